package floorcontrol

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// scriptedServer's members are a, b, c and so on. Its outcomes are the messages
// sent, each after its receiver's name, and the new talker in brackets.
type scriptedServer struct{ *Server }

func seatOf(name string) Seat { return Seat(name[0] - 'a') }

// memberOf reads a name and its flags, such as "a+queueing+implicit".
func memberOf(word string) Member {
	has := func(flag string) bool { return strings.Contains(word, "+"+flag) }
	return Member{
		UserID: word[:1], MaxPriority: 9, Queueing: has("queueing"), Implicit: has("implicit"),
		GrantInAnswer: has("answer"), ReceiveOnly: has("listener"), Anonymous: has("anonymous"),
		Gateway: has("gateway"), Originator: has("originator"),
	}
}

func (s scriptedServer) talkerName() string {
	if seat, ok := s.Talker(); ok {
		return fmt.Sprintf("[%c talks]", 'a'+seat)
	}
	return "[nobody talks]"
}

func (s scriptedServer) do(t *testing.T, now time.Time, event []string) (outcome []string) {
	if event[0] == "state" {
		return []string{s.State(seatOf(event[1]))}
	}
	before := s.talkerName()
	step := s.event(t, now, event)
	for _, out := range step.Send {
		outcome = append(outcome, fmt.Sprintf("%c %s", 'a'+out.To, describe(out.Message)))
	}
	if step.Inactive {
		outcome = append(outcome, "inactive")
	}
	if step.BroadcastOver {
		outcome = append(outcome, "broadcast over")
	}
	if step.Unexpected {
		outcome = append(outcome, "unexpected")
	}
	if s.talkerName() != before {
		outcome = append(outcome, s.talkerName())
	}
	return outcome
}

func (s scriptedServer) event(t *testing.T, now time.Time, event []string) ServerStep {
	switch event[0] {
	case "start":
		var members []Member
		for _, word := range event[1:] {
			members = append(members, memberOf(word))
		}
		return s.Start(now, members...)
	case "join":
		seat, step := s.Join(now, memberOf(event[1]))
		if !step.Unexpected && seat != seatOf(event[1]) {
			t.Errorf("%s got seat %d", event[1], seat)
		}
		return step
	case "leave":
		return s.Leave(now, seatOf(event[1]))
	case "rtp":
		return s.Media(now, seatOf(event[1]))
	case "expire":
		return s.Expire(now)
	case "kind":
		s.SetIndicator(kindOf(event[1]))
		return ServerStep{}
	case "emergency":
		s.SetEmergency(true)
		return ServerStep{}
	}
	return s.Receive(now, seatOf(event[0]), compose(t, event[1:]))
}

// playServer runs each script after the scene that they share.
func playServer(t *testing.T, scene string, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			s := NewServer(ServerOptions{PreemptivePriority: 8, QueueLimit: 2})
			play(t, scriptedServer{s}, scene+"\n"+script)
		})
	}
}

// talks is a script in which a member sends RTP for d, and nothing comes of it.
func talks(name string, d time.Duration) string {
	const pace = 250 * time.Millisecond
	return strings.Repeat(fmt.Sprintf("\nrtp %s =>\nwait %v =>\n", name, pace), int(d/pace))
}

func TestServerStartJoinAndLeave(t *testing.T) {
	playServer(t, "", map[string]string{
		"idle":              "start a b => a Idle, b Idle \n start a => unexpected",
		"implicit request":  "start a+implicit b => a Granted priority=9, b Taken by=a, [a talks]",
		"grant in answer":   "start a b+implicit+answer => a Taken by=b, [b talks] \n wait 3s =>",
		"only a capability": "start a+answer b \n a Request => a Granted, b Taken by=a, [a talks]",
		"anonymous":         "start a+implicit+answer+anonymous b => b Taken, [a talks]",
		"emergency":         "emergency \n start a+implicit+answer b => b Taken by=a D, [a talks] \n b Request D => b Deny cause=1 D",
		"alone":             "start a+implicit => a Deny cause=3, a Idle",
		"request overtakes the answer": `
			b Request =>
			rtp b =>
			join a => unexpected
			start a b => a Idle, b Idle, b Granted, a Taken by=b, [b talks]`,
		"joiners": `
			start a b
			join c => c Idle
			join d+implicit+answer => a Taken by=d, b Taken by=d, c Taken by=d, [d talks]
			join e => e Taken by=d`,
		"a joiner never pre-empts": `
			start a b
			a Request
			join c+implicit => c Deny cause=1, c Taken by=a
			join d+implicit+queueing => d Taken by=a, d QueuePositionInfo at=1`,
		"talker leaves":     "start a+implicit b c \n leave a => b Idle, c Idle, [nobody talks]",
		"talker left alone": "start a+implicit b \n leave b => a Revoke cause=1",
		"empty seat": `
			start a b
			leave b =>
			state b => Start-stop
			b Request => unexpected
			rtp b => unexpected
			leave b => unexpected
			join c => c Idle`,
	})
}

func TestServerFloorIdle(t *testing.T) {
	playServer(t, "start a b+listener", map[string]string{
		"request":      "a Request priority=200 => a Granted priority=9, b Taken by=a may=0, [a talks] \n wait 3s =>",
		"receive only": "b Request => b Deny cause=5",
		"release":      "state a => U: not permitted and Floor Idle \n a Release ack => a Ack Release source=2, a Idle",
		"no row":       "a Granted => unexpected \n a UnicastMediaFlowControl ack => unexpected \n a Ack =>",
		"T7 and T4": strings.Repeat("wait 1s => a Idle, b Idle\n", 9) + `
			wait 20999ms =>
			wait 1ms => inactive
			wait 30s => inactive`,
	})
}

func TestServerFloorTaken(t *testing.T) {
	playServer(t, "start a b \n a Request", map[string]string{
		"states":           "state a => U: permitted \n state b => U: not permitted and Floor Taken",
		"release":          "a Release ack => a Ack Release source=2, a Idle, b Idle, [nobody talks]",
		"T1":               "wait 3s \n rtp a \n wait 3999ms => \n wait 1ms => a Idle, b Idle, [nobody talks]",
		"talker asks":      "wait 2s" + talks("a", 10*time.Second) + "a Request => a Granted for=20",
		"other asks":       "b Request priority=7 => b Deny cause=1",
		"other releases":   "b Release => b Taken by=a",
		"position of none": "b QueuePositionRequest => b QueuePositionInfo at=254",
		"T2 from the first RTP, T8 and T3": "wait 3s" + talks("a", 29*time.Second) + `
			wait 1s => a Revoke cause=2
			state a => U: pending Floor Revoke
			rtp a =>
			wait 2s => a Revoke cause=2, a Revoke cause=2
			wait 1s => a Idle, b Idle, [nobody talks]`,
	})
}

func TestServerQueue(t *testing.T) {
	playServer(t, "start a b+queueing c+queueing d+queueing \n a Request \n b Request priority=1", map[string]string{
		"in order of arrival":  "c Request priority=1 => c QueuePositionInfo at=2 \n b Request priority=1 => b QueuePositionInfo at=1",
		"in order of priority": "c Request priority=2 => c QueuePositionInfo at=1, b QueuePositionInfo at=2",
		"position":             "b QueuePositionRequest => b QueuePositionInfo at=1",
		"full":                 "c Request \n d Request priority=7 => d Deny cause=7 \n c Request => c QueuePositionInfo at=2",
		"release":              "c Request \n b Release => b Taken by=a, c QueuePositionInfo at=1",
		"leave":                "c Request \n leave b => c QueuePositionInfo at=1",
		"T20": `
			a Release => b Granted priority=1, a Taken by=b, c Taken by=b, d Taken by=b, [b talks]
			wait 3999ms => b Granted priority=1, b Granted priority=1`,
		"RTP stops T20": "a Release \n rtp b \n wait 3s =>",
		"full, but pre-empted": `
			c Request
			d Request priority=8 => a Revoke cause=4, c Deny cause=7, d QueuePositionInfo at=1, b QueuePositionInfo at=2`,
	})
}

func TestServerPreemption(t *testing.T) {
	playServer(t, "start a b c+queueing", map[string]string{
		"by priority": `
			a Request priority=7
			b Request priority=8 => a Revoke cause=4
			b Request priority=8 =>
			a Request => a Revoke cause=4
			a Release => b Granted priority=8, a Taken by=b, c Taken by=b, [b talks]
			a Request priority=9 => a Deny cause=1`,
		"by emergency": `
			a Request priority=9
			c Request D => a Revoke cause=4, c QueuePositionInfo at=1
			wait 2999ms => a Revoke cause=4, a Revoke cause=4
			wait 1ms => c Granted D, a Taken by=c D, b Taken by=c D, [c talks]
			b Request D priority=9 => b Deny cause=1 D`,
		"emergency before imminent peril": `
			a Request priority=9
			c Request E priority=9 => a Revoke cause=4, c QueuePositionInfo at=1
			b Request D => c QueuePositionInfo at=2`,
		"called off": `
			a Request
			b Request D
			b Release => b Taken by=a
			a Release => a Idle, b Idle, c Idle, [nobody talks]`,
	})
}

func TestServerMediaWithoutPermission(t *testing.T) {
	revoked := talks("b", 750*time.Millisecond) + "rtp b => b Revoke cause=3\n"
	playServer(t, "start a b \n wait 10s", map[string]string{
		"while taken": "a Request" + revoked + `
			state b => U: not permitted but sends media
			rtp b =>
			wait 1s => b Revoke cause=3
			b Release => b Taken by=a
			wait 2s =>`,
		"until the limit": revoked + "wait 9s => b Revoke cause=3, b Revoke cause=3 \n state b => U: not permitted and Floor Idle",
		"then a request":  revoked + "b Request => b Granted, a Taken by=b, [b talks] \n wait 3s =>",
		"last packets":    "b Request \n rtp b \n b Release" + talks("b", 750*time.Millisecond),
		"first packets":   talks("b", 750*time.Millisecond) + "b Request \n rtp b => \n b Release \n rtp b =>",
		"keep-alives":     strings.Repeat("rtp b => \n wait 1s \n", 5),
	})
}

func TestServerEchoesTrackInfo(t *testing.T) {
	playServer(t, "start a+queueing b+listener \n a Request ref=1 => a Granted ref=[1], b Taken by=a may=0, [a talks]", map[string]string{
		"deny":   "b Request ref=2 => b Deny cause=5 ref=[2]",
		"revoke": "a Request ref=2 D => a Revoke cause=4 ref=[1], a QueuePositionInfo at=1 ref=[2]",
		"users behind one seat": `
			a Request ref=2 => a QueuePositionInfo at=1 ref=[2]
			a Request ref=3 => a QueuePositionInfo at=2 ref=[3]
			a Release ref=2 => a Taken by=a ref=[2], a QueuePositionInfo at=1 ref=[3]
			a Release ref=1 ack => a Ack Release source=2 ref=[1], a Granted ref=[3], b Taken by=a may=0`,
	})
}

func TestServerTimersAreConfigurable(t *testing.T) {
	const ms = time.Millisecond
	play(t, scriptedServer{NewServer(ServerOptions{
		Inactivity: 100 * ms, TalkTime: 10 * ms,
		Timers: ServerTimers{T1: 50 * ms, T3: 30 * ms, T7: 5 * ms, T8: 20 * ms, T20: 5 * ms, C7: 2, C20: 2},
	})}, `
		start a+implicit b+queueing
		b Request priority=9 => b QueuePositionInfo at=1
		rtp a
		wait 40ms => a Revoke cause=2, a Revoke cause=2, b Granted for=1 priority=9, a Taken by=b, [b talks]
		wait 50ms => b Granted for=1 priority=9, a Idle, b Idle, [nobody talks]
		wait 100ms => a Idle, b Idle, inactive`)
}

func TestServerFillsInEveryField(t *testing.T) {
	s := NewServer(ServerOptions{SSRC: 1})
	var got []Outgoing
	for _, step := range []ServerStep{
		s.Start(epoch(), Member{UserID: "ann", Alias: "chief", Implicit: true}, Member{UserID: strings.Repeat("b", 256), Queueing: true}),
		s.Receive(epoch(), 0, floor.Message{Type: floor.Release, SSRC: 7}),
		s.Receive(epoch(), 1, floor.Message{Type: floor.Request, SSRC: 8}),
	} {
		got = append(got, step.Send...)
	}
	const plain, queueing = floor.Normal, floor.Normal | floor.Queueing
	n, priority, may, audio := floor.Some[uint16], floor.Some[uint8](0), floor.Some(true), floor.Some[uint32](8)
	want := []Outgoing{
		{0, floor.Message{Type: floor.Granted, SSRC: 1, Indicator: plain, Duration: n(30), Priority: priority}},
		{1, floor.Message{Type: floor.Taken, SSRC: 1, Indicator: queueing, Sequence: n(1), MayRequest: may, GrantedParty: "ann", Alias: "chief"}},
		{0, floor.Message{Type: floor.Idle, SSRC: 1, Indicator: plain, Sequence: n(2)}},
		{1, floor.Message{Type: floor.Idle, SSRC: 1, Indicator: queueing, Sequence: n(2)}},
		{1, floor.Message{Type: floor.Granted, SSRC: 1, Indicator: queueing, Duration: n(30), Priority: priority, AudioSSRC: audio}},
		{0, floor.Message{Type: floor.Taken, SSRC: 1, Indicator: plain, Sequence: n(3), MayRequest: may, AudioSSRC: audio}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("messages (-want +got):\n%s", diff)
	}
}
