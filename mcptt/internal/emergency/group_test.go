package emergency

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// machines takes the numbers of annex G: MEG and MEGC, or MIG and MIGC.
func machines(numbers int) Machines {
	return Machines{Priority: Priority(numbers/10 - 1), Call: Call(numbers%10 - 1)}
}

func checkTransitions(t *testing.T, condition mcptt.Condition, indicator func(body.Flag) body.Info, in func(Machines) Group) {
	t.Helper()
	events := map[string]func(*Group){
		"send request":         func(g *Group) { g.Of(condition).Request() },
		"send cancel":          func(g *Group) { g.Of(condition).Cancel() },
		"2xx":                  func(g *Group) { g.Accepted(condition) },
		"4xx":                  func(g *Group) { g.Of(condition).Refused() },
		"receive true":         func(g *Group) { g.Received(indicator(body.True)) },
		"receive false":        func(g *Group) { g.Received(indicator(body.False)) },
		"receive no indicator": func(g *Group) { g.Received(body.Info{}) },
	}
	for _, row := range []struct {
		from  int
		event string
		to    int
	}{
		{11, "send request", 42},
		{21, "send request", 22},
		{42, "2xx", 23},
		{22, "2xx", 23},
		{42, "4xx", 11},
		{22, "4xx", 21},

		{23, "send cancel", 33},
		{21, "send cancel", 31},
		{11, "send cancel", 11}, // so that its refusal starts no emergency
		{33, "2xx", 11},
		{31, "2xx", 11},
		{11, "2xx", 11},
		{33, "4xx", 23},
		{31, "4xx", 21},
		{11, "4xx", 11},

		{11, "receive true", 21},
		{23, "receive true", 23},
		{42, "receive true", 22},
		{21, "receive false", 11},
		{23, "receive false", 11},
		{33, "receive false", 11},
		{42, "receive false", 12},
		{23, "receive no indicator", 23},
	} {
		got := in(machines(row.from))
		if events[row.event](&got); got != in(machines(row.to)) {
			t.Errorf("%d, %s: got %+v (each from 0), want %d", row.from, row.event, got, row.to)
		}
	}
}

func TestMEGAndMEGCTransitions(t *testing.T) {
	t.Parallel()
	checkTransitions(t, mcptt.ConditionEmergency,
		func(flag body.Flag) body.Info { return body.Info{Emergency: flag} }, func(m Machines) Group { return Group{MEG: m} })
}

func TestMIGAndMIGCTransitions(t *testing.T) {
	t.Parallel()
	checkTransitions(t, mcptt.ConditionImminentPeril,
		func(flag body.Flag) body.Info { return body.Info{ImminentPeril: flag} }, func(m Machines) Group { return Group{MIG: m} })
}

func TestAGroupsConditionLastsFromConfirmationUntilCancelIsAccepted(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		meg, mig int
		want     mcptt.Condition
	}{
		{11, 11, mcptt.ConditionNormal},
		{42, 42, mcptt.ConditionNormal},
		{42, 23, mcptt.ConditionImminentPeril},
		{11, 33, mcptt.ConditionImminentPeril},
		{21, 42, mcptt.ConditionEmergency},
		{33, 11, mcptt.ConditionEmergency},
	} {
		if got := (&Group{machines(row.meg), machines(row.mig)}).Condition(); got != row.want {
			t.Errorf("MEG %d, MIG %d: the condition is %d, want %d", row.meg, row.mig, got, row.want)
		}
	}
}

func TestAnEmergencyEndsImminentPerilForGood(t *testing.T) {
	t.Parallel()
	for name, begin := range map[string]func(*Group){
		"ours":       func(g *Group) { g.MEG.Request(); g.Accepted(mcptt.ConditionEmergency) },
		"the home's": func(g *Group) { g.Received(body.Info{Emergency: body.True}) },
	} {
		group := Group{MIG: machines(23)}
		begin(&group)
		if group.Received(body.Info{Emergency: body.False}); group != (Group{}) {
			t.Errorf("after %s emergency has ended, the group is %+v", name, group)
		}
	}
}
