package e2e

import (
	"net/http"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestHelloListsTheConsolesUsersAndGroups(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{More: fireGroup + `name = "Fire Ops"` + "\n" + console("wide", "users = [2001, 2002]\ngroups = [100]")})
	has(t, site.control.Welcome, object{"groups": []object{}})
	has(t, site.Console("wide").Welcome, object{
		"users":  []object{{"id": "2001", "mcptt_id": rig.Control, "name": "Control"}, {"id": "2002", "mcptt_id": rig.Supervisor, "name": "Supervisor"}},
		"groups": []object{{"id": "100", "mcptt_id": "sip:fire@lmr.example.org", "name": "Fire Ops"}},
	})
	for _, token := range []string{"", rig.AdminToken, rig.Token("2001") + "x"} {
		stranger := rig.Dial(t, site.HTTP)
		has(t, stranger.Ask("hello", object{"token": token}), object{"type": "error", "code": "unauthorized"})
		if next := stranger.Next(); next != nil {
			t.Errorf("the connection stays open, and brings %v", next)
		}
	}
}

func TestAWrongRequestGetsItsErrorCodeAndHarmsNoCall(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	caller, callee := dial(site.control, "2001", object{"colour": "an unknown field"}, "2002"), incoming(site.supervisor, nil)
	to := []string{"2003"}
	for _, c := range []struct {
		request string
		fields  object
		code    string
	}{
		{"dance", nil, "bad_request"},
		{"call", object{"to": to}, "bad_request"},
		{"call", object{"from": "2001"}, "bad_request"},
		{"call", object{"from": "2001", "to": []string{"not a target"}}, "bad_request"},
		{"call", object{"from": "2001", "to": to, "answer": "soon"}, "bad_request"},
		{"call", object{"from": "2001", "to": to, "location": object{"lat": 91, "lon": 0}}, "bad_request"},
		{"call_back", object{"from": "2001", "to": to, "urgency": "dire"}, "bad_request"},
		{"press", caller.about(object{"priority": 256}), "bad_request"},
		{"emergency", caller.about(nil), "bad_request"},
		{"call", object{"from": "2002", "to": to}, "forbidden"},
		{"emergency", object{"from": "2002", "on": false}, "forbidden"},
		{"call", object{"from": "2001", "to": []string{"9999"}}, "not_found"},
		{"hangup", object{"call": 999}, "not_found"},
		{"answer", caller.about(nil), "conflict"},
		{"emergency", caller.about(object{"on": true}), "conflict"},
		{"hello", object{"token": rig.Token("2002")}, "conflict"},
	} {
		if answer := caller.Ask(c.request, c.fields); !answer.Has(object{"type": "error", "code": c.code}) || answer["text"] == nil {
			t.Errorf("%s %v was answered %v, want %s", c.request, c.fields, answer, c.code)
		}
	}
	has(t, callee.Ask("press", callee.about(nil)), object{"code": "conflict"})
	has(t, site.deputy.Ask("hangup", caller.about(nil)), object{"code": "not_found"})
	callee.act("answer")
	over(t, caller, callee)
}

func TestHTTPRoutesAskForTheirTokens(t *testing.T) {
	t.Parallel()
	const monitor = "monitor-token-for-tests"
	site := local(t, rig.Site{HTTP: `monitor_token = "` + monitor + `"`})
	for _, c := range []struct {
		route, token string
		want         int
	}{
		{"/healthz", "", 200},
		{"/readyz", "", 200},
		{"/v1/calls", rig.AdminToken, 200},
		{"/v1/calls", monitor, 200},
		{"/v1/calls", "", 401},
		{"/v1/calls", rig.Token("2001"), 401},
		{"/v1/calls?token=" + rig.AdminToken, "", 401},
		{"/v1/other", "", 401},
		{"/v1/other", rig.AdminToken, 404},
		{"/v1/dispatch", "", 400},
	} {
		if status, _ := site.Get(c.route, c.token); status != c.want {
			t.Errorf("GET %s with %q gave %d, want %d", c.route, c.token, status, c.want)
		}
	}
	for token, want := range map[string]int{monitor: 401, rig.AdminToken: 405} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodDelete, "http://"+site.HTTP+"/v1/calls", nil)
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != want {
			t.Errorf("DELETE with %q gave %d, want %d", token, response.StatusCode, want)
		}
	}
}
