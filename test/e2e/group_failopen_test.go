package e2e

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestAnEmergencyCallThatTheHomeRefusesGoesOnAsANormalOneAndCanBeCancelledHere(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{SIP: priorityValues}, "")
	control := s.join("2001")
	raise(control.Console, "2001", nil)
	s.takeAlert("2001", true).Reply(200, rig.Content{})
	said := speech(t, 1, 8)
	control.say(said)
	s.home.Expect("INVITE").Reply(403, rig.Content{})

	// The emergency value without the indicator would be refused again (TS 24.379 10.1.1.4.2).
	invite := s.home.Expect("INVITE")
	call := s.home.Accept(invite, "mc_implicit_request", "mc_granted")
	if states(t, invite.Message, elements{"emergency-ind": ""}); invite.Get("Resource-Priority") == "mcpttp.14" {
		t.Error("the normal call has an emergency's Resource-Priority")
	}
	carries(t, call, said)
	finish(call)

	reinvite, answer := s.change(control, object{"on": false})
	reinvite.Reply(403, rig.Content{}) // it has no emergency to cancel
	has(t, answer(), object{"type": "ok"})
	control.await("emergency", object{"on": false})
}

func TestAnEmergencyThatTheHomeRefusedCanStillBeCancelledHereAfterACrash(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	raise(control.Console, "2001", nil)
	s.takeAlert("2001", true).Reply(200, rig.Content{})
	control.press(nil, nil)
	s.home.Expect("INVITE").Reply(403, rig.Content{})
	s.home.Accept(s.home.Expect("INVITE"))
	s.crashOnceStored()

	control = s.join("2001")
	control.await("emergency", object{"on": true})
	ref := control.Send("emergency", control.about(object{"on": false}))
	s.home.Expect("MESSAGE").Reply(403, rig.Content{})
	has(t, control.Answer(ref), object{"type": "ok"})
	control.await("emergency", object{"on": false})
}

// crashOnceStored sends an alert first, whose 200 shows that all before it is on disk.
func (s *station) crashOnceStored() {
	s.t.Helper()
	s.tell(rig.FromGroup(rig.Bob, alertIs(true)))
	s.crashAndRestart()
}

func TestAnEmergencyDoesNotWaitBehindASetUpThatThePeerHasForgotten(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	control.press(nil, nil)
	s.home.Expect("INVITE").Reply(100, rig.Content{})
	control.act("release")
	invite, answer := s.change(control, object{"on": true})
	s.home.Accept(invite)
	has(t, answer(), object{"type": "ok"})
	states(t, invite.Message, elements{"emergency-ind": "true"})
}

func TestAnEmergencyWhileCutOffTakesEffectHereAndReachesTheHomeLater(t *testing.T) {
	t.Parallel()
	s := away(t, rig.Site{})
	control, supervisor := s.join("2001"), s.join("2002")
	supervisor.press(nil, nil)
	supervisor.floor("granted")
	has(t, control.setEmergency(object{"on": true}), object{"type": "ok"})
	supervisor.await("emergency", object{"on": true, "by": object{"id": "2001"}})
	said := speech(t, 1, 8)
	control.say(said)
	supervisor.floor("revoked")
	supervisor.hears(said)
	supervisor.floor("idle")

	s.AwaitLog(`peer is down`)
	s.home.Behave(rig.Serving)
	invite := s.home.Expect("INVITE")
	call := s.home.Accept(invite)
	if invite.Get("Call-ID") == s.home.Seen("INVITE")[0].Get("Call-ID") { // the first press's, sent again
		invite = s.home.Expect("INVITE")
		call.Agree(invite)
	}
	states(t, invite.Message, elements{"emergency-ind": "true"})
	control.cutOff(false)
}

func TestUsersAndGroupsEmergencyStatesSurviveACrash(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	s.declare(control, s.home.Call(rig.Alice))
	control.await("emergency", object{"on": true})
	s.crashOnceStored()

	control = s.join("2001")
	control.await("emergency", object{"on": true, "by": object{"id": "2001"}})
	call := s.home.Call(rig.Alice)
	supervisor := s.join("2002")
	supervisor.press(nil, nil)
	grant(call)
	supervisor.floor("granted")
	control.press(nil, nil)
	has(t, supervisor.floor("revoked"), object{"cause": floor.RevokePreempted})
}
