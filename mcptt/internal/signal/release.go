package signal

import (
	"errors"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// Ending says why a SIP session ended.
func Ending(ended sipua.Ended) mcptt.Ending {
	switch ended.Reason {
	case sipua.EndedByBye:
		return released(ended.Message)
	case sipua.EndedByCancel:
		return mcptt.Ending{Cause: mcptt.CauseCancelled}
	case sipua.EndedByRefusal:
		return Outcome(ended.Message)
	case sipua.EndedUnreachable:
		return Silence(ended.Err)
	case sipua.EndedByTimer:
		return mcptt.Ending{Cause: mcptt.CauseTimeout, Text: "the SIP session timed out", Reason: ended.Err}
	case sipua.EndedDialogGone:
		return mcptt.Ending{Cause: mcptt.CauseFailure, Text: "the MCPTT server no longer knows the call"}
	default: // nobody but the stack itself hangs up behind a call's back
		return ShuttingDown()
	}
}

// released reads a BYE. The call is over whatever its body holds.
func released(bye *sipua.Message) mcptt.Ending {
	info, _ := body.ParseInfo(bye.Part(body.InfoType))
	ending := mcptt.Ending{Cause: mcptt.CauseNormal, Text: info.ReleaseReason}
	// Some senders put right the specification's spelling of SAKKE.
	switch reason := strings.Replace(strings.ToLower(info.ReleaseReason), "sakke", "sake", 1); reason {
	case body.ReleaseNotSelected:
		ending.Cause = mcptt.CauseAnsweredElsewhere
	case strings.ToLower(body.ReleaseKeyFailed):
		ending.Cause = mcptt.CauseSecurity
	case body.ReleaseExpiry:
		ending.Cause = mcptt.CauseTimeout
	}
	return ending
}

// Release returns the content of the BYE that tells an ending.
func Release(ending mcptt.Ending) sipua.Content {
	var reason string
	switch ending.Cause {
	case mcptt.CauseAnsweredElsewhere:
		reason = body.ReleaseNotSelected
	case mcptt.CauseSecurity:
		reason = body.ReleaseKeyFailed
	case mcptt.CauseTimeout:
		reason = body.ReleaseExpiry
	default:
		return sipua.Content{}
	}
	return Call{Info: body.Info{ReleaseReason: reason}}.Content(nil, nil)
}

// Unreadable returns the refusal of a request whose XML we cannot use.
func Unreadable(err error) mcptt.Ending {
	if errors.Is(err, body.ErrEncrypted) {
		return CannotDecryptXML.Because(errors.New("XML protection is not supported: turn it off toward this gateway"))
	}
	return Refuse(400, "%v", err)
}
