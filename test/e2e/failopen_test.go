package e2e

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const fallbackIsDeputy = `emergency_fallback = "2003"`

// keyless is a user with a console but no key set.
var keyless = `[[user]]
id = 2004
[[console]]
name = "2004"
token = "` + rig.Token("2004") + `"
users = [2004]`

func TestAUserWithoutAKeySetStillGetsAnEmergencyCallInClear(t *testing.T) {
	t.Parallel()
	gateway := rig.Start(t, rig.Site{More: keyless}.Apart())
	control, desk := gateway.Console("2001"), gateway.Console("2004")
	dial(control, "2001", nil, "2004").ended("security")
	dial(control, "2001", object{"emergency": true}, "2004")
	incoming(desk, object{"emergency": true, "encrypted": false})
}

func TestPreferredGoesInClearToAUserWithoutAKeySet(t *testing.T) {
	t.Parallel()
	gateway := rig.Start(t, rig.Site{More: keyless, Security: `private_calls = "preferred"`}.Apart())
	desk := gateway.Console("2004")
	dial(gateway.Console("2001"), "2001", nil, "2004")
	incoming(desk, object{"encrypted": false})
}

func TestTheFallbackTakesEveryKindOfUnreachableAndBothEndsKnowWhoIsWho(t *testing.T) {
	t.Parallel()
	peer, gateway, control := withPeer(t, rig.Site{Gateway: fallbackIsDeputy, Supervisor: "may.be_called = false"})
	deputy := gateway.Console("2003")
	for _, attempt := range []struct {
		target string
		status int // of the peer; 0 is silence
		meant  object
	}{
		{"9999", 0, object{"mcptt_id": "sip:9999@lmr.example.org"}},
		{"2002", 0, object{"id": "2002"}},
		{"7001", 500, object{"id": "7001"}},
		{"7001", 0, object{"id": "7001"}},
	} {
		caller := dial(control, "2001", object{"emergency": true}, attempt.target)
		if attempt.status != 0 {
			peer.Expect("INVITE").Reply(attempt.status, rig.Content{})
		}
		callee := incoming(deputy, object{"emergency": true, "diverted_from": attempt.meant})
		callee.act("answer")
		caller.await("connected", object{"peer": object{"id": "2003"}})
		caller.hangUp(callee)
	}
}

func TestTheFallbackRingsWhenTheCalleesConsoleGoesWhileAnEmergencyRings(t *testing.T) {
	t.Parallel()
	peer, gateway, control := inClear(t, rig.Site{Gateway: fallbackIsDeputy})
	deputy := gateway.Console("2003")
	invite := peer.Invite("private", rig.Alice, rig.Control, peer.NewMedia(), rig.Flag("emergency-ind", true))
	incoming(control, nil)
	invite.Expect(180)
	control.Close()
	incoming(deputy, object{"emergency": true, "diverted_from": object{"id": "2001"}}).act("answer")
	invite.Expect(200)
}

func TestABadDetailDoesNotStopAnEmergencyCall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	has(t, site.control.Ask("call", object{"from": "2001", "to": "2002", "location": "Room 4"}), object{"code": "bad_request"})
	details := object{"emergency": true, "location": object{"lat": nil}, "alias": "Duty Officer", "answer": "force"}
	dial(site.control, "2001", details, "2002", "sip:nobody@nowhere.example")
	incoming(site.supervisor, object{"emergency": true})
	dial(site.control, "2001", details, "2003")
	incoming(site.deputy, object{"emergency": true, "answer": "manual"})

	peer, _, control := inClear(t, rig.Site{})
	badFlag := rig.Element("alert-ind", "perhaps")
	peer.Invite("private", rig.Alice, rig.Control, peer.NewMedia(), badFlag).Expect(400)
	peer.Invite("private", rig.Alice, rig.Control, peer.NewMedia(), rig.Flag("emergency-ind", true), badFlag)
	incoming(control, object{"emergency": true})
}

func TestTheLastMediaPortsAreKeptForEmergencies(t *testing.T) {
	t.Parallel()
	// Of 120 ports, 6 are in reserve: there is room for 38 ordinary calls of three ports.
	peer, _, control := inClear(t, rig.Site{Media: `ports = "20000-20119"`, Control: "max_private_calls = 99"})
	m := peer.NewMedia()
	for range 38 {
		peer.Invite("private", rig.Alice, rig.Control, m).Expect(180)
		incoming(control, object{"emergency": false})
	}
	peer.Invite("private", rig.Alice, rig.Control, m).Expect(500)
	peer.Invite("private", rig.Alice, rig.Control, m, rig.Flag("emergency-ind", true)).Expect(180)
}

func TestDeclaringAnEmergencyThatStandsGivesNoRightToCancelIt(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	_, callee := site.connect(object{"emergency": true})
	has(t, callee.setEmergency(object{"on": true}), object{"type": "ok"})
	has(t, callee.setEmergency(object{"on": false}), object{"code": "refused", "status": 403})
	has(t, site.Calls()[0], object{"emergency": true})
}

func TestARefusalOfTheCalleeLeavesTheCallerInEmergency(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Supervisor: "may.be_called = false"})
	dial(site.control, "2001", object{"emergency": true}, "2002").ended("forbidden")
	dial(site.control, "2001", nil, "2003")
	incoming(site.deputy, object{"emergency": true})
}

func TestAnAlertOutlastsADowngradeUntilItIsCancelledToo(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	caller, callee := site.connect(object{"emergency": true, "alert": true})
	caller.await("emergency", object{"on": true, "alert": true})
	for _, step := range []struct{ cancels, stands any }{{false, true}, {true, nil}} {
		has(t, caller.setEmergency(object{"on": false, "alert": step.cancels}), object{"type": "ok"})
		for _, told := range []end{caller, callee} {
			has(t, told.await("emergency", object{"on": false}), object{"alert": step.stands})
		}
	}
}

func TestTheUserInEmergencyPreemptsWithinAnEmergencyCall(t *testing.T) {
	t.Parallel()
	caller, callee := local(t, rig.Site{}).connect(object{"emergency": true})
	callee.act("press")
	callee.floor("granted")
	caller.act("press")
	callee.floor("revoked")
	caller.floor("granted")
}

func TestAnUpgradeKeepsPrivacyAndAsksForTheHighestPriority(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), object{"privacy": true})
	ref := console.Send("emergency", object{"call": call.Number, "on": true})
	upgrade := peer.Expect("INVITE")
	if got := upgrade.Get("Privacy"); got != "id" {
		t.Errorf("the upgrade has Privacy %q", got)
	}
	upgrade.Reply(200, rig.With(call.Describe()))
	has(t, console.Answer(ref), object{"type": "ok"})
	console.Do("press", object{"call": call.Number, "priority": 1})
	if request := call.ExpectFloor(floor.Request); request.Priority.Value != 5 || request.Indicator&floor.Emergency == 0 {
		t.Errorf("the floor request has priority %d and indicator %v", request.Priority.Value, request.Indicator)
	}
}
