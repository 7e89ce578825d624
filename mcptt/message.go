package mcptt

import "time"

// Service is one of the things that a user can ask of another by SIP MESSAGE.
type Service uint8

// The services of TS 24.379 11.1.5, 11.1.7 and 10.1.4.
const (
	CallBack Service = iota + 1
	CallBackCancel
	RemoteCall
	SelectGroup
)

func (s Service) String() string {
	return [...]string{"none", "call-back", "call-back cancel", "remotely initiated private call", "group selection change"}[s]
}

// Message is a request from one user to another, or the response to one.
type Message struct {
	Service  Service
	Response bool
	Success  bool // of a response
	From     Party
	To       ID

	Urgency string    // of a call-back: "low", "normal" or "high"
	Time    time.Time // when a call-back was asked for; zero if unknown
	Callee  ID        // whom a remotely initiated call is to
	Notify  bool      // whether its caller is to be shown that they make it
	Group   ID        // to select
}
