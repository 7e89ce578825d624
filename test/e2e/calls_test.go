package e2e

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// console returns the table of a further console.
func console(name, lines string) string {
	return fmt.Sprintf("[[console]]\nname = %q\ntoken = %q\n%s\n", name, rig.Token(name), lines)
}

func TestALocalCallRingsConnectsAndIsListedOnce(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	control := object{"id": "2001", "mcptt_id": rig.Control, "name": "Control"}
	supervisor := object{"id": "2002", "mcptt_id": rig.Supervisor, "name": "Supervisor"}
	listed := func(state string) {
		t.Helper()
		if calls := site.Calls(); len(calls) != 1 || !calls[0].Has(object{"state": state, "from": control, "to": []object{supervisor}}) {
			t.Errorf("/v1/calls is %v, want one that is %s", calls, state)
		}
	}
	caller := dial(site.control, "2001", nil, rig.Supervisor)
	callee := incoming(site.supervisor, object{
		"from": control, "to": supervisor, "answer": "manual", "emergency": false, "encrypted": false, "floor": true,
	})
	caller.Expect("ringing", caller.about(nil))
	listed("ringing")
	callee.act("answer")
	caller.Expect("connected", object{"peer": supervisor, "encrypted": false, "floor": true})
	callee.Expect("connected", object{"peer": control})
	listed("connected")
	callee.hangUp(caller)
	if calls := site.Calls(); len(calls) != 0 {
		t.Errorf("/v1/calls still has %v", calls)
	}
}

func TestAnUnansweredLocalCallEndsWithItsCauseAtBothEnds(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{More: "[[user]]\nid = 2004"})
	ring := func() (caller, callee end) {
		return dial(site.control, "2001", nil, "2002"), incoming(site.supervisor, nil)
	}

	caller, callee := ring()
	caller.act("hangup")
	caller.ended("cancelled")
	callee.ended("cancelled")

	caller, callee = ring()
	callee.act("hangup")
	callee.ended("declined")
	caller.await("ended", object{"cause": "declined", "status": 480, "warning": 110})

	ring()
	dial(site.deputy, "2003", nil, "2002").await("ended", object{"cause": "busy", "status": 486, "warning": nil})
	dial(site.control, "2001", nil, "2003").await("ended", object{"cause": "busy", "status": 486, "warning": 124})

	dial(site.deputy, "2003", nil, "2004").await("ended", object{"cause": "unreachable", "status": 480})
	dial(site.deputy, "2003", nil, "sip:nobody@lmr.example.org").await("ended", object{"cause": "unreachable", "status": 404})
	dial(site.deputy, "2003", nil, "sip:ann@nowhere.example.org").await("ended", object{"cause": "unreachable", "status": 404})
}

func TestACallThatRingsOutEndsAsNoAnswer(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Gateway: `ring_time = "1s"`})
	caller, callee := dial(site.control, "2001", nil, "2002"), incoming(site.supervisor, nil)
	caller.await("ended", object{"cause": "no_answer", "status": 480})
	callee.ended("no_answer")
}

func TestAPeersRefusalBecomesItsEndedCause(t *testing.T) {
	t.Parallel()
	peer, _, desk := inClear(t, rig.Site{})
	for _, c := range []struct {
		status, warning int
		cause           string
	}{
		{480, 110, "declined"},
		{603, 0, "declined"},
		{486, 0, "busy"},
		{404, 0, "unreachable"},
		{480, 0, "unreachable"},
		{503, 0, "unreachable"},
		{403, 107, "forbidden"},
		{488, 136, "security"},
		{488, 0, "incompatible"},
		{500, 0, "failure"},
	} {
		number, invite := peer.Dial(desk, nil)
		want, refusal := object{"call": number, "cause": c.cause, "status": c.status, "warning": nil}, rig.Content{}
		if c.warning != 0 {
			refusal.Header = []string{fmt.Sprintf(`Warning: 399 mc.example.org "%d some words"`, c.warning)}
			want["warning"], want["text"] = c.warning, "some words"
		}
		invite.Reply(c.status, refusal)
		desk.Expect("ended", want)
	}
}

func TestTheMayTableRefusesACallWithItsWarning(t *testing.T) {
	t.Parallel()
	cases := []struct {
		may     string
		request object
		to      []string
		warning any
	}{
		{"private_call = false", nil, []string{"2002"}, 107},
		{"auto_answer = false", object{"answer": "auto"}, []string{"2002"}, 125},
		{"manual_answer = false", object{"answer": "manual"}, []string{"2002"}, 126},
		{"", object{"answer": "force"}, []string{"2002"}, 143},
		{"", nil, []string{"2003"}, 127},
		{"first_to_answer = false", nil, []string{"2001", "2002"}, 156},
		{"emergency = false", object{"emergency": true}, []string{"2002"}, nil},
	}
	tables := console("all", `users = ["3000-3099"]`)
	for i, c := range cases {
		tables += fmt.Sprintf("[[user]]\nid = %d\nmay = { %s }\n", 3000+i, c.may)
	}
	site := local(t, rig.Site{Deputy: "may.be_called = false", More: tables})
	desk := site.Console("all")
	for i, c := range cases {
		dial(desk, fmt.Sprint(3000+i), c.request, c.to...).await("ended", object{"cause": "forbidden", "status": 403, "warning": c.warning})
	}
	site.supervisor.ExpectNothing()
	site.deputy.ExpectNothing()
}

func TestCommencementFollowsTheRequestAndTheCalleesSettings(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{
		Control: "may.force_auto_answer = true", Deputy: "may.be_force_answered = false",
		More: console("radios", `users = ["1000"]`) + "[[user]]\nid = 1000\nanswer = \"auto\"",
	})
	consoles := map[string]*rig.Console{"1000": site.Console("radios"), "2002": site.supervisor, "2003": site.deputy}
	for _, c := range []struct{ to, asked, want string }{
		{"1000", "", "auto"},
		{"1000", "auto", "auto"},
		{"1000", "manual", "manual"},
		{"2002", "auto", "manual"},
		{"2002", "force", "auto"},
		{"2003", "force", "manual"},
	} {
		caller, callee := dial(site.control, "2001", object{"answer": c.asked}, c.to), incoming(consoles[c.to], object{"answer": c.want})
		if c.want == "manual" {
			caller.Expect("ringing", nil)
			callee.act("answer")
		}
		callee.Expect("connected", nil)
		caller.Expect("connected", nil)
		caller.hangUp(callee)
	}
}

func TestHideRefusalMakesEveryRefusalABare480(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Supervisor: "may.hide_refusal = true"})
	bare := object{"cause": "unreachable", "status": 480, "warning": nil, "text": nil}
	caller, callee := dial(site.control, "2001", nil, "2002"), incoming(site.supervisor, nil)
	dial(site.deputy, "2003", nil, "2002").await("ended", bare)
	callee.act("hangup")
	caller.await("ended", bare)
}

func TestAliasPrivacyAndLocationReachTheCalleeAsAllowed(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Control: "may.location_when_talking = true"})
	const alias = "sip:chief@lmr.example.org"
	place := object{"lat": 45.0, "lon": -90.0}
	caller := dial(site.control, "2001", object{"alias": alias, "talk": true, "location": place}, "2002")
	callee := incoming(site.supervisor, object{"from": object{"id": "2001", "alias": alias}})
	shown, _ := callee.Expect("location", object{"from": object{"id": "2001"}})["location"].(map[string]any)
	if got := fmt.Sprintf("%.3f %.3f", shown["lat"], shown["lon"]); got != "45.000 -90.000" {
		t.Errorf("the location is %s", got)
	}
	caller.act("hangup")
	callee.ended("cancelled")

	nobody := object{"id": nil, "mcptt_id": nil, "name": nil, "alias": nil}
	dial(site.deputy, "2003", object{"alias": alias, "privacy": true, "talk": true, "location": place}, "2002")
	callee = incoming(site.supervisor, object{"from": nobody})
	callee.act("answer")
	callee.Expect("connected", object{"peer": nobody}) // and no location before it
	has(t, callee.floor("taken"), object{"talker": nobody})
}

func TestFirstToAnswerRingsEveryoneAndTheFirstGetsTheCall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{Supervisor: `answer = "auto"`})
	caller := dial(site.control, "2001", nil, "2002", "2003")
	loser, winner := incoming(site.supervisor, object{"answer": "manual"}), incoming(site.deputy, nil)
	winner.act("answer")
	caller.await("connected", object{"peer": object{"id": "2003"}})
	loser.ended("answered_elsewhere")
	over(t, winner, caller)
	caller.hangUp(winner)

	caller = dial(site.control, "2001", nil, "2002", "2003")
	first, second := incoming(site.supervisor, nil), incoming(site.deputy, nil)
	first.act("hangup")
	first.ended("declined")
	second.act("hangup")
	caller.ended("declined")
}

func TestAllOfAUsersConsolesRingAndTheFirstTakesTheCall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{More: console("spare", "users = [2002]") + console("recorder", "users = [2002]\nlisten_only = true")})
	spare, third, recorder := rig.Login(t, site.HTTP, "spare", "amr-wb"), site.Console("2002"), site.Console("recorder")
	caller := dial(site.control, "2001", nil, "2002")
	slow, taker, decliner := incoming(site.supervisor, nil), incoming(spare, nil), incoming(third, nil)
	decliner.act("hangup")
	decliner.ended("declined")
	taker.act("answer")
	slow.ended("answered_elsewhere")
	has(t, slow.Ask("answer", slow.about(nil)), object{"code": "not_found"})
	caller.await("connected", nil)
	over(t, caller, taker)
	recorder.ExpectNothing()
	if heard := slow.Heard(slow.call); len(heard) > 0 {
		t.Errorf("the console that lost heard %d frames", len(heard))
	}
}

func TestAListenOnlyConsoleNeitherCallsNorAnswers(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{More: console("recorder", "users = [2004]\nlisten_only = true") + "[[user]]\nid = 2004"})
	recorder := site.Console("recorder")
	for _, request := range []string{"call", "call_back"} {
		has(t, recorder.Ask(request, object{"from": "2004", "to": []string{"2001"}}), object{"code": "forbidden"})
	}
	dial(site.control, "2001", nil, "2004").ended("unreachable")
}

func TestARangeGivesAConsoleABlockOfUsers(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{More: console("radios", `users = ["1000-1999"]`) + `
		[[range]]
		ids = "1000-1999"
		mcptt_id = "sip:radio-{id}@lmr.example.org"
		answer = "auto"
		[[user]]
		id = 1500
		name = "Chief"`})
	radios := site.Console("radios")
	has(t, radios.Welcome, object{"users": []object{{"ids": "1000-1999"}}})
	dial(site.control, "2001", nil, "1999")
	incoming(radios, object{"answer": "auto", "to": object{"id": "1999", "mcptt_id": "sip:radio-1999@lmr.example.org"}})
	dial(site.supervisor, "2002", nil, "1500")
	incoming(radios, object{"answer": "manual", "to": object{"name": "Chief"}})
	dial(radios, "1000", nil, "2003")
	incoming(site.deputy, object{"from": object{"id": "1000"}})
	has(t, radios.Ask("call", object{"from": "2001", "to": []string{"2003"}}), object{"code": "forbidden"})
}

func TestAConsoleThatVanishesEndsItsCalls(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	caller, callee := site.connect(object{"talk": true})
	caller.Close()
	callee.ended("normal")

	caller, callee = dial(site.supervisor, "2002", nil, "2003"), incoming(site.deputy, nil)
	callee.Close()
	caller.await("ended", object{"cause": "unreachable", "status": 480})

	caller, callee = dial(site.Console("2001"), "2001", nil, "2002"), incoming(site.supervisor, nil)
	caller.Close()
	callee.ended("cancelled")
	rig.Eventually(t, "an empty list of calls", func() bool { return len(site.Calls()) == 0 })
}

func TestMaxCallsRefusesACallButNotAnEmergency(t *testing.T) {
	t.Parallel()
	peer, gateway, control := inClear(t, rig.Site{Gateway: "max_calls = 1"})
	supervisor, deputy := gateway.Console("2002"), gateway.Console("2003")
	call := peer.TakeCall(control, peer.NewMedia(), nil)
	dial(supervisor, "2002", nil, "2003").await("ended", object{"cause": "failure", "status": 500})
	if refusal := peer.Invite("private", rig.Bob, rig.Deputy, peer.NewMedia()).Expect(500); refusal.Get("Retry-After") == "" {
		t.Errorf("the refusal has no Retry-After:\n%s", refusal.Text)
	}
	caller, callee := dial(supervisor, "2002", object{"emergency": true}, "2003"), incoming(deputy, object{"emergency": true})
	caller.act("hangup")
	callee.ended("cancelled")
	call.End()
	peer.TakeCall(control, peer.NewMedia(), nil)
}

func TestWhenPortsRunOutACallIsRefusedUntilSomeAreFree(t *testing.T) {
	t.Parallel()
	peer, gateway, control := inClear(t, rig.Site{Media: `ports = "20000-20015"`, Control: "max_private_calls = 9"})
	supervisor := gateway.Console("2002")
	var calls []*rig.Call
	for range 5 { // of three ports each
		calls = append(calls, peer.TakeCall(control, peer.NewMedia(), nil))
	}
	refused := object{"cause": "failure", "status": 500}
	dial(supervisor, "2002", nil, "7002").await("ended", refused)
	peer.Invite("private", rig.Bob, rig.Supervisor, peer.NewMedia()).Expect(500)
	supervisor.ExpectNothing()
	calls[0].End()
	dial(supervisor, "2002", nil, "2001").await("ended", refused) // its first leg gets ports, and must give them back
	bothWays(t, calls[1])
	bothWays(t, peer.TakeCall(control, peer.NewMedia(), nil))
}
