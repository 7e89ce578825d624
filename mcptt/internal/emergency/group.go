package emergency

import (
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// Machines are a priority state and a call state. MEG with MEGC (G.2, G.3) and MIG
// with MIGC (G.7, G.8) step as MEPP with MEPC do.
type Machines struct {
	Priority Priority
	Call     Call
}

// Active reports whether the group has this priority.
func (m *Machines) Active() bool { return m.Priority == InProgress || m.Priority == CancelPending }

// Request is sending the indicator as true (6.2.8.1.1, 6.2.8.1.9).
func (m *Machines) Request() {
	m.Call = Requested
	if m.Priority != InProgress {
		m.Priority = ConfirmPending
	}
}

// Cancel is sending it as false (6.2.8.1.3, 6.2.8.1.11). Without the priority
// nothing is pending, or a refusal would start what it was meant to end.
func (m *Machines) Cancel() {
	if m.Active() {
		m.Priority = CancelPending
	}
}

// Accepted is the 2xx to either (6.2.8.1.4).
func (m *Machines) Accepted() {
	if m.Call == Requested {
		*m = Machines{InProgress, Granted}
	} else {
		*m = Machines{}
	}
}

// Refused is a 4xx to 6xx to either (6.2.8.1.5).
func (m *Machines) Refused() {
	if m.Call == Requested {
		m.Call = Capable
	}
	switch m.Priority {
	case ConfirmPending:
		m.Priority = NoEmergency
	case CancelPending:
		m.Priority = InProgress
	}
}

// Received is the indicator from the far end.
func (m *Machines) Received(indicator body.Flag) {
	switch indicator {
	case body.True:
		m.Priority = InProgress
	case body.False:
		m.Priority = NoEmergency
		if m.Call == Granted {
			m.Call = Capable
		}
	}
}

// Group is what a member knows of a group's condition. The zero value is a normal group.
type Group struct {
	MEG Machines // and MEGC
	MIG Machines // and MIGC
}

// Of returns the machines of a condition other than normal.
func (g *Group) Of(condition mcptt.Condition) *Machines {
	if condition == mcptt.ConditionEmergency {
		return &g.MEG
	}
	return &g.MIG
}

// Condition returns the graver of the two.
func (g *Group) Condition() mcptt.Condition {
	switch {
	case g.MEG.Active():
		return mcptt.ConditionEmergency
	case g.MIG.Active():
		return mcptt.ConditionImminentPeril
	}
	return mcptt.ConditionNormal
}

// Accepted is the 2xx to a request about a condition.
func (g *Group) Accepted(condition mcptt.Condition) {
	g.Of(condition).Accepted()
	g.override()
}

// Received takes the indicators of a request from the controlling function.
func (g *Group) Received(info body.Info) {
	g.MEG.Received(info.Emergency)
	g.MIG.Received(info.ImminentPeril)
	g.override()
}

// override ends imminent peril for good when there is an emergency.
func (g *Group) override() {
	if g.MEG.Active() {
		g.MIG.Received(body.False)
	}
}
