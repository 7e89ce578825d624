package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// withGroup adds group 100 to a site, and for each of its users a console "desk-ID" that has the group.
func withGroup(site rig.Site, id, lines string) rig.Site {
	site.More += fmt.Sprintf("\n[[group]]\nid = 100\nname = \"Fire Ops\"\nmcptt_id = %q\n%s\n", id, lines)
	for _, user := range []string{"2001", "2002", "2003"} {
		site.More += deskOf(user)
	}
	return site
}

func deskOf(user string) string {
	return fmt.Sprintf("[[console]]\nname = \"desk-%s\"\ntoken = %q\nusers = [%[1]s]\ngroups = [100]\n", user, rig.Token("desk-"+user))
}

// station is a running site that has group 100.
type station struct {
	*rig.Gateway
	t    *testing.T
	home *rig.Home // its peer, if that is scripted
	path string
}

func startStation(t *testing.T, manner rig.Manner, site rig.Site) *station {
	t.Helper()
	home := rig.NewHome(t, manner)
	path := home.Write(site)
	return &station{home.Run(path), t, home, path}
}

// atPeer starts a site whose group is homed at the scripted peer, and waits until it has affiliated.
func atPeer(t *testing.T, site rig.Site, groupLines string) *station {
	t.Helper()
	s := startStation(t, rig.Serving, withGroup(site.InClear(t), rig.Fire, groupLines))
	s.AwaitLog(`msg=affiliated`)
	return s
}

// away is atPeer for a peer that has never answered.
func away(t *testing.T, site rig.Site) *station {
	t.Helper()
	return startStation(t, rig.Silent, withGroup(site.InClear(t), rig.Fire, ""))
}

func (s *station) crashAndRestart() {
	s.t.Helper()
	s.Crash()
	s.Gateway = s.home.Run(s.path)
}

// sent checks how many requests of a method the peer has had.
func (s *station) sent(method string, want int) {
	s.t.Helper()
	if got := len(s.home.Seen(method)); got != want {
		s.t.Errorf("the peer has had %s %d times, want %d", method, got, want)
	}
}

// seat is a console's place in the group.
type seat struct {
	end
	t      *testing.T
	user   string
	judged int // how many of the frames heard a check has covered
}

// desk logs a user's console in with AMR-WB, so that frames can be compared exactly.
func (s *station) desk(user string) *rig.Console {
	s.t.Helper()
	return rig.Login(s.t, s.HTTP, "desk-"+user, "amr-wb")
}

func (s *station) join(user string) *seat {
	s.t.Helper()
	return takeSeat(s.t, s.desk(user), user)
}

func takeSeat(t *testing.T, console *rig.Console, user string) *seat {
	t.Helper()
	return &seat{end: end{console, console.Do("join", object{"from": user, "group": "100"}).Call()}, t: t, user: user}
}

// press holds the button down, and says frames.
func (s *seat) press(fields object, frames [][]byte) {
	s.t.Helper()
	s.Do("press", s.about(fields))
	s.Talk(s.call, frames)
}

// say is a whole over, spoken without waiting for the floor.
func (s *seat) say(frames [][]byte) {
	s.t.Helper()
	s.press(nil, frames)
	s.act("release")
}

func (s *seat) sees(talker object) {
	s.t.Helper()
	s.await("floor", object{"state": "taken", "talker": talker})
}

func (s *seat) cutOff(on bool) object {
	s.t.Helper()
	return s.await("group", object{"cut_off": on})
}

// hears checks that these frames, and no others, are what the console has heard next.
func (s *seat) hears(want [][]byte) {
	s.t.Helper()
	var heard [][]byte
	rig.Eventually(s.t, fmt.Sprint(len(want), " frames for ", s.user), func() bool {
		heard = s.spoken()[s.judged:]
		return len(heard) >= len(want)
	})
	sameFrames(s.t, heard[:len(want)], want)
	s.judged += len(want)
}

// heardNoMore checks that nothing has come since the last check.
func (s *seat) heardNoMore() {
	s.t.Helper()
	s.Ask("anything-pending", nil) // voice keeps its place among the answers
	if more := len(s.spoken()) - s.judged; more > 0 {
		s.t.Errorf("%s has heard %d frames too many", s.user, more)
	}
}

// spoken leaves out the frames that stand for silence.
func (s *seat) spoken() [][]byte {
	return slices.DeleteFunc(slices.Clone(s.Heard(s.call)), func(frame []byte) bool { return len(frame) == 1 })
}

func carries(t *testing.T, call *rig.GroupCall, said [][]byte) {
	t.Helper()
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
}

// grant answers the gateway's next Floor Request, and returns it.
func grant(call *rig.GroupCall) floor.Message {
	request := call.AwaitFloor(floor.Request)
	call.Signal(floor.Granted)
	return request
}

// finish answers the gateway's next Floor Release.
func finish(call *rig.GroupCall) {
	call.AwaitFloor(floor.Release)
	call.Signal(floor.Idle)
}

// overUp has a console say an over in a running call. It must arrive whole.
func overUp(talker *seat, call *rig.GroupCall, seed uint64) (said [][]byte, request floor.Message) {
	talker.t.Helper()
	said = speech(talker.t, seed, 8)
	talker.say(said)
	request = grant(call)
	carries(talker.t, call, said)
	finish(call)
	return said, request
}

// overDown has a user at the peer say an over, which the listeners must be shown and hear whole.
func overDown(call *rig.GroupCall, user string, seed uint64, listeners ...*seat) {
	t := listeners[0].t
	t.Helper()
	said := speech(t, seed, 8)
	call.Take(user, floor.Normal)
	for _, listener := range listeners {
		listener.sees(object{"mcptt_id": user})
	}
	call.Say(said)
	for _, listener := range listeners {
		listener.hears(said)
	}
	call.Signal(floor.Idle)
	for _, listener := range listeners {
		listener.floor("idle")
	}
}

// overAmong has one console say an over, which the others must be shown and hear whole.
func overAmong(talker *seat, seed uint64, listeners ...*seat) {
	talker.t.Helper()
	said := speech(talker.t, seed, 8)
	talker.press(nil, said)
	talker.floor("granted")
	for _, listener := range listeners {
		listener.floor("taken")
		listener.hears(said)
	}
	talker.act("release")
	for _, member := range append(listeners, talker) {
		member.floor("idle")
	}
}

// states checks elements of a message's mcptt-info. An empty value means absent.
func states(t *testing.T, message *rig.Message, want map[string]string) {
	t.Helper()
	info := message.Part(rig.InfoType)
	for name, value := range want {
		got := ""
		if found := regexp.MustCompile(`<` + name + `(?: [^>]*)?>\s*(?:<\w+>)?([^<]*)`).FindStringSubmatch(info); found != nil {
			got = found[1]
		}
		if got != value {
			t.Errorf("%s is %q, want %q, in:\n%s", name, got, value, info)
		}
	}
}

type elements = map[string]string
