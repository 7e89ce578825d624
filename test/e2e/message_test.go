package e2e

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const fireGroup = "[[group]]\nid = 100\nmcptt_id = \"sip:fire@lmr.example.org\"\nmembers = [\"2001-2003\"]\n"

func refusedWith(status int, warning any) object {
	return object{"type": "error", "code": "refused", "status": status, "warning": warning}
}

func TestCallBackAndItsCancelAreShownAndConfirmed(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Deputy: "may.call_back = false", More: "[[user]]\nid = 2004"})
	for _, cancel := range []bool{false, true} {
		site.control.Do("call_back", object{"from": "2001", "to": "2002", "urgency": "high", "cancel": cancel})
		shown := site.supervisor.Expect("call_back", object{"from": object{"id": "2001"}, "cancel": cancel, "outcome": nil})
		if !cancel {
			has(t, shown, object{"urgency": "high"})
		}
		site.control.Expect("call_back", object{"from": object{"id": "2002"}, "cancel": cancel, "outcome": "success"})
	}
	has(t, site.deputy.Ask("call_back", object{"from": "2003", "to": "2002"}), refusedWith(403, 151))
	has(t, site.deputy.Ask("call_back", object{"from": "2003", "to": "2002", "cancel": true}), refusedWith(403, 152))
	has(t, site.control.Ask("call_back", object{"from": "2001", "to": "2004"}), refusedWith(480, nil))
}

func TestRemoteCallMakesAUserCallWhereBothAreAllowed(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Control: "may.remote_call = true", Supervisor: "may.be_remote_controlled = true"})
	has(t, site.deputy.Ask("remote_call", object{"from": "2003", "user": "2002", "to": "2001"}), refusedWith(403, 158))

	site.control.Do("remote_call", object{"from": "2001", "user": "2003", "to": "2002"})
	site.control.Expect("remote_call", object{"from": object{"id": "2003"}, "outcome": "fail"})
	site.deputy.ExpectNothing()

	site.control.Do("remote_call", object{"from": "2001", "user": "2002", "to": "2003", "notify": false})
	obeyed := site.supervisor.Expect("remote_call", object{"from": object{"id": "2001"}, "to": object{"id": "2003"}, "notify": false})
	caller, callee := end{site.supervisor, obeyed.Call()}, incoming(site.deputy, object{"from": object{"id": "2002"}})
	callee.act("answer")
	caller.await("connected", nil)
	site.control.Expect("remote_call", object{"from": object{"id": "2002"}, "outcome": "success"})
	over(t, caller, callee)
	site.AwaitLog(`asked_by=` + rig.Control + ` user=` + rig.Supervisor)
}

func TestSelectGroupChangesAUsersGroupWhereBothAreAllowed(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Control: "may.select_group = true", Supervisor: "may.be_remote_controlled = true", More: fireGroup})
	has(t, site.deputy.Ask("select_group", object{"from": "2003", "user": "2002", "group": "100"}), refusedWith(403, 155))
	has(t, site.control.Ask("select_group", object{"from": "2001", "user": "2002", "group": "999"}), object{"code": "not_found"})

	site.control.Do("select_group", object{"from": "2001", "user": "2003", "group": "100"})
	site.control.Expect("select_group", object{"from": object{"id": "2003"}, "outcome": "fail"})
	site.deputy.ExpectNothing()

	site.control.Do("select_group", object{"from": "2001", "user": "2002", "group": "100"})
	site.supervisor.Expect("select_group", object{"from": object{"id": "2001"}, "group": "100"})
	site.control.Expect("select_group", object{"from": object{"id": "2002"}, "outcome": "success"})
}

func TestACallBackToAPeerIsAnsweredOnceDeliveredAndHoldsNothingUp(t *testing.T) {
	t.Parallel()
	peer, _, desk := inClear(t, rig.Site{})
	ref := desk.Send("call_back", object{"from": "2001", "to": "7001"})
	request := peer.Expect("MESSAGE")
	mentions(t, request.Part(rig.InfoType), "private-call-call-back-request")
	mentions(t, request.Part(rig.ListType), rig.Alice)
	desk.ExpectNothing()
	request.Reply(200, rig.Content{})
	has(t, desk.Answer(ref), object{"type": "ok"})

	peer.Send("MESSAGE", rig.ParticipatingPSI, rig.With(rig.Info(
		rig.URI("mcptt-request-uri", rig.Control), rig.URI("mcptt-calling-user-id", rig.Alice),
		rig.Element("anyExt", rig.Element("response-type", "private-call-call-back-response")),
	))).Expect(200)
	desk.Expect("call_back", object{"from": object{"id": "7001"}, "outcome": "success"})
}
