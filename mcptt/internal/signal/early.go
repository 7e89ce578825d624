package signal

import (
	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// IsRinging reports whether a provisional response means that a user is being
// alerted. A 183 does, being all that a first-to-answer caller gets, unless it
// promises an automatic answer (RFC 4964).
func IsRinging(response *sipua.Message) bool {
	return response.Status == 180 || response.Status == 183 && response.Header.Get("P-Answer-State") == ""
}

// WhileEarly deals with the events that every unanswered dialog treats alike. It
// puts off a change until the call is up (RFC 3311 5.2), and reports the end.
func WhileEarly(event sipua.Event, host string) (ending mcptt.Ending, over bool) {
	switch event := event.(type) {
	case sipua.Ended:
		return Ending(event), true
	case sipua.Requested:
		event.Respond(Response(Refuse(500, "the call has not been answered"), host))
	}
	return mcptt.Ending{}, false
}
