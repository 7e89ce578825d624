package emergency

import (
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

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
