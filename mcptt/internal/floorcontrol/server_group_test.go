package floorcontrol

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// groupServer is a scriptedServer whose call control knows its users. The event
// "declare ann D" gives one an urgency, and only c may claim one.
type groupServer struct {
	scriptedServer
	urgency map[string]floor.Indicator
}

func (g groupServer) do(t *testing.T, now time.Time, event []string) []string {
	if event[0] == "declare" {
		g.urgency[event[1]] = kindOf(strings.Join(event[2:], ""))
		return nil
	}
	return g.scriptedServer.do(t, now, event)
}

func playGroup(t *testing.T, scene string, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			urgency := map[string]floor.Indicator{}
			s := NewServer(ServerOptions{PreemptivePriority: 8, Talker: func(seat Seat, userID string) Standing {
				user := userID
				if user == "" {
					user = string(rune('a' + seat))
				}
				return Standing{UserID: userID, Urgency: urgency[user], MayClaimUrgency: user == "c"}
			}})
			play(t, groupServer{scriptedServer{s}, urgency}, scene+"\n"+script)
		})
	}
}

func TestGatewayIsNeverTheOnlyParticipant(t *testing.T) {
	playServer(t, "", map[string]string{
		"alone":               "start a+gateway \n a Request => a Granted, [a talks]",
		"left alone":          "start a+gateway+implicit b \n leave b =>",
		"left by the gateway": "start a+gateway b+implicit \n leave a => b Revoke cause=1",
	})
}

func TestServerRanksByStanding(t *testing.T) {
	playGroup(t, "start a b c \n a Request", map[string]string{
		"known emergency":            "declare b D \n b Request => a Revoke cause=4",
		"known peril":                "declare b E \n b Request => a Revoke cause=4",
		"claim not allowed":          "b Request D => b Deny cause=1",
		"claim allowed":              "c Request D => a Revoke cause=4",
		"priority still counts":      "b Request priority=8 => a Revoke cause=4",
		"bit of the whole call":      "kind D \n c Request D => c Deny cause=1 D \n declare b D \n b Request D => a Revoke cause=4 D",
		"emergency during peril":     "kind E \n c Request E => c Deny cause=1 E \n c Request D => a Revoke cause=4 E",
		"talker declares":            "declare a D \n declare b D \n b Request => b Deny cause=1 D",
		"talker cancels":             "declare a D \n a Request \n declare a \n declare b E \n b Request => a Revoke cause=4",
		"talker raised its priority": "a Request priority=8 \n b Request priority=9 => b Deny cause=1",
		"a claim outlives the upgrade": `
			c Request D
			a Release
			kind D
			declare b E
			b Request D => b Deny cause=1 D`,
	})
}

func TestServerNamesTheUserBehindASeat(t *testing.T) {
	playGroup(t, "start a+gateway+implicit+answer b+queueing => b Taken by=a, [a talks]", map[string]string{
		"identified": `
			a Request user=ann => a Granted, b Taken by=ann
			a Request user=ann => a Granted
			join c => c Taken by=ann`,
		"the talk time goes on": talks("a", 10*time.Second) + "a Request user=ann => a Granted for=20, b Taken by=ann",
		"the rank is the new user's": `
			declare ann D
			declare b E
			a Request user=ann => a Granted D, b Taken by=ann D
			b Request => b QueuePositionInfo at=1 D
			a Request user=bob => a Granted, b Taken by=bob, a Revoke cause=4
			a Request user=cat => a Revoke cause=4`,
	})
}

func TestAliasIsShownOnlyWithItsOwner(t *testing.T) {
	s := NewServer(ServerOptions{Talker: func(_ Seat, userID string) Standing { return Standing{UserID: userID} }})
	s.Start(epoch(), Member{UserID: "gateway", Alias: "desk"}, Member{})
	for _, c := range []struct{ userID, talker, alias string }{{"ann", "ann", ""}, {"", "gateway", "desk"}} {
		taken := s.Receive(epoch(), 0, floor.Message{Type: floor.Request, UserID: c.userID}).Send[1].Message
		if taken.GrantedParty != c.talker || taken.Alias != c.alias {
			t.Errorf("a request of %q is shown as %q with the alias %q", c.userID, taken.GrantedParty, taken.Alias)
		}
	}
}

func TestServerBroadcast(t *testing.T) {
	const over = "a Idle B, b Idle B, broadcast over, [nobody talks]"
	playServer(t, "kind B", map[string]string{
		"only the originator talks": `
			start a+queueing b+implicit+answer => a Taken by=b may=0 B, [b talks]
			a Request D => a Deny cause=5 B
			b Release => ` + over + `
			wait 1s => a Idle B, b Idle B
			a Request => a Deny cause=5 B`,
		"marked originator": `
			start a b+originator => a Idle B, b Idle B
			a Request => a Deny cause=5 B
			b Request => b Granted B, a Taken by=b may=0 B, [b talks]`,
		"ended by silence":  "start a+implicit b \n wait 4s => " + over,
		"originator leaves": "start a b c+implicit \n leave c => " + over,
		"late entry":        "start a+implicit b \n join c+implicit => c Deny cause=5 B, c Taken by=a may=0 B",
		"begun during an over": `
			kind A
			start a+implicit b+queueing
			b Request
			kind B
			a Release => b Deny cause=5 B, ` + over,
		"a later one has its own originator": `
			start a+implicit b
			a Release
			kind A
			kind B
			b Request => b Granted B, a Taken by=b may=0 B, [b talks]`,
	})
}

func TestT4DoesNotRunOutDuringAnOver(t *testing.T) {
	play(t, scriptedServer{NewServer(ServerOptions{Inactivity: 2 * time.Second, Timers: ServerTimers{C7: 1}})}, `
		start a b+queueing
		wait 1999ms =>
		a Request`+talks("a", 10*time.Second)+`
		b Request
		a Release`+talks("b", 10*time.Second)+`
		b Release
		wait 1999ms =>
		wait 1ms => inactive`)
}

func crowd(size int) *Server {
	s := NewServer(ServerOptions{})
	s.Start(epoch(), make([]Member, size)...)
	return s
}

func TestLargeGroupGetsOneMessageForEachMember(t *testing.T) {
	const size = 500
	s := crowd(size)
	told := map[Seat]int{}
	for _, out := range s.Receive(epoch(), 0, floor.Message{Type: floor.Request}).Send {
		told[out.To]++
	}
	for seat := range Seat(size) {
		if told[seat] != 1 {
			t.Fatalf("seat %d got %d messages about one grant", seat, told[seat])
		}
	}
	seat, joined := s.Join(epoch(), Member{})
	if left := s.Leave(epoch(), seat); len(joined.Send) != 1 || len(left.Send) != 0 {
		t.Errorf("joining sent %d messages and leaving %d, want 1 and 0", len(joined.Send), len(left.Send))
	}
}

func BenchmarkGroup(b *testing.B) {
	for _, size := range []int{50, 500, 5000} {
		s := crowd(size)
		b.Run(fmt.Sprint("over/", size), func(b *testing.B) {
			for b.Loop() {
				s.Receive(epoch(), 0, floor.Message{Type: floor.Request})
				s.Receive(epoch(), 0, floor.Message{Type: floor.Release})
			}
		})
		b.Run(fmt.Sprint("join and leave/", size), func(b *testing.B) {
			for b.Loop() {
				seat, _ := s.Join(epoch(), Member{})
				s.Leave(epoch(), seat)
				s.Deadline()
			}
		})
	}
}
