package brew

import (
	"errors"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

// brewCause returns what a radio is told.
func brewCause(cause legacy.Cause) wire.Cause {
	switch cause {
	case legacy.CauseNormal, legacy.CauseCancelled, legacy.CauseAnsweredElsewhere:
		return wire.CauseHungUp
	case legacy.CauseDeclined:
		return wire.CauseDeclined
	case legacy.CauseBusy:
		return wire.CauseBusy
	case legacy.CauseNoAnswer, legacy.CauseTimeout:
		return wire.CauseExpired
	case legacy.CauseUnreachable:
		return wire.CauseUnreachable
	case legacy.CauseForbidden, legacy.CauseSecurity:
		return wire.CauseNotAllowed
	case legacy.CauseIncompatible:
		return wire.CauseUnavailable
	case legacy.CauseShutdown, legacy.CauseFailure:
		return wire.CauseNetwork
	}
	return wire.CauseUnspecified
}

// gatewayCause returns what a radio's cause means.
func gatewayCause(cause wire.Cause) legacy.Cause {
	switch cause {
	case wire.CauseUnspecified, wire.CauseHungUp:
		return legacy.CauseNormal
	case wire.CauseDeclined:
		return legacy.CauseDeclined
	case wire.CauseBusy, wire.CausePreempted:
		return legacy.CauseBusy
	case wire.CauseUnreachable, wire.CauseUnknown:
		return legacy.CauseUnreachable
	case wire.CauseNotAllowed:
		return legacy.CauseForbidden
	case wire.CauseUnavailable:
		return legacy.CauseIncompatible
	case wire.CauseExpired:
		return legacy.CauseNoAnswer
	}
	return legacy.CauseFailure
}

// leave ends the gateway's side of a call. Unless the user chose that, an emergency
// call goes on to the fallback.
func leave(call legacy.Call, cause legacy.Cause) {
	if cause == legacy.CauseNormal || cause == legacy.CauseDeclined {
		call.Hangup()
	} else {
		call.Abandon(cause)
	}
}

// refusalCause returns what a radio is told of a call that the gateway would not begin.
func refusalCause(err error) wire.Cause {
	if ending, ok := errors.AsType[legacy.Ending](err); ok {
		return brewCause(ending.Cause)
	}
	if errors.Is(err, legacy.ErrForbidden) {
		return wire.CauseNotAllowed
	}
	return wire.CauseUnknown
}
