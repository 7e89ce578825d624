// Package floorcontrol holds the on-network floor control machines of 3GPP
// TS 24.380: the [Participant] (6.2.4), and the [Server] with its arbiter
// (6.3.4) and its machine towards each participant (6.3.5).
//
// They do no I/O, start no goroutine and read no clock. Each belongs to the
// goroutine of its call, which passes in every event with the time, carries out
// the step that comes back, and then arms one timer for Deadline, at which it
// calls Expire. Calling Expire early or twice does no harm.
//
// Floor messages, RTP and SIP travel apart, so any of them can overtake another
// or be lost. Where the specification's tables would then leave the two ends
// disagreeing, the machines do more than the tables, and say so in a comment.
package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

const (
	// raceWindow is how far apart two packets that were sent together may arrive.
	// It allows for Media being reported only every 200 ms.
	raceWindow = 500 * time.Millisecond

	// maxEarly bounds the messages that a machine keeps until Start. Beyond it
	// the oldest is dropped.
	maxEarly = 16
)

func keepEarly[T any](kept []T, message T) []T {
	if len(kept) == maxEarly {
		kept = kept[1:]
	}
	return append(kept, message)
}

// urgencies are the bits of a Floor Indicator that give a request its rank.
const urgencies = floor.Emergency | floor.ImminentPeril

// indicator describes the call in a message that we send (8.2.3.15). Normal stands
// alone, and an emergency hides imminent peril.
func indicator(kind floor.Indicator, queueing bool) floor.Indicator {
	bits := kind & (floor.Broadcast | floor.System | urgencies)
	switch {
	case bits == 0:
		bits = floor.Normal
	case bits.Has(floor.Emergency):
		bits &^= floor.ImminentPeril
	}
	if queueing {
		bits |= floor.Queueing
	}
	return bits
}

func withEmergency(kind floor.Indicator, on bool) floor.Indicator {
	if on {
		return kind | floor.Emergency
	}
	return kind &^ floor.Emergency
}

// ackOf returns the Floor Ack that answers m.
func ackOf(m floor.Message, ssrc uint32, source floor.Source) floor.Message {
	return floor.Message{Type: floor.Ack, SSRC: ssrc, Source: floor.Some(source), Acked: floor.Some(m.Type), Track: m.Track}
}
