package e2e

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func queuedAt(position uint8) floor.Message {
	return floor.Message{Type: floor.QueuePositionInfo, Queue: floor.Some(floor.QueueInfo{Position: position})}
}

func TestLocalListenersHearTheLocalWinnerBeforeTheFloorServerAnswers(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	said := speech(t, 1, 8)
	control.say(said)
	supervisor.sees(object{"id": "2001"})
	supervisor.hears(said)
	call.ExpectNoVoice()
	grant(call)
	carries(t, call, said)
	supervisor.heardNoMore()
}

func TestFloorRequestsNameTheLocalTalkerOnlyWithTalkerIDs(t *testing.T) {
	t.Parallel()
	for setting, names := range map[bool][2]string{false: {}, true: {rig.Control, rig.Supervisor}} {
		t.Run(fmt.Sprint(setting), func(t *testing.T) {
			t.Parallel()
			s := atPeer(t, rig.Site{Peer: fmt.Sprint("talker_ids = ", setting)}, "")
			call := s.home.Call(rig.Alice)
			for i, user := range []string{"2001", "2002"} {
				talker := s.join(user)
				if _, request := overUp(talker, call, 1); request.UserID != names[i] {
					t.Errorf("the request for %s names %q, want %q", user, request.UserID, names[i])
				}
			}
		})
	}
}

func TestAGroupsHomeMayNameTalkersOfAnyDomain(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	const helper = "sip:engine-9@next-county.example.net"
	overDown(s.home.Call(helper), helper, 1, control)
}

func TestLocalTalkersQueueByPriorityWithinTheirCeilings(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{Control: "priority = 9", Supervisor: "priority = 2", Deputy: "priority = 4"}, "")
	control, supervisor, deputy := s.join("2001"), s.join("2002"), s.join("2003")
	call := s.home.Call(rig.Alice)
	first, second, third := speech(t, 1, 8), speech(t, 2, 8), speech(t, 3, 8)
	shownUpstream := func(priority uint8, said [][]byte) {
		t.Helper()
		if request := grant(call); request.Priority != floor.Some(priority) {
			t.Errorf("the request has the priority %+v, want %d", request.Priority, priority)
		}
		carries(t, call, said)
	}
	control.press(object{"priority": 1}, first)
	shownUpstream(1, first)

	supervisor.press(object{"priority": 200}, third)
	supervisor.act("release")
	has(t, supervisor.floor("queued"), object{"position": 1})
	deputy.press(object{"priority": 3}, second)
	deputy.act("release")
	has(t, deputy.floor("queued"), object{"position": 1})
	has(t, supervisor.floor("queued"), object{"position": 2})

	control.act("release")
	finish(call)
	shownUpstream(3, second)
	finish(call)
	shownUpstream(2, third)
	finish(call)
	control.hears(second)
	control.hears(third)
}

func TestPreemptPriorityTakesTheFloorFromALocalTalker(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{Supervisor: "priority = 9"}, "preempt_priority = 8")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	control.press(nil, nil)
	grant(call)
	control.floor("granted")
	said := speech(t, 1, 8)
	supervisor.press(object{"priority": 8}, said)
	has(t, control.floor("revoked"), object{"cause": floor.RevokePreempted})
	control.Talk(control.call, speech(t, 2, 8))
	finish(call)
	grant(call)
	carries(t, call, said)
	control.hears(said)
	supervisor.heardNoMore()
}

func TestADenyFromTheGroupsHomeReachesTheTalkerWhoseSpeechIsLost(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	call := s.home.Call(rig.Alice)
	control.press(nil, speech(t, 1, 10))
	control.Ask("anything-pending", nil)
	call.AwaitFloor(floor.Request)
	call.SendFloor(rejection(floor.Deny, floor.DenyReceiveOnly))
	has(t, control.floor("denied"), object{"cause": floor.DenyReceiveOnly})
	control.await("speech_lost", nil)
	control.act("release")
	call.ExpectNoVoice()
	overDown(call, rig.Alice, 2, control)
	overUp(control, call, 3)
}

func TestAPressQueuedAtTheGroupsHomeKeepsItsSpeechUntilItsTurn(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	theirs, ours := speech(t, 1, 8), speech(t, 2, 8)
	call.Take(rig.Alice, floor.Normal)
	control.sees(object{"id": "7001"})
	control.say(ours)
	call.AwaitFloor(floor.Request)
	call.SendFloor(queuedAt(2))
	has(t, control.floor("queued"), object{"position": 2})
	call.Say(theirs)
	control.hears(theirs)
	supervisor.hears(theirs)

	call.Signal(floor.Granted)
	control.floor("granted")
	carries(t, call, ours)
	supervisor.sees(object{"id": "2001"})
	supervisor.hears(ours)
}

func TestARevokeFromTheGroupsHomeSilencesTheTalkerOnBothSides(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	said := speech(t, 1, 16)
	control.press(nil, said[:8])
	grant(call)
	carries(t, call, said[:8])
	supervisor.hears(said[:8])

	call.SendFloor(rejection(floor.Revoke, floor.RevokePreempted))
	has(t, control.floor("revoked"), object{"cause": floor.RevokePreempted})
	call.AwaitFloor(floor.Release)
	control.Talk(control.call, said[8:])
	call.ExpectNoVoice()
	overDown(call, rig.Alice, 2, control, supervisor)
}

func TestUnderADualFloorListenersHearTheOverridingTalkerAndThenTheFirstAgain(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	call := s.home.Call(rig.Alice)
	alices, bobs := speech(t, 1, 24), speech(t, 2, 8)
	call.Take(rig.Alice, floor.Normal)
	call.Say(alices[:8])
	control.hears(alices[:8])
	alice := *call.Media

	call.Take(rig.Bob, floor.Normal|floor.DualFloor)
	control.sees(object{"id": "7002"})
	for i := range bobs {
		call.Say(bobs[i : i+1])
		alice.SendVoice(alice.Pack(alices[8+i:9+i], 1))
	}
	control.hears(bobs)

	call.SendFloor(floor.Message{Type: floor.Idle, Indicator: floor.Normal | floor.DualFloor})
	control.sees(object{"id": "7001"})
	alice.Speak(alices[16:])
	control.hears(alices[16:])
}

func TestUnderADualFloorOverOurOwnTalkerListenersHearTheOverridingOne(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	ours, bobs := speech(t, 1, 24), speech(t, 2, 8)
	control.press(nil, ours[:8])
	grant(call)
	carries(t, call, ours[:8])
	supervisor.hears(ours[:8])

	call.Take(rig.Bob, floor.Normal|floor.DualFloor)
	supervisor.sees(object{"id": "7002"})
	control.Talk(control.call, ours[8:16])
	call.Say(bobs)
	supervisor.hears(bobs)
	control.hears(bobs)
	carries(t, call, ours[8:16]) // our talker still has the floor

	call.SendFloor(floor.Message{Type: floor.Idle, Indicator: floor.Normal | floor.DualFloor})
	supervisor.sees(object{"id": "2001"})
	control.Talk(control.call, ours[16:])
	supervisor.hears(ours[16:])
	carries(t, call, ours[16:])
}

func TestATalkerWhoseConsoleVanishesFreesTheGroupsFloor(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	control.press(nil, nil)
	grant(call)
	supervisor.sees(object{"id": "2001"})
	control.Close()
	finish(call)
	supervisor.floor("idle")
	overUp(supervisor, call, 1)
}
