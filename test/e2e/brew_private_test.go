package e2e

import (
	"bytes"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestABrewRadiosSimplexCallCarriesSpeechBothWays(t *testing.T) {
	t.Parallel()
	inBothBrewRoles(t, func(t *testing.T, lines string, connect func(*rig.Gateway) *tetra) {
		s := atPeer(t, withBrew(t, rig.Site{}, lines), "")
		radio, desk := connect(s.Gateway), s.desk("2001")
		id := radio.call(engine, 2001, 0, 0)
		callee := incoming(desk, object{"from": object{"id": "1000001"}, "answer": "manual", "floor": true, "emergency": false})
		radio.expect(brewAccept)
		radio.expect(brewAlert)
		callee.act("answer")
		radio.expect(brewConnect, 0x41, 0x42, 0x0f, 0, 0xd1, 0x07, 0, 0)
		radio.send(brewConfirm, id, []byte{0, 0})

		said, _ := phrase(t, 1)
		radio.send(brewTalking, id, []byte{0, 0})
		radio.say(id, said)
		radio.send(brewQuiet, id, []byte{0, 0})
		callee.floor("taken")
		callee.floor("idle")
		soundsLike(t, said, callee.Heard(callee.call), media.AMRWB)

		said, frames := phrase(t, 2)
		callee.act("press")
		callee.Talk(callee.call, frames)
		callee.act("release")
		radio.expect(brewTalking, 0, 0)
		voice, _ := radio.until(brewQuiet)
		tetraHears(t, said, voice)
		callee.act("hangup")
		radio.until(brewRelease)
	})
}

func TestADuplexEmergencyCallToABrewRadioCarriesSpeechBothWaysAtOnce(t *testing.T) {
	t.Parallel()
	inBothBrewRoles(t, func(t *testing.T, lines string, connect func(*rig.Gateway) *tetra) {
		s := atPeer(t, withBrew(t, rig.Site{}, lines), "")
		radio := connect(s.Gateway)
		caller := dial(s.desk("2001"), "2001", object{"floor": false, "emergency": true}, "1000001")
		setup := radio.expect(brewSetup, 0xd1, 0x07, 0, 0, 0x41, 0x42, 0x0f, 0)
		if block := setup.data[58:]; block[0] != 15 || block[3] != 1 {
			t.Errorf("the call block ends %x, want priority 15 and duplex", block)
		}
		radio.send(brewAccept, setup.id())
		radio.send(brewConnect, setup.data[2:69])
		radio.expect(brewConfirm, 0, 0)
		caller.await("connected", object{"floor": false})

		up, _ := phrase(t, 1)
		down, frames := phrase(t, 2)
		caller.Talk(caller.call, frames)
		radio.say(setup.id(), up)
		var voice []brewMessage
		for range 18 {
			voice = append(voice, radio.expect(brewVoice))
		}
		tetraHears(t, down, voice)
		soundsLike(t, up, caller.AwaitVoice(caller.call, 55), media.AMRWB)
		radio.send(brewRelease, setup.id(), []byte{1})
		caller.ended("normal")
	})
}

func TestAnAutomaticCallToABrewRadioConnectsWhenTheRadioHasTakenIt(t *testing.T) {
	t.Parallel()
	site := withBrew(t, rig.Site{More: "[[user]]\nid = 1000001\nanswer = \"auto\""}, asCore)
	s := atPeer(t, site, "")
	radio, m := baseStation(t, s.Gateway, "bs1", "first", engine), s.home.NewMedia()
	invite := s.home.Invite("private", rig.Alice, "sip:1000001@lmr.example.org", m)
	radio.send(brewReject, radio.expect(brewSetup).id(), []byte{2})
	invite.Expect(486)

	invite = s.home.Invite("private", rig.Alice, "sip:1000001@lmr.example.org", m)
	setup := radio.expect(brewSetup, 0x59, 0x1b, 0, 0, 0x41, 0x42, 0x0f, 0)
	radio.send(brewConnect, setup.data[2:69])
	radio.expect(brewConfirm, 0, 0)
	call := invite.Established(m)
	said, frames := phrase(t, 1)
	call.Take(rig.Alice, floor.Normal)
	call.Say(frames)
	radio.expect(brewTalking, 0, 0)
	voice, _ := radio.until(brewQuiet)
	tetraHears(t, said, voice)

	radio.send(brewTalking, setup.id(), []byte{0, 0})
	call.AwaitFloor(floor.Request)
	call.Signal(floor.Deny)
	radio.expect(brewQuiet, 1, 0)
	radio.socket.Close()
	s.home.Expect("BYE").Reply(200, rig.Content{})
}

func TestBrewCallsEndWithTheirCausesBothWays(t *testing.T) {
	t.Parallel()
	s := atPeer(t, withBrew(t, rig.Site{}, asCore), "")
	radio, desk := baseStation(t, s.Gateway, "bs1", "first", engine), s.desk("2001")
	for status, cause := range map[int]byte{486: 2, 404: 3, 403: 6, 488: 8, 603: 11, 500: 14} {
		radio.call(engine, 7001, 15, 1)
		invite := s.home.Expect("INVITE")
		states(t, invite.Message, elements{"emergency-ind": "true"})
		invite.Reply(status, rig.Content{})
		radio.expect(brewReject, cause)
	}
	radio.call(engine, 424242, 0, 0)
	radio.expect(brewReject, 16)
	radio.call(2002, 2001, 0, 0) // not one of the link's users
	radio.expect(brewReject, 6)

	for cause, ending := range map[byte]string{11: "declined", 3: "unreachable", 2: "busy", 6: "forbidden", 8: "incompatible", 13: "no_answer"} {
		caller := dial(desk, "2001", nil, "1000001")
		radio.send(brewReject, radio.expect(brewSetup).id(), []byte{cause})
		caller.ended(ending)
	}
	caller := dial(desk, "2001", nil, "1000001")
	radio.expect(brewSetup)
	caller.act("hangup")
	caller.ended("cancelled")
	radio.expect(brewRelease, 1)
	dial(desk, "2001", nil, "1000002").ended("unreachable") // no station has registered it
}

func TestABrewCoreRoutesACallBetweenItsStationsUntouched(t *testing.T) {
	t.Parallel()
	s := away(t, withBrew(t, rig.Site{}, asCore))
	first, second := baseStation(t, s.Gateway, "bs1", "first", engine), baseStation(t, s.Gateway, "bs2", "second", ladder)
	id := first.call(engine, ladder, 0, 1)
	setup := second.expect(brewSetup, 0x41, 0x42, 0x0f, 0, 0x42, 0x42, 0x0f, 0)
	second.send(brewConnect, setup.data[2:69])
	first.expect(brewConnect, setup.data[18:]...)
	voice := append([]byte{0x12, 1}, bytes.Repeat([]byte{0xa5}, 36)...)
	first.send(brewVoice, id, voice)
	second.expect(brewVoice, voice...)
	first.socket.Close()
	second.expect(brewRelease, 3)
}
