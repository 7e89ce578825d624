package legacy

import (
	"cmp"
	"time"
)

// Event is one of Ringing, Connected, Floor, SpeechLost, Emergency, Located and Ended,
// or in a talkgroup CutOff or Alert.
type Event interface{ event() }

// Ringing says that the callee is being alerted.
type Ringing struct{}

// Connected says that the call is up.
type Connected struct {
	Peer      Party
	Encrypted bool // on the MCPTT side
	Floor     bool // false in a full-duplex call
}

// FloorState is the floor as one user sees it.
type FloorState string

// The floor's states. Denied and revoked are followed by idle or taken.
const (
	FloorIdle    FloorState = "idle"
	FloorGranted FloorState = "granted"
	FloorTaken   FloorState = "taken"
	FloorQueued  FloorState = "queued"
	FloorDenied  FloorState = "denied"
	FloorRevoked FloorState = "revoked"
)

// Floor says that the floor has changed.
type Floor struct {
	State    FloorState
	Talker   Party // where it is taken
	Position int   // in the queue; 0 if unknown
	Cause    int   // the floor server's number for a denial or revocation, or 0
	Text     string
}

// SpeechLost tells a talker how much of what they said was not sent.
type SpeechLost struct{ Duration time.Duration }

// Emergency says that the call has become, or stopped being, an emergency call,
// or that the alert that goes with it has.
type Emergency struct {
	On            bool
	ImminentPeril bool // that, rather than an emergency, is on or has ended
	Alert         bool
	By            Party
}

// Located gives the place that a party reported.
type Located struct {
	Party    Party
	Location Location
}

// Ended says that the call is over, and why.
type Ended struct{ Ending }

func (Ringing) event()    {}
func (Connected) event()  {}
func (Floor) event()      {}
func (SpeechLost) event() {}
func (Emergency) event()  {}
func (Located) event()    {}
func (Ended) event()      {}

// Cause is why a call ended. Each protocol maps these to its own.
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

// Ending is why a call ended or a request was refused.
type Ending struct {
	Cause Cause
	// Status and Warning are the MCPTT side's own numbers, to show to an operator, or 0.
	Status, Warning int
	Text            string
}

// Error lets a refusal travel as an error.
func (e Ending) Error() string { return cmp.Or(e.Text, string(e.Cause)) }
