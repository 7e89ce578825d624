package e2e

import (
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// These are the ways in which the gateway and a group's home can come to disagree.

func TestTheAlertOfAnEmergencyRequestWaitsForNothingAndIsStoredBeforeTheAnswer(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	control.floor("idle")
	invite, answer := s.change(control, object{"on": true, "alert": true})
	supervisor.Await("alert", object{"on": true})
	control.ExpectNothing()
	s.home.Accept(invite)
	has(t, answer(), object{"type": "ok"})
	s.crashAndRestart()
	s.join("2003").Await("alert", object{"on": true, "from": object{"id": "2001"}})
}

func TestAnAlertInAnInviteIsStoredBeforeThe200(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	s.home.Call(rig.Alice, emergencyIs(true), alertIs(true))
	s.crashAndRestart()
	s.join("2003").Await("alert", object{"on": true, "from": object{"id": "7001"}})
}

func TestAnEmergencyThatTheHomeHasForgottenEnds(t *testing.T) {
	t.Parallel()
	for name, reveal := range map[string]func(t *testing.T, s *station, control *seat){
		"by its next invitation": func(_ *testing.T, s *station, _ *seat) { s.home.Call(rig.Bob) },
		"by refusing the priority": func(t *testing.T, s *station, control *seat) {
			control.press(nil, nil)
			s.home.Expect("INVITE").Reply(403, rig.Content{})
			again := s.home.Expect("INVITE")
			if priority := again.Get("Resource-Priority"); priority != "" {
				t.Errorf("the second INVITE has Resource-Priority %s", priority)
			}
			s.home.Accept(again)
		},
		"by the body of a refusal": func(_ *testing.T, s *station, control *seat) {
			control.press(nil, nil)
			s.home.Expect("INVITE").Reply(403, rig.With(rig.Info(emergencyIs(false), alertIs(false))))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := atPeer(t, rig.Site{}, "")
			control := s.join("2001")
			call := s.home.Call(rig.Alice, emergencyIs(true), alertIs(false))
			control.await("emergency", object{"on": true})
			call.Do("BYE", rig.Content{})
			s.AwaitLog("group call ended")
			reveal(t, s, control)
			control.await("emergency", object{"on": false})
		})
	}
}

func TestCancellingImminentPerilLeavesAnEmergencyThatTheHomeIsStillOwed(t *testing.T) {
	t.Parallel()
	s := away(t, rig.Site{})
	control, deputy := s.join("2001"), s.join("2003")
	control.cutOff(true)
	has(t, control.setEmergency(object{"on": true}), object{"type": "ok"})
	has(t, deputy.setEmergency(object{"on": false, "imminent_peril": true}), object{"type": "ok"})
	s.home.Behave(rig.Serving)
	mentions(t, s.home.Expect("INVITE").Part(rig.InfoType), "emergency-ind")
}

func TestACancelMadeWhileCutOffOutlastsTheHomesLateWordOfTheSameEmergency(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	call := s.home.Call(rig.Alice)
	s.declare(control, call)
	call.Do("BYE", rig.Content{})
	s.home.Behave(rig.Silent)
	control.cutOff(true)
	has(t, control.setEmergency(object{"on": false}), object{"type": "ok"})
	call = s.home.Call(rig.GatewayID, emergencyIs(true), alertIs(false))
	s.home.Behave(rig.Serving)
	call.Agree(s.home.Expect("INVITE"))
	late := s.join("2003")
	late.floor("idle")
	late.ExpectNothing()
}

func TestACancelThatTheHomeNeverNeededIsNotSentAgainstAnothersEmergency(t *testing.T) {
	t.Parallel()
	s := away(t, rig.Site{})
	control := s.join("2001")
	control.cutOff(true)
	for _, on := range []bool{true, false} {
		has(t, control.setEmergency(object{"on": on}), object{"type": "ok"})
	}
	call := s.home.Call(rig.Alice, emergencyIs(true), alertIs(false))
	s.home.Behave(rig.Serving)
	control.await("emergency", object{"on": true, "by": object{"id": "7001"}})
	overUp(control, call, 1)
	for _, sent := range append(s.home.Seen("INVITE"), s.home.Seen("MESSAGE")...) {
		if info := sent.Part(rig.InfoType); strings.Contains(info, "emergency-ind") {
			t.Errorf("the home was sent a %s with\n%s", sent.Method, info)
		}
	}
}

func TestTheDeclarerMayCancelThoughTheHomesNoticeOvertakesIts200(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	invite, answer := s.change(control, object{"on": true})
	s.tell(rig.FromGroup(rig.GatewayID, emergencyIs(true)))
	call := s.home.Accept(invite)
	has(t, answer(), object{"type": "ok"})
	cancel, answer := s.change(control, object{"on": false})
	call.Agree(cancel)
	has(t, answer(), object{"type": "ok"})
}

func TestTheOverThatSetsACallUpHasItsOwnPriority(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	s.join("2001").press(object{"priority": 1}, nil)
	invite := s.home.Expect("INVITE")
	mentions(t, invite.Part(rig.SDPType), "mc_priority=5;")
	if got := s.home.Accept(invite, "mc_implicit_request").AwaitFloor(floor.Request).Priority.Value; got != 1 {
		t.Errorf("the floor request has priority %d", got)
	}

	here := homedHere(t, rig.Site{Alice: "priority = 250"}, "preempt_priority = 200")
	control := here.join("2001")
	here.affiliate(rig.Alice).Expect(200)
	control.press(nil, speech(t, 1, 100))
	call := here.home.Accept(here.home.Expect("INVITE"))
	control.floor("granted")
	call.ExpectVoice(5) // by then the gateway has given its own priority
	call.SendFloor(floor.Message{Type: floor.Request, Priority: floor.Some(uint8(250))})
	control.floor("revoked")
}

func TestAHeldButtonLosesItsRankWhenTheEmergencyIsCancelled(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{Supervisor: mayCancelOthers}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	s.declare(control, call)
	control.press(nil, nil)
	grant(call)
	control.floor("granted")
	cancel, answer := s.change(supervisor, object{"on": false})
	call.Agree(cancel)
	has(t, answer(), object{"type": "ok"})
	call.AwaitFloor(floor.Release)
	call.Take(rig.Bob, floor.Normal)
	if again := call.AwaitFloor(floor.Request); again.Indicator&floor.Emergency != 0 {
		t.Error("the floor is still asked for as an emergency")
	}
	call.SendFloor(rejection(floor.Deny, floor.DenyTaken))
	control.floor("revoked")
	supervisor.await("floor", object{"state": "taken", "talker": object{"id": "7002"}})
}

func TestAListedUserWhoIsNoMemberRaisesNoAlertThroughOneWhoIs(t *testing.T) {
	t.Parallel()
	s := homedHere(t, rig.Site{}, "")
	s.affiliate(rig.Alice).Expect(200)
	s.home.Send("MESSAGE", rig.ControllingPSI, rig.With(toOurGroup(rig.Bob, alertIs(true)))).Expect(403)
}
