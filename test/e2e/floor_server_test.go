package e2e

import (
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// over has one console say an over, which the other must hear whole.
func over(t *testing.T, talker, listener end) {
	t.Helper()
	said, before := speech(t, uint64(talker.call), 10), len(listener.Heard(listener.call))
	talker.act("press")
	talker.Talk(talker.call, said)
	talker.act("release")
	talker.floor("granted")
	listener.floor("taken")
	sameFrames(t, listener.AwaitVoice(listener.call, before+len(said))[before:], said)
	talker.floor("idle")
	listener.floor("idle")
}

func TestOurFloorServerGrantsInTurnAndQueuesTheSecondTalker(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{}).connect(nil)
	over(t, callee, caller)
	caller.act("press")
	caller.floor("granted")
	has(t, callee.floor("taken"), object{"talker": object{"id": "2001"}})

	reply, before := speech(t, 7, 10), len(caller.Heard(caller.call))
	callee.act("press")
	callee.Talk(callee.call, reply)
	has(t, callee.floor("queued"), object{"position": 1})
	caller.act("release")
	callee.floor("granted")
	has(t, caller.floor("taken"), object{"talker": object{"id": "2002"}})
	sameFrames(t, caller.AwaitVoice(caller.call, before+len(reply))[before:], reply)
}

func TestOurFloorServerGrantsAnImplicitRequestAndTheFirstWordArrives(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Supervisor: `answer = "auto"`})
	said := speech(t, 1, 10)
	caller := dial(site.control, "2001", object{"talk": true}, "2002")
	caller.Talk(caller.call, said)
	callee := incoming(site.supervisor, object{"answer": "auto"})
	callee.Expect("connected", nil)
	caller.floor("granted")
	sameFrames(t, callee.AwaitVoice(callee.call, len(said)), said)
}

func TestTwoLocalUsersTalkAtOnceWithoutFloorControl(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{}).connect(object{"floor": false})
	ours, theirs := speech(t, 1, 20), speech(t, 2, 20)
	caller.Talk(caller.call, ours)
	callee.Talk(callee.call, theirs)
	sameFrames(t, callee.AwaitVoice(callee.call, len(ours)), ours)
	sameFrames(t, caller.AwaitVoice(caller.call, len(theirs)), theirs)
}

func TestTalkTimeRevokesALongOver(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{Gateway: `talk_time = "1s"`}).connect(nil)
	said := speech(t, 1, 250)
	caller.act("press")
	caller.floor("granted")
	caller.Talk(caller.call, said)
	has(t, caller.floor("revoked"), object{"cause": floor.RevokeTooLong})
	caller.Expect("speech_lost", nil)
	callee.floor("taken")
	callee.floor("idle")
	if heard := len(callee.Heard(callee.call)); heard == 0 || heard == len(said) {
		t.Errorf("%d frames of %d were heard", heard, len(said))
	}
}

func TestPrivateCallIdleReleasesOnlyACallInWhichNobodyTalks(t *testing.T) {
	t.Parallel()
	said := speech(t, 1, 100)
	caller, callee := local(t, rig.Site{Gateway: `private_call_idle = "1s"`}).connect(object{"talk": true})
	caller.Talk(caller.call, said)
	caller.act("release")
	caller.ended("timeout")
	callee.ended("timeout")
	sameFrames(t, callee.Heard(callee.call), said)
}

func TestPrivateCallLimitReleasesACallInMidSpeech(t *testing.T) {
	t.Parallel()
	site, said := local(t, rig.Site{Gateway: `private_call_limit = "2s"`}), speech(t, 1, 300)
	dialled := time.Now()
	caller, callee := site.connect(object{"floor": false})
	caller.Talk(caller.call, said)
	caller.ended("timeout")
	callee.ended("timeout")
	if lasted, heard := time.Since(dialled), len(callee.Heard(callee.call)); lasted < 2*time.Second || heard == len(said) {
		t.Errorf("the call lasted %v, and %d frames of %d were heard", lasted, heard, len(said))
	}
}

func TestAnEmergencyRequestPreemptsAnOrdinaryTalker(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{}).connect(nil)
	callee.act("press")
	callee.floor("granted")
	caller.Do("emergency", caller.about(object{"on": true}))
	callee.await("emergency", object{"on": true})
	said := speech(t, 1, 10)
	caller.act("press")
	caller.Talk(caller.call, said)
	has(t, callee.floor("revoked"), object{"cause": floor.RevokePreempted})
	caller.floor("granted")
	sameFrames(t, callee.AwaitVoice(callee.call, len(said)), said)
}

func TestOurFloorServerServesAPeerAndRelaysOnlyTheTalker(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{Peer: rig.SPKLine(), Control: `answer = "auto"`})
	m := peer.NewMedia()
	m.UseSPK(rig.SPK())
	m.Floor = "mc_priority=5"
	list := rig.Part{Type: rig.ListType, Body: `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">` +
		`<list><entry uri="` + rig.Control + `"/></list></resource-lists>`}
	content := rig.With(m.Describe(), rig.Info(rig.Element("session-type", "private"), rig.URI("mcptt-calling-user-id", rig.Alice)), list)
	content.Header = []string{"Contact: <sip:participating@" + peer.Address() + ">"}
	m.Connect(peer.Send("INVITE", rig.ControllingPSI, content).Expect(200).Part(rig.SDPType))
	callee := incoming(console, object{"from": object{"id": "7001"}})
	m.ExpectFloor(floor.Idle)

	callee.act("press")
	callee.floor("granted")
	if taken := m.AwaitFloor(floor.Taken); taken.GrantedParty != rig.Control {
		t.Errorf("Floor Taken names %q", taken.GrantedParty)
	}
	m.SendFloor(floor.Message{Type: floor.Request})
	if deny := m.AwaitFloor(floor.Deny); deny.Reject.Value.Cause != floor.DenyTaken {
		t.Errorf("the cause is %d", deny.Reject.Value.Cause)
	}
	m.Speak(speech(t, 1, 75))
	if revoke := m.AwaitFloor(floor.Revoke); revoke.Reject.Value.Cause != floor.RevokeNoPermission {
		t.Errorf("the cause is %d", revoke.Reject.Value.Cause)
	}
	m.SendFloor(floor.Message{Type: floor.Release, AckRequired: true})
	if ack := m.AwaitFloor(floor.Ack); ack.Source != floor.Some(floor.FromControlling) {
		t.Errorf("the Floor Ack is %+v", ack)
	}
	callee.act("release")
	m.AwaitFloor(floor.Idle)
	m.SendFloor(floor.Message{Type: floor.Request})
	if granted := m.AwaitFloor(floor.Granted); granted.Duration.Value != 30 {
		t.Errorf("the grant is for %d s, want the talk_time of 30", granted.Duration.Value)
	}
	said := speech(t, 2, 5)
	m.SendVoice(m.Pack(said, 1))
	sameFrames(t, console.AwaitVoice(callee.call, len(said)), said)
}
