package signal

import (
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// Warning is the number of a warning text (TS 24.379 table 4.4.2-2).
type Warning int

// The warnings that we send.
const (
	NotFocus            Warning = 104
	MayNotCall          Warning = 107
	UserDeclined        Warning = 110
	TooManyPrivateCalls Warning = 124
	MayNotAskAuto       Warning = 125
	MayNotAskManual     Warning = 126
	MayNotBeCalled      Warning = 127
	KeyFailed           Warning = 136
	CannotDecryptXML    Warning = 140
	UnknownUser         Warning = 141
	NoControlling       Warning = 142
	MayNotForceAuto     Warning = 143
	NoCalledParty       Warning = 145
	InfoPending         Warning = 149
	InvalidCombination  Warning = 150
	MayNotFirstToAnswer Warning = 156
)

// meaning returns the status that goes with the warning, and its text.
func (w Warning) meaning() (status int, text string) {
	switch w {
	case NotFocus:
		return 403, "isfocus not assigned"
	case MayNotCall:
		return 403, "user not authorised to make private calls"
	case UserDeclined:
		return 480, "user declined the call invitation"
	case TooManyPrivateCalls:
		return 486, "maximum number of private calls reached"
	case MayNotAskAuto:
		return 403, "user not authorised to make private call with automatic commencement"
	case MayNotAskManual:
		return 403, "user not authorised to make private call with manual commencement"
	case MayNotBeCalled:
		return 403, "user not authorised to be called in private call"
	case KeyFailed:
		return 488, body.ReleaseKeyFailed
	case CannotDecryptXML:
		return 403, "unable to decrypt XML content"
	case UnknownUser:
		return 404, "user unknown to the participating function"
	case NoControlling:
		return 404, "unable to determine the controlling function"
	case MayNotForceAuto:
		return 403, "not authorised to force auto answer"
	case NoCalledParty:
		return 403, "unable to determine called party"
	case InfoPending:
		return 200, "SIP INFO request pending"
	case InvalidCombination:
		return 403, "invalid combinations of data received in MIME body"
	case MayNotFirstToAnswer:
		return 403, "user not authorised to originate a first-to-answer call"
	}
	return 500, ""
}

// Ending returns the refusal that carries the warning.
func (w Warning) Ending() mcptt.Ending {
	status, text := w.meaning()
	return classify(status, int(w), text)
}

// Because is Ending with a reason that only the log sees.
func (w Warning) Because(reason error) mcptt.Ending {
	ending := w.Ending()
	ending.Reason = reason
	return ending
}
