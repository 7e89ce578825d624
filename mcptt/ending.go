package mcptt

import (
	"fmt"
	"strings"
)

// Cause is why a call ended. A failure is classified once, into one of these.
type Cause string

// The causes.
const (
	CauseNormal            Cause = "normal"
	CauseCancelled         Cause = "cancelled"
	CauseAnsweredElsewhere Cause = "answered_elsewhere"
	CauseDeclined          Cause = "declined"
	CauseBusy              Cause = "busy"
	CauseNoAnswer          Cause = "no_answer"
	CauseUnreachable       Cause = "unreachable"
	CauseForbidden         Cause = "forbidden"
	CauseSecurity          Cause = "security"
	CauseIncompatible      Cause = "incompatible"
	CauseTimeout           Cause = "timeout"
	CauseShutdown          Cause = "shutdown"
	CauseFailure           Cause = "failure"
)

// Ending is why a call ended or a request was refused, by us or by the far end.
type Ending struct {
	Cause   Cause
	Status  int    // the SIP status, or 0
	Warning int    // the MCPTT warning's number (TS 24.379 4.4.2), or 0
	Text    string // the warning's text, or ours
	// Reason is the true reason where Text keeps it from the far end. It is for the log.
	Reason error
}

// Error lets an Ending travel as an error.
func (e Ending) Error() string {
	var text strings.Builder
	text.WriteString(string(e.Cause))
	if e.Status != 0 {
		fmt.Fprintf(&text, ", status %d", e.Status)
	}
	if e.Warning != 0 {
		fmt.Fprintf(&text, ", warning %d", e.Warning)
	}
	if e.Text != "" {
		text.WriteString(": " + e.Text)
	}
	if e.Reason != nil {
		text.WriteString(": " + e.Reason.Error())
	}
	return text.String()
}
