package emergency

import "github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"

// Alert is the MCPTT private emergency alert state, MPEA (G.12).
type Alert uint8

// MPEA 1 to 4.
const (
	NoAlert Alert = iota
	AlertConfirmPending
	AlertInitiated
	AlertCancelPending
)

// Private is the emergency state of one user's end of a private call. The zero
// value is a normal call.
type Private struct {
	Machines // MEPP and MEPC
	MPEA     Alert
}

// Request is sending an INVITE with emergency-ind true (6.2.8.3.2).
func (p *Private) Request(alert bool) {
	p.Machines.Request()
	if alert && p.MPEA != AlertInitiated {
		p.MPEA = AlertConfirmPending
	}
}

// Cancel is sending a re-INVITE with emergency-ind false (6.2.8.3.6).
// ownAlert says that it cancels this user's alert too.
func (p *Private) Cancel(ownAlert bool) {
	p.Machines.Cancel()
	if ownAlert && p.MPEA != NoAlert {
		p.MPEA = AlertCancelPending
	}
}

// Accepted is the 2xx to a Request or a Cancel (6.2.8.3.4). With warning 149,
// an INFO will say what became of the alert.
func (p *Private) Accepted(infoPending bool) {
	if !infoPending {
		p.settleAlert(AlertInitiated, NoAlert)
	}
	p.Machines.Accepted()
}

// Refused is a 4xx to 6xx to a Request or a Cancel (6.2.8.3.5).
func (p *Private) Refused() {
	p.settleAlert(NoAlert, AlertInitiated)
	p.Machines.Refused()
}

// settleAlert ends the wait that the request now answered began, and no earlier one.
func (p *Private) settleAlert(afterRequest, afterCancel Alert) {
	switch requested := p.Call == Requested; {
	case p.MPEA == AlertConfirmPending && requested:
		p.MPEA = afterRequest
	case p.MPEA == AlertCancelPending && !requested:
		p.MPEA = afterCancel
	}
}

// Received is an INVITE or re-INVITE from the far end (11.1.1.2.1.2 step 3,
// 11.1.1.2.1.3). ownAlertCancelled says that its originated-by names this user.
func (p *Private) Received(emergency body.Flag, ownAlertCancelled bool) {
	p.Machines.Received(emergency)
	if emergency == body.False && ownAlertCancelled {
		p.MPEA = NoAlert
	}
}

// Informed is the INFO that follows warning 149, with the true indicators (6.2.8.3.7).
func (p *Private) Informed(emergency, alert body.Flag) {
	p.Received(emergency, false)
	switch {
	case p.MPEA != AlertConfirmPending && p.MPEA != AlertCancelPending:
	case alert == body.True:
		p.MPEA = AlertInitiated
	case alert == body.False:
		p.MPEA = NoAlert
	}
}
