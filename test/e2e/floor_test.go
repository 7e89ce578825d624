package e2e

import (
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func rejection(kind floor.Type, cause uint16) floor.Message {
	return floor.Message{Type: kind, Reject: floor.Some(floor.Reject{Cause: cause})}
}

func TestFloorTakenAndIdleAreShownWithTheTalker(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.CallConsole(console, peer.NewMedia())
	console.Expect("floor", object{"state": "idle"})
	call.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Alice, Alias: "sip:chief@mc.example.org"})
	console.Expect("floor", object{
		"state": "taken", "talker": object{"id": "7001", "name": "Alice", "mcptt_id": rig.Alice, "alias": "sip:chief@mc.example.org"},
	})
	call.SendFloor(floor.Message{Type: floor.Idle})
	console.Expect("floor", object{"state": "idle", "talker": nil})
}

func TestFloorDenyDropsTheHeldSpeechAndSaysSo(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	call.Act("press")
	console.Talk(call.Number, speech(t, 1, 10))
	call.Act("release")
	call.ExpectFloor(floor.Request)
	call.SendFloor(rejection(floor.Deny, floor.DenyReceiveOnly))
	has(t, call.FloorEvent("denied"), object{"cause": 5})
	console.Expect("speech_lost", object{"ms": 200})
	said := speech(t, 2, 5)
	sameFrames(t, rig.FramesOf(call.Over(said)), said)
}

func TestAQueuedRequestShowsItsPositionAndKeepsItsSpeech(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := speech(t, 1, 5)
	call.Act("press")
	console.Talk(call.Number, said)
	if request := call.ExpectFloor(floor.Request); request.Indicator != floor.Normal|floor.Queueing {
		t.Errorf("the request's indicator is %#x", request.Indicator)
	}
	for _, position := range []uint8{2, 1} {
		call.SendFloor(floor.Message{Type: floor.QueuePositionInfo, Queue: floor.Some(floor.QueueInfo{Position: position})})
		has(t, call.FloorEvent("queued"), object{"position": position})
	}
	call.SendFloor(floor.Message{Type: floor.Granted})
	call.FloorEvent("granted")
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
}

func TestFloorRevokeStopsTheVoiceAndIsAnsweredWithARelease(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := speech(t, 1, 250)
	call.Grant()
	console.Talk(call.Number, said)
	console.ExpectNothing()
	call.SendFloor(rejection(floor.Revoke, floor.RevokePreempted))
	call.ExpectFloor(floor.Release)
	has(t, call.FloorEvent("revoked"), object{"cause": 4})
	lost, _ := console.Expect("speech_lost", nil)["ms"].(float64)
	sent := len(said) - int(lost)/20
	sameFrames(t, rig.FramesOf(call.ExpectVoice(sent)), said[:sent])
	console.Talk(call.Number, said[:5])
	call.ExpectNoVoice()
}

func TestFloorMessagesThatAskForAnAckGetOne(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	acknowledged := func(message floor.Message) {
		t.Helper()
		message.AckRequired = true
		call.SendFloor(message)
		if ack := call.ExpectFloor(floor.Ack); ack.Acked != floor.Some(message.Type) || ack.Source != floor.Some(floor.FromParticipant) {
			t.Errorf("%v was acknowledged with %+v", message.Type, ack)
		}
	}
	press := func() {
		call.Act("press")
		call.ExpectFloor(floor.Request)
	}
	acknowledged(floor.Message{Type: floor.Taken, GrantedParty: rig.Alice})
	acknowledged(floor.Message{Type: floor.Idle})
	press()
	acknowledged(rejection(floor.Deny, floor.DenyOther))
	call.FloorEvent("denied")
	press()
	acknowledged(floor.Message{Type: floor.QueuePositionInfo, Queue: floor.Some(floor.QueueInfo{Position: 1})})
	acknowledged(floor.Message{Type: floor.Granted})
}

func TestASilentFloorServerIsAskedThreeTimesAndTheCallStaysUp(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	call.Act("press")
	console.Talk(call.Number, speech(t, 1, 5))
	for range 3 {
		call.ExpectFloor(floor.Request)
	}
	call.FloorEvent("denied")
	console.Expect("speech_lost", object{"ms": 100})
	call.ExpectNoVoice()

	// A fourth request would be read here in place of the new one.
	console.Do("press", object{"call": call.Number, "priority": 1})
	if request := call.ExpectFloor(floor.Request); request.Priority.Value != 1 {
		t.Errorf("a fourth request was sent: %+v", request)
	}
}

func TestAnImplicitRequestGetsTheFloorUnderEachFormOfAnswer(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	grant := floor.Message{Type: floor.Granted}
	for _, form := range []struct {
		answer        string
		before, after func(*rig.Media)
	}{
		{answer: "mc_implicit_request;mc_granted"},
		{answer: "mc_implicit_request", after: func(m *rig.Media) { m.SendFloor(grant) }},
		{answer: "mc_implicit_request", before: func(m *rig.Media) { m.SendFloor(grant) }},
		{answer: "", after: func(m *rig.Media) { m.ExpectFloor(floor.Request); m.SendFloor(grant) }},
	} {
		t.Logf("the answer has %q", form.answer)
		number, invite := peer.Dial(console, object{"talk": true})
		mentions(t, invite.Part(rig.SDPType), "mc_implicit_request", "mc_granted")
		said, m := speech(t, 1, 5), peer.NewMedia()
		console.Talk(number, said)
		m.Floor = form.answer
		if m.Connect(invite.Part(rig.SDPType)); form.before != nil {
			form.before(m)
		}
		call := peer.Answer(invite, console, number, m)
		if form.after != nil {
			call.ExpectNoVoice()
			form.after(m)
		}
		call.FloorEvent("granted")
		sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
		call.End()
	}
	if _, invite := peer.Dial(console, nil); strings.Contains(invite.Text, "mc_implicit_request") {
		t.Error("a call without talk asks for the floor")
	}
}

func TestVoiceUsesTheSSRCOfMcSSRCAndThenOfField14(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	m := peer.NewMedia()
	m.Floor = "mc_ssrc=1234;mc_floor_ssrc=77"
	call := peer.TakeCall(console, m, nil)
	if ssrc := call.Over(speech(t, 1, 2))[0].SSRC; ssrc != 1234 {
		t.Errorf("the SSRC is %d, want that of mc_ssrc", ssrc)
	}
	call.Act("press")
	console.Talk(call.Number, speech(t, 2, 2))
	if ssrc := call.ExpectFloor(floor.Request).SSRC; ssrc != 77 {
		t.Errorf("the request's SSRC is %d, want that of mc_floor_ssrc", ssrc)
	}
	call.SendFloor(floor.Message{Type: floor.Granted, AudioSSRC: floor.Some[uint32](5678)})
	if ssrc := call.ExpectVoice(1)[0].SSRC; ssrc != 5678 {
		t.Errorf("the SSRC is %d, want that of field 14", ssrc)
	}
}

func TestFloorPriorityStaysUnderTheUsersAndTheAnswersCeiling(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{Control: "priority = 9"})
	for _, c := range []struct {
		answer      string
		asked, want uint8
	}{{"mc_priority=9", 200, 9}, {"mc_priority=4", 9, 4}, {"mc_priority=200", 200, 9}, {"mc_priority=9", 2, 2}} {
		m := peer.NewMedia()
		m.Floor = c.answer
		call := peer.TakeCall(console, m, nil)
		mentions(t, call.SDP, "mc_priority=9")
		console.Do("press", object{"call": call.Number, "priority": c.asked})
		if request := call.ExpectFloor(floor.Request); request.Priority != floor.Some(c.want) || request.Indicator != floor.Normal {
			t.Errorf("%+v: the request has priority %v and indicator %#x", c, request.Priority, request.Indicator)
		}
		call.End()
	}
}

func TestFloorRequestsCarryTheEmergencyBitWhileTheCallIsOne(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.CallConsole(console, peer.NewMedia(), rig.Flag("emergency-ind", true))
	for i, on := range []bool{true, false, true} {
		if i > 0 {
			call.Do("INVITE", rig.With(call.Describe(), rig.Info(rig.Flag("emergency-ind", on))))
			console.Await("emergency", object{"on": on, "by": object{"id": "7001"}})
		}
		if got := call.Grant().Indicator; got.Has(floor.Emergency) != on || got.Has(floor.Normal) == on {
			t.Errorf("emergency is %t, and the indicator is %#x", on, got)
		}
		call.Act("release")
		call.ExpectFloor(floor.Release)
		call.SendFloor(floor.Message{Type: floor.Idle})
	}
}

func TestUnderAnSPKFloorControlIsSRTCPAndAnythingElseIsRefused(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{Peer: rig.SPKLine()})
	m := peer.NewMedia()
	m.UseSPK(rig.SPK())
	call := peer.CallConsole(console, m)
	console.Expect("floor", object{"state": "idle"})

	impostor, wrong := m.Unprotected(), rig.SPK()
	impostor.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Bob})
	wrong.Secret[0]++
	impostor.UseSPK(wrong)
	impostor.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Bob})
	m.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Alice})
	console.Expect("floor", object{"state": "taken", "talker": object{"id": "7001"}})
	bothWays(t, call)
}

func TestFloorMessagesFromAnotherHostAreDropped(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	stranger := call.Unprotected()
	stranger.Move()
	stranger.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Bob})
	call.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: rig.Alice})
	has(t, call.FloorEvent("taken"), object{"talker": object{"id": "7001"}})
}
