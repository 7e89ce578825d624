package emergency

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// state takes the numbers of annex G: MEPP, MEPC and MPEA.
func state(numbers int) Private {
	return Private{Machines: Machines{Priority(numbers/100 - 1), Call(numbers/10%10 - 1)}, MPEA: Alert(numbers%10 - 1)}
}

func TestMEPPMEPCAndMPEATransitions(t *testing.T) {
	t.Parallel()
	events := map[string]func(*Private){
		"send request":            func(p *Private) { p.Request(false) },
		"send request with alert": func(p *Private) { p.Request(true) },
		"send cancel":             func(p *Private) { p.Cancel(false) },
		"send cancel with alert":  func(p *Private) { p.Cancel(true) },
		"2xx":                     func(p *Private) { p.Accepted(false) },
		"2xx with 149":            func(p *Private) { p.Accepted(true) },
		"4xx":                     (*Private).Refused,
		"receive true":            func(p *Private) { p.Received(body.True, false) },
		"receive false":           func(p *Private) { p.Received(body.False, false) },
		"receive false naming us": func(p *Private) { p.Received(body.False, true) },
		"receive no indicator":    func(p *Private) { p.Received(body.Absent, true) },
		"INFO alert true":         func(p *Private) { p.Informed(body.True, body.True) },
		"INFO alert false":        func(p *Private) { p.Informed(body.True, body.False) },
		"INFO only alert false":   func(p *Private) { p.Informed(body.Absent, body.False) },
		"INFO both false":         func(p *Private) { p.Informed(body.False, body.False) },
	}
	for _, row := range []struct {
		from  int
		event string
		to    int
	}{
		{111, "send request", 421},
		{111, "send request with alert", 422},
		{211, "send request", 221},
		{113, "send request with alert", 423}, // a refusal must not lose an alert that stands
		{421, "2xx", 231},
		{422, "2xx", 233},
		{221, "2xx", 231},
		{422, "2xx with 149", 232},
		{111, "2xx", 111},
		{421, "4xx", 111},
		{422, "4xx", 111},
		{222, "4xx", 211},
		{423, "4xx", 113},
		{111, "4xx", 111},

		{232, "INFO alert true", 233},
		{232, "INFO alert false", 231},
		{232, "INFO both false", 111},
		{114, "INFO only alert false", 111},
		{231, "INFO alert true", 231},

		{231, "send cancel", 331},
		{233, "send cancel", 333},
		{233, "send cancel with alert", 334},
		{232, "send cancel with alert", 334},
		{211, "send cancel with alert", 311},
		{331, "2xx", 111},
		{333, "2xx", 113},
		{334, "2xx", 111},
		{332, "2xx", 112},
		{334, "2xx with 149", 114},
		{331, "4xx", 231},
		{334, "4xx", 233},
		{332, "4xx", 232},
		{311, "4xx", 211},

		{111, "receive true", 211},
		{233, "receive true", 233},
		{421, "receive true", 221},
		{211, "receive false", 111},
		{233, "receive false", 113},
		{233, "receive false naming us", 111},
		{421, "receive false", 121},
		{233, "receive no indicator", 233},
	} {
		got := state(row.from)
		if events[row.event](&got); got != state(row.to) {
			t.Errorf("%d, %s: got %d%d%d, want %d", row.from, row.event, got.Priority+1, got.Call+1, got.MPEA+1, row.to)
		}
	}
}

func TestCallHasEmergencyPriorityFromConfirmationUntilCancelIsAccepted(t *testing.T) {
	t.Parallel()
	for priority, want := range map[Priority]bool{NoEmergency: false, ConfirmPending: false, InProgress: true, CancelPending: true} {
		if got := (&Machines{Priority: priority}).Active(); got != want {
			t.Errorf("MEPP %d: active is %t", priority+1, got)
		}
	}
}

func TestUsersEmergencyStateLastsUntilCancelledUnderAnySpelling(t *testing.T) {
	t.Parallel()
	var users Users
	users.Set("sip:1@LMR.example", true)
	if !users.IsSet("sip:1@lmr.example") || users.IsSet("sip:2@lmr.example") {
		t.Error("user 1, and only user 1, should be in emergency")
	}
	if users.Set("SIP:1@lmr.example", false); users.IsSet("sip:1@LMR.example") {
		t.Error("user 1 is still in emergency")
	}
}
