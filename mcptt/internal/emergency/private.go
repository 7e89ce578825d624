// Package emergency holds the emergency states of TS 24.379 annex G. The machines
// of a call do no I/O and belong to that call's goroutine.
package emergency

import "github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"

// Priority is the MCPTT emergency private priority state, MEPP (G.10).
type Priority uint8

// MEPP 1 to 4.
const (
	NoEmergency Priority = iota
	InProgress
	CancelPending
	ConfirmPending
)

// Call is the MCPTT emergency private call state, MEPC (G.11).
type Call uint8

// MEPC 1 to 3.
const (
	Capable Call = iota
	Requested
	Granted
)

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
	MEPP Priority
	MEPC Call
	MPEA Alert
}

// Active reports whether the call has emergency priority.
func (p *Private) Active() bool { return p.MEPP == InProgress || p.MEPP == CancelPending }

// Request is sending an INVITE with emergency-ind true (6.2.8.3.2).
func (p *Private) Request(alert bool) {
	p.MEPC = Requested
	if p.MEPP != InProgress {
		p.MEPP = ConfirmPending
	}
	if alert && p.MPEA != AlertInitiated {
		p.MPEA = AlertConfirmPending
	}
}

// Cancel is sending a re-INVITE with emergency-ind false (6.2.8.3.6).
// ownAlert says that it cancels this user's alert too.
func (p *Private) Cancel(ownAlert bool) {
	p.MEPP = CancelPending
	if ownAlert && p.MPEA != NoAlert {
		p.MPEA = AlertCancelPending
	}
}

// Accepted is the 2xx to a Request or a Cancel (6.2.8.3.4). With warning 149,
// an INFO will say what became of the alert.
func (p *Private) Accepted(infoPending bool) {
	requested := p.MEPC == Requested
	if requested {
		p.MEPP, p.MEPC = InProgress, Granted
	} else {
		p.MEPP, p.MEPC = NoEmergency, Capable
	}
	switch {
	case infoPending:
	case p.MPEA == AlertConfirmPending && requested:
		p.MPEA = AlertInitiated
	case p.MPEA == AlertCancelPending && !requested:
		p.MPEA = NoAlert
	}
}

// Refused is a 4xx to 6xx to a Request or a Cancel (6.2.8.3.5).
func (p *Private) Refused() {
	requested := p.MEPC == Requested
	if requested {
		p.MEPC = Capable
	}
	switch p.MEPP {
	case ConfirmPending:
		p.MEPP = NoEmergency
	case CancelPending:
		p.MEPP = InProgress
	}
	switch {
	case p.MPEA == AlertConfirmPending && requested:
		p.MPEA = NoAlert
	case p.MPEA == AlertCancelPending && !requested:
		p.MPEA = AlertInitiated
	}
}

// Received is an INVITE or re-INVITE from the far end (11.1.1.2.1.2 step 3,
// 11.1.1.2.1.3). ownAlertCancelled says that its originated-by names this user.
func (p *Private) Received(emergency body.Flag, ownAlertCancelled bool) {
	switch emergency {
	case body.True:
		p.MEPP = InProgress
	case body.False:
		p.MEPP = NoEmergency
		if p.MEPC == Granted {
			p.MEPC = Capable
		}
		if ownAlertCancelled {
			p.MPEA = NoAlert
		}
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
