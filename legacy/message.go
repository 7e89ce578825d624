package legacy

import "time"

// Service is one of the things that a user can ask of another.
type Service uint8

// The services.
const (
	CallBack       Service = iota + 1 // please call me
	CallBackCancel                    // no need to any more
	RemoteCall                        // call this third user now
	SelectGroup                       // change to this talkgroup
)

// Message is what a link's user asks of another user.
type Message struct {
	Service Service
	From    string // a radio number
	To      string // a radio number or an MCPTT ID, as are Callee and Group

	Urgency string // of a call-back: "low", "high", or by default "normal"
	Callee  string // of a remote call
	Notify  bool   // whether the user is to be shown that they make that call
	Group   string
}

// Notice is what another user asks of a link's user, or the outcome of what that user asked.
type Notice struct {
	Service  Service
	From, To Party
	Outcome  Outcome // empty in a request

	Urgency string
	Time    time.Time // when a call-back was asked for; zero if unknown
	Callee  Party
	Notify  bool
	Group   Party
}

// Outcome is what came of a request.
type Outcome string

// The outcomes.
const (
	OutcomeSuccess Outcome = "success"
	OutcomeFail    Outcome = "fail"
)
