package e2e

import (
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestHeldSpeechGoesOutWholeAndPacedAfterTheGrantAndThenTheRelease(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := speech(t, 1, 50)
	call.Act("press")
	console.Talk(call.Number, said)
	call.Act("release")
	call.ExpectFloor(floor.Request)
	call.ExpectNoVoice()

	granted := time.Now()
	call.SendFloor(floor.Message{Type: floor.Granted})
	call.ExpectFloor(floor.Release)
	if took, least := time.Since(granted), 48*media.FrameDuration; took < least {
		t.Errorf("the floor was released %v after the grant, and the speech needs %v", took, least)
	}
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
}

func TestSpeechSaidWhileTheCallRingsIsHeldToo(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	number, invite := peer.Dial(console, object{"talk": true})
	said := speech(t, 1, 10)
	console.Talk(number, said)
	console.Do("release", object{"call": number})
	m := peer.NewMedia()
	m.Floor = "mc_implicit_request;mc_granted"
	call := peer.Answer(invite, console, number, m)
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
	call.ExpectFloor(floor.Release)
}

func TestVoiceWithoutPressIsDropped(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	for range 2 { // before the first over, and after it
		console.Talk(call.Number, speech(t, 1, 5))
		said := speech(t, 2, 5)
		sameFrames(t, rig.FramesOf(call.Over(said)), said)
	}
}

func TestOnlyTheFirstThreeSecondsAreHeldAndTheRestIsReportedLost(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := speech(t, 1, 175)
	call.Act("press")
	call.ExpectFloor(floor.Request)
	console.Talk(call.Number, said)
	call.Act("release")
	call.SendFloor(floor.Message{Type: floor.Granted})
	sameFrames(t, rig.FramesOf(call.ExpectVoice(150)), said[:150])
	console.Await("speech_lost", object{"call": call.Number, "ms": 500})
	call.ExpectFloor(floor.Release)
}

func TestSpeechHeldForACallThatEndsIsReportedLost(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	number, invite := peer.Dial(console, object{"talk": true})
	console.Talk(number, speech(t, 1, 10))
	console.ExpectNothing()
	invite.Reply(486, rig.Content{})
	console.Expect("speech_lost", object{"call": number, "ms": 200})
	console.Expect("ended", object{"call": number, "cause": "busy"})
}

func TestAPressDuringTheLastReleaseIsNotLost(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	call.Grant()
	call.Act("release")
	call.ExpectFloor(floor.Release)
	said := speech(t, 1, 5)
	call.Act("press")
	console.Talk(call.Number, said)
	call.ExpectNoVoice()
	call.SendFloor(floor.Message{Type: floor.Idle})
	call.ExpectFloor(floor.Request)
	call.SendFloor(floor.Message{Type: floor.Granted})
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
}
