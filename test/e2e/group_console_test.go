package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestConsolesOfAllFourCodecsAndThePeerHearEachOtherInOneGroup(t *testing.T) {
	t.Parallel()
	const frames = 40
	s := atPeer(t, rig.Site{}, "")
	names, codecs := []string{"pcm16", "pcmu", "pcma", "amr-wb"}, []media.Codec{media.PCM16, media.PCMU, media.PCMA, media.AMRWB}
	var seats []*seat
	for _, name := range names {
		seats = append(seats, takeSeat(t, rig.Login(t, s.HTTP, "desk-2001", name), "2001"))
	}
	call := s.home.Call(rig.Alice)
	allHear := func(said []int16, talker *seat) {
		t.Helper()
		for i, listener := range seats {
			if listener != talker {
				soundsLike(t, said, listener.AwaitVoice(listener.call, listener.judged+frames)[listener.judged:], codecs[i])
				listener.judged += frames
			}
		}
	}
	for i, talker := range seats {
		said := audiotest.Babble(uint64(i+1), frames*media.FrameDuration)
		talker.say(rig.Convert(t, audiotest.Frames(said), media.PCM16, codecs[i]))
		grant(call)
		sent := rig.FramesOf(call.ExpectVoice(frames))
		finish(call)
		soundsLike(t, said, sent, media.AMRWB)
		allHear(said, talker)
	}
	theirs := speech(t, 9, frames)
	call.Take(rig.Alice, floor.Normal)
	seats[0].sees(object{"id": "7001"})
	call.Speak(theirs)
	allHear(audiotest.Babble(9, frames*media.FrameDuration), nil)
}

func TestAListenOnlyConsoleHearsTheGroupAndItsAlertsAndCannotAct(t *testing.T) {
	t.Parallel()
	recorder := fmt.Sprintf("[[console]]\nname = \"recorder\"\ntoken = %q\ngroups = [100]\nlisten_only = true\n", rig.Token("recorder"))
	s := atPeer(t, rig.Site{More: recorder}, "")
	console := rig.Login(t, s.HTTP, "recorder", "amr-wb")
	listener := &seat{end: end{console, console.Do("join", object{"group": "100"}).Call()}, t: t, user: "the recorder"}
	call := s.home.Call(rig.Alice)
	overDown(call, rig.Alice, 1, listener)
	said, _ := overUp(s.join("2001"), call, 2)
	listener.hears(said)
	s.tell(rig.FromGroup(rig.Alice, alertIs(true)))
	listener.Await("alert", alertOf("7001", true, nil))

	forbidden := object{"code": "forbidden"}
	has(t, listener.Ask("press", listener.about(nil)), forbidden)
	has(t, listener.setEmergency(object{"on": true}), forbidden)
	has(t, listener.Ask("alert", alertRequest("2001", true, nil)), forbidden)
	listener.Talk(listener.call, said)
	call.ExpectNoVoice()
}

func TestAConsoleThatStopsReadingDelaysNobodyAndLosesItsConnection(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	stalled, response, err := websocket.DefaultDialer.Dial("ws://"+s.HTTP+"/v1/dispatch", nil)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	defer stalled.Close()
	send := func(request object) error {
		_ = stalled.SetWriteDeadline(time.Now().Add(rig.Patience)) // the write would fail too
		return stalled.WriteJSON(request)
	}
	requests := []object{{"type": "hello", "ref": 1, "token": rig.Token("desk-2003")}, {"type": "join", "ref": 2, "from": "2003", "group": "100"}}
	// Voice would take minutes to fill the sockets' buffers, so unread answers do that.
	for range 120 {
		requests = append(requests, object{"type": "padding", "ref": strings.Repeat("x", 50_000)})
	}
	for _, request := range requests {
		if err := send(request); err != nil {
			t.Fatal(err)
		}
	}
	overDown(call, rig.Alice, 1, control, supervisor)
	said, _ := overUp(control, call, 2)
	supervisor.hears(said)

	// It goes on sending, so it is not dropped for silence.
	ticker, limit := time.NewTicker(100*time.Millisecond), time.Now().Add(15*time.Second+rig.Patience)
	defer ticker.Stop()
	for send(object{"type": "padding", "ref": 3}) == nil {
		if (<-ticker.C).After(limit) {
			t.Fatal("the console that does not read still has its connection")
		}
	}
	overDown(call, rig.Alice, 3, control, supervisor)
}

func TestJoinErrorsOfTheDispatchProtocol(t *testing.T) {
	t.Parallel()
	s := alone(t, rig.Site{}, "")
	control := s.join("2001")
	has(t, control.Welcome, object{"groups": []object{{"id": "100", "mcptt_id": ourGroup, "name": "Fire Ops"}}})
	for _, c := range []struct {
		request object
		code    string
	}{
		{object{"from": "2001"}, "bad_request"},
		{object{"group": "100"}, "bad_request"},
		{object{"from": "2002", "group": "100"}, "forbidden"},
		{object{"from": "2001", "group": "101"}, "forbidden"},
		{object{"from": "2001", "group": "100"}, "conflict"},
	} {
		has(t, control.Ask("join", c.request), object{"code": c.code})
	}
	has(t, s.Console("2002").Ask("join", object{"from": "2002", "group": "100"}), object{"code": "forbidden"})
	has(t, control.Ask("answer", control.about(nil)), object{"code": "conflict"})
	control.act("hangup")
	control.ended("normal")
	has(t, control.Ask("press", control.about(nil)), object{"code": "not_found"})
	takeSeat(t, control.Console, "2001").floor("idle")
}
