package controlling

import (
	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// authoriseEmergency checks a request's indicators (TS 24.379 6.3.3.1.17, 6.3.3.1.13).
// An alert that the user may not raise is taken out, and the user is owed an INFO.
// The clause would refuse emergency-ind without alert-ind; we let that emergency through.
func (c *call) authoriseEmergency(from *leg, said *signal.Call) error {
	info, may := &said.Info, from.profile.May
	othersAlert := info.OriginatedBy != "" && !info.OriginatedBy.Equal(from.party.ID)
	switch {
	case info.ImminentPeril == body.True && (info.Emergency != body.Absent || info.Alert != body.Absent),
		info.Alert == body.True && info.Emergency != body.True:
		return signal.InvalidCombination.Ending()
	case info.Emergency == body.True && !may.Emergency:
		return signal.MayNotRaiseEmergency()
	case info.Emergency == body.False && c.emergency && (othersAlert || !from.raisedEmergency) && !may.CancelOthersEmergency:
		return signal.MayNotCancelEmergency()
	}
	if info.Emergency == body.True {
		from.owesInfo = info.Alert == body.True && !may.Alert
		info.Alert = body.FlagOf(info.Alert == body.True && may.Alert)
	}
	return nil
}

// noteEmergency follows an indicator that both ends have accepted.
func (c *call) noteEmergency(from *leg, indicator body.Flag) {
	if indicator == body.Absent {
		return
	}
	c.emergency = indicator == body.True
	from.raisedEmergency = c.emergency
	if !c.emergency {
		c.other(from).raisedEmergency = false
	}
	if c.floor != nil {
		c.floor.SetEmergency(c.emergency)
	}
	c.entry.Update(func(s *mcptt.Summary) { s.Emergency = c.emergency })
}

// acceptance returns the header of a 200 to a leg (TS 24.379 6.3.3.2.3.2).
func (c *call) acceptance(to *leg) sipua.Header {
	header := c.identity()
	if to.owesInfo {
		_, warning := signal.Response(signal.InfoPending.Ending(), c.Routes.Domain)
		header = append(header, warning.Header...)
	}
	return header
}

// sendOwedInfo is TS 24.379 6.3.3.1.18.
func (c *call) sendOwedInfo(to *leg) {
	if to.owesInfo && (c.forwarded == nil || c.forwarded.from != to) {
		to.owesInfo = false
		to.session.Info(signal.Indicators(body.Info{Emergency: body.True, Alert: body.False}))
	}
}

// refusal returns a final response. One that refuses an emergency change says how
// the call stands (TS 24.379 6.3.3.1.14).
func (c *call) refusal(ending mcptt.Ending) (int, sipua.Content) {
	status, content := signal.Response(ending, c.Routes.Domain)
	var info body.Info
	switch ending.Text {
	case signal.MayNotRaiseEmergency().Text:
		info = body.Info{Emergency: body.False, Alert: body.False}
	case signal.MayNotCancelEmergency().Text:
		info = body.Info{Emergency: body.True}
	}
	return status, signal.Call{Info: info}.Content(content.Header, nil)
}
