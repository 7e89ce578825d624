// Package wire reads and writes the messages of Brew, the protocol that carries
// TETRA over a WebSocket. It is pure, and has no state.
package wire

import "time"

// Kind is a message's class, in the high byte, and its type.
type Kind uint16

// The kinds that a voice gateway needs.
const (
	Deregister  Kind = 0xf000
	Register    Kind = 0xf001
	Reregister  Kind = 0xf002
	Affiliate   Kind = 0xf008
	Deaffiliate Kind = 0xf009

	GroupTX        Kind = 0xf102
	GroupIdle      Kind = 0xf103
	SetupRequest   Kind = 0xf104
	SetupAccept    Kind = 0xf105
	SetupReject    Kind = 0xf106
	Alerting       Kind = 0xf107
	ConnectRequest Kind = 0xf108
	ConnectConfirm Kind = 0xf109
	Release        Kind = 0xf10a
	ShortTransfer  Kind = 0xf10b
	SimplexGranted Kind = 0xf10c // "I am talking": it does not hand the floor over
	SimplexIdle    Kind = 0xf10d

	Voice       Kind = 0xf200
	ShortData   Kind = 0xf201
	ShortReport Kind = 0xf202

	Malformed  Kind = 0xf300
	Restricted Kind = 0xf301
)

// ID names an over, a private call or a transfer of short data.
type ID [16]byte

// Cause is why a call or an over has ended.
type Cause uint8

// The causes.
const (
	CauseUnspecified Cause = 0
	CauseHungUp      Cause = 1
	CauseBusy        Cause = 2
	CauseUnreachable Cause = 3
	CauseCongestion  Cause = 5
	CauseNotAllowed  Cause = 6
	CauseUnavailable Cause = 8
	CausePreempted   Cause = 9
	CauseBadID       Cause = 10
	CauseDeclined    Cause = 11
	CauseExpired     Cause = 13
	CauseNetwork     Cause = 14
	CauseUnknown     Cause = 16
)

// Values of single fields.
const (
	MostIdentity      = 1<<24 - 1 // of an ISSI or a GSSI
	EmergencyPriority = 15
	Granted           = 0
	NotGranted        = 1
	MethodDirect      = 0
	MethodRing        = 1
)

// Message is any message. Its kind says which fields it has.
type Message struct {
	Kind Kind
	ID   ID
	// Source is also the ISSI of a subscriber message.
	Source, Destination uint32

	Seconds     uint64 // Unix time
	Nanoseconds uint32
	Groups      []uint32

	Priority, Access  uint8
	Service           uint16 // 0 is speech; one byte in a call block
	Cause             Cause
	Grant, Permission uint8
	Number            string // as dialled
	Name              Name
	Circuit

	Bits uint16 // what a frame says of its length, which may fall short of Data's
	Data []byte
}

// Circuit is the rest of a private call's block.
type Circuit struct {
	Mode          uint8 // 0 is speech
	Duplex        uint8
	Method        uint8
	Communication uint8 // 0 is one to one
	Timeout       uint8
	Ownership     uint8
	Queued        uint8
}

// Limit returns how long the call may last, or 0 for ever.
func (c Circuit) Limit() time.Duration {
	seconds := [...]int{0, 30, 45, 60, 120, 180, 240, 300, 360, 480, 600, 720, 900, 1200, 1800}
	if int(c.Timeout) >= len(seconds) {
		return 0
	}
	return time.Duration(seconds[c.Timeout]) * time.Second
}

// Name is a talker's name. Programs disagree on what Coding means, so Text stays as it came.
type Name struct {
	Coding uint8
	Text   string // empty if absent
}

// mostName is as many bytes as a length in bits can express.
const mostName = 31

// Latin1Name returns as much of a name as can be sent, a byte to a character.
func Latin1Name(coding uint8, name string) Name {
	var text []byte
	for _, r := range name {
		if r > 0xff {
			r = '?'
		}
		text = append(text, byte(r))
	}
	return Name{coding, string(text[:min(len(text), mostName)])}
}
