package e2e

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func (e end) setEmergency(fields object) object { return e.Ask("emergency", e.about(fields)) }

func TestEitherEndUpgradesAndDowngradesACall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	caller, callee := site.connect(nil)
	over(t, caller, callee)
	for id, ends := range map[string][2]end{"2001": {caller, callee}, "2002": {callee, caller}} {
		for _, on := range []bool{true, false} {
			has(t, ends[0].setEmergency(object{"on": on, "alert": true}), object{"type": "ok"})
			for _, told := range ends {
				told.Expect("emergency", told.about(object{"on": on, "alert": map[bool]any{true: true}[on], "by": object{"id": id}}))
			}
			has(t, site.Calls()[0], object{"emergency": on})
		}
	}
	over(t, callee, caller)
}

func TestARefusedEmergencyChangeLeavesTheCallUp(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{Supervisor: "may.emergency = false"}).connect(nil)
	refused := object{"type": "error", "code": "refused", "status": 403}
	has(t, callee.setEmergency(object{"on": true}), refused)
	has(t, caller.setEmergency(object{"on": true}), object{"type": "ok"})
	callee.await("emergency", object{"on": true})
	has(t, callee.setEmergency(object{"on": false}), refused)
	over(t, callee, caller)
}

func TestAPeersRefusalOfAnUpgradeIsShownAndTheCallStaysNormal(t *testing.T) {
	t.Parallel()
	peer, _, desk := inClear(t, rig.Site{})
	call := peer.TakeCall(desk, peer.NewMedia(), nil)
	upgrade := object{"call": call.Number, "on": true}
	ref := desk.Send("emergency", upgrade)
	reinvite := peer.Expect("INVITE")
	has(t, desk.Ask("emergency", upgrade), object{"code": "conflict"})
	reinvite.Reply(403, rig.Content{})
	has(t, desk.Answer(ref), object{"code": "refused", "status": 403})
	if call.Grant().Indicator.Has(floor.Emergency) {
		t.Error("the floor request has the emergency bit")
	}
}

func TestAnotherUsersEmergencyIsCancelledWhereThatIsAllowed(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Supervisor: "may.cancel_others_emergency = true"})
	caller, callee := site.connect(object{"emergency": true, "alert": true})
	caller.await("emergency", object{"on": true, "alert": true})
	has(t, callee.setEmergency(object{"on": false, "originated_by": "2001"}), object{"type": "ok"})
	caller.await("emergency", object{"on": false, "alert": nil, "by": object{"id": "2002"}})
	caller.hangUp(callee)
	dial(site.control, "2001", nil, "2002")
	incoming(site.supervisor, object{"emergency": false})
}

func TestAUsersCallsAreEmergencyCallsUntilItsStateIsCancelled(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	rings := func(fields object, emergency bool) {
		t.Helper()
		caller, callee := dial(site.control, "2001", fields, "2002"), incoming(site.supervisor, object{"emergency": emergency})
		caller.act("hangup")
		caller.ended("cancelled")
		callee.ended("cancelled")
	}
	rings(object{"emergency": true}, true)
	rings(nil, true)
	site.control.Do("emergency", object{"from": "2001", "on": false})
	rings(nil, false)

	for _, downgrade := range []bool{false, true} {
		caller, callee := site.connect(nil)
		has(t, caller.setEmergency(object{"on": true}), object{"type": "ok"})
		if downgrade {
			has(t, caller.setEmergency(object{"on": false}), object{"type": "ok"})
		}
		caller.hangUp(callee)
		rings(nil, !downgrade)
	}
}

func TestAUserWhoMayNotAlertStillMakesTheEmergencyCall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Control: "may.alert = false"})
	dial(site.control, "2001", object{"emergency": true, "alert": true}, "2002")
	incoming(site.supervisor, object{"emergency": true, "alert": nil})
}

func TestAnEmergencyCallGetsPastMaxPrivateCallsAtBothEnds(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	site.connect(nil)
	caller, callee := site.connect(object{"emergency": true})
	over(t, caller, callee)
}

func TestAnEmergencyCallThatReachesNobodyGoesToTheFallback(t *testing.T) {
	t.Parallel()
	peer, gateway, control := withPeer(t, rig.Site{Gateway: `emergency_fallback = "2003"`})
	deputy := rig.Login(t, gateway.HTTP, "2003", "amr-wb")
	dial(control, "2001", nil, "2002").ended("unreachable")
	for _, target := range []string{"2002", "7001"} {
		caller := dial(control, "2001", object{"emergency": true}, target)
		if target == "7001" {
			peer.Expect("INVITE").Reply(503, rig.Content{})
		}
		callee := incoming(deputy, object{"emergency": true, "encrypted": true, "from": object{"id": "2001"}})
		callee.act("answer")
		caller.await("connected", nil)
		over(t, caller, callee)
		caller.hangUp(callee)
	}
	peer.Invite("private", rig.Alice, rig.Supervisor, peer.NewMedia(), rig.Flag("emergency-ind", true))
	incoming(deputy, object{"from": object{"id": "7001"}, "diverted_from": object{"id": "2002"}})
}

func TestASessionRefreshLeavesAnEmergencyCallAsItIs(t *testing.T) {
	t.Parallel()
	peer, gateway, desk := inClear(t, rig.Site{})
	_, invite := peer.Dial(desk, object{"emergency": true})
	m := peer.NewMedia()
	m.PayloadType = 96
	accept := func(request *rig.Request, interval string) {
		request.Reply(200, rig.Content{
			Header: []string{"Require: timer", "Session-Expires: " + interval + ";refresher=uac", "Allow: INVITE, ACK, CANCEL, BYE"},
			Parts:  []rig.Part{m.Describe()},
		})
	}
	accept(invite, "4")
	desk.Await("emergency", object{"on": true})
	accept(peer.Expect("INVITE"), "1800")
	peer.Expect("ACK")
	invite.Dialog().Do("INVITE", rig.With(m.Describe())) // served after the refresh's answer
	desk.ExpectNothing()
	has(t, gateway.Calls()[0], object{"emergency": true})
}
