// Package emergency holds the emergency states of TS 24.379 annex G. The machines
// of a call do no I/O and belong to that call's goroutine.
package emergency

import "github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"

// Priority is the state of a call or a group: MEPP (G.10), MEG (G.2) or MIG (G.7).
type Priority uint8

// States 1 to 4.
const (
	NoEmergency Priority = iota
	InProgress
	CancelPending
	ConfirmPending
)

// Call is the state of our own request: MEPC (G.11), MEGC (G.3) or MIGC (G.8).
type Call uint8

// States 1 to 3.
const (
	Capable Call = iota
	Requested
	Granted
)

// Machines are a priority state and a call state. All three pairs step alike.
type Machines struct {
	Priority Priority
	Call     Call
}

// Active reports whether the call or group has this priority.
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
