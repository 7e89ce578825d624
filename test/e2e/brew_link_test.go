package e2e

import (
	"bytes"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// talkFor sends voice at a radio's pace.
func (e *tetra) talkFor(id []byte, d time.Duration) {
	for began := time.Now(); time.Since(began) < d; time.Sleep(60 * time.Millisecond) {
		e.send(brewVoice, id, uint16(288), bytes.Repeat([]byte{0x7f}, 36))
	}
}

func TestABrewClientsBusyToneWaitsUntilTheRefusedRadioHasUnkeyed(t *testing.T) {
	t.Parallel()
	lines, accept := scriptedCore(t)
	s := atPeer(t, withBrew(t, rig.Site{}, lines+"busy_tone = true\nhang_time = \"10s\""), "")
	core, call := accept(), s.home.Call(rig.Alice)
	core.until(brewAffiliate)
	call.Signal(floor.Idle)
	id := core.key(brewID(), engine, 0)
	call.AwaitFloor(floor.Request)
	call.Signal(floor.Deny)
	core.talkFor(id, 600*time.Millisecond)
	core.settle()
	core.send(brewIdle, id, []byte{0})
	core.expect(brewTX)
	if pips, _ := core.until(brewIdle); len(pips) != 8 {
		t.Errorf("the tone took %d messages, want 8", len(pips))
	}
}

func TestABrewRadioIsCutOffAtLongestOver(t *testing.T) {
	t.Parallel()
	s := away(t, withBrew(t, rig.Site{}, asCore+"\nlongest_over = \"1s\"\nhang_time = \"10s\""))
	radio := baseStation(t, s.Gateway, "bs1", "first", engine)
	began := time.Now()
	radio.talkFor(radio.key(brewID(), engine, 0), 1100*time.Millisecond)
	if took := radio.expect(brewIdle, 2).at.Sub(began); took < time.Second {
		t.Errorf("it was cut off after %v", took)
	}
	s.AwaitLog(`radio locked out`)
}

func TestAListenOnlyBrewLinkHearsTheGroupAndSaysNothing(t *testing.T) {
	t.Parallel()
	s := atPeer(t, withBrew(t, rig.Site{}, asCore+"\nlisten_only = true"), "")
	radio, call := baseStation(t, s.Gateway, "bs1", "first", engine), s.home.Call(rig.Alice)
	control := s.join("2001")
	call.Signal(floor.Idle)
	id := radio.key(brewID(), engine, 15)
	radio.talkFor(id, 300*time.Millisecond)
	radio.send(brewIdle, id, []byte{0})
	radio.status(ladder, 100, 0, 0)
	radio.call(engine, 2001, 0, 0)
	radio.expect(brewReject, 6)
	overDown(call, rig.Alice, 1, control)
	radio.expect(brewTX, 0x59, 0x1b)
	radio.expect(brewVoice)
	control.heardNoMore()
	s.sent("MESSAGE", 0)
}

func TestABrewLinkWhoseCodecDoesNotWorkIsDown(t *testing.T) {
	t.Parallel()
	away(t, withBrew(t, rig.Site{}, asCore+"\ndecoder = \"false\"")).AwaitLog(`link down.*decoder: .*gave no answer`)
}

func TestABrewRadioCancelsItsAlertAfterTheGatewayHasRestarted(t *testing.T) {
	t.Parallel()
	lines, accept := scriptedCore(t)
	s := atPeer(t, withBrew(t, rig.Site{}, lines), "")
	core := accept()
	core.status(engine, 100, 0, 0)
	core.until(brewShortDataReport)
	s.takeAlert("1000001", true).Reply(200, rig.Content{})
	s.crashAndRestart()
	core = accept()
	core.until(brewAffiliate)
	s.join("2001").Await("alert", object{"on": true})
	core.status(engine, 100, 0x80, 0)
	core.expect(brewShortDataReport) // and no echo of its alarm
	s.AwaitLog(`emergency alert cancelled`)
}

func TestAnEmergencyCallToARadioThatTheCoreDoesNotAnswerForGoesToTheFallback(t *testing.T) {
	t.Parallel()
	lines, accept := scriptedCore(t)
	s := atPeer(t, withBrew(t, rig.Site{Gateway: "emergency_fallback = 2002"}, lines), "")
	core, fallback := accept(), s.desk("2002")
	core.until(brewAffiliate)
	core.settle()
	dial(s.desk("2001"), "2001", object{"emergency": true}, "1000001")
	core.expect(brewSetup)
	core.expect(brewRelease, 3)
	incoming(fallback, object{"emergency": true, "from": object{"id": "2001"}})
}

func TestAnEmergencyCallThatARadioWouldAnswerAutomaticallyGoesToTheFallbackToo(t *testing.T) {
	t.Parallel()
	site := rig.Site{Gateway: "emergency_fallback = 2002", More: "[[user]]\nid = 1000001\nanswer = \"auto\""}
	s := atPeer(t, withBrew(t, site, asCore), "")
	radio, fallback := baseStation(t, s.Gateway, "bs1", "first", engine), s.desk("2002")
	caller := dial(s.desk("2001"), "2001", object{"emergency": true, "answer": "auto"}, "1000001")
	radio.send(brewReject, radio.expect(brewSetup).id(), []byte{3})
	caller.await("ringing", nil)
	incoming(fallback, object{"emergency": true, "answer": "manual", "diverted_from": object{"id": "1000001"}}).act("answer")
	caller.await("connected", nil)
}
