package wire

import "encoding/binary"

// A voice message holds a header byte, and then two ACELP frames end to end. A
// codec keeps each frame left-aligned in whole bytes, so the second is shifted.
const (
	frameBits  = 137
	frameBytes = 18
	packedSize = 35
)

// NewVoice returns the message for two frames of 18 bytes.
func NewVoice(id ID, frames []byte) Message {
	data := make([]byte, 1+packedSize)
	copyFrame(data[1:], 0, frames, 0)
	copyFrame(data[1:], frameBits, frames[frameBytes:], 0)
	return Message{Kind: Voice, ID: id, Bits: 8 * (1 + packedSize), Data: data}
}

// Frames returns the two frames of a voice message, of 18 bytes each, or nil if
// it has no room for them. Programs differ in the header, the padding and the
// count of bits, so only the length is looked at.
func (m Message) Frames() []byte {
	packed := m.Data
	switch {
	case len(packed) < packedSize:
		return nil
	case len(packed) > packedSize:
		packed = packed[1:]
	}
	frames := make([]byte, 2*frameBytes)
	copyFrame(frames, 0, packed, 0)
	copyFrame(frames[frameBytes:], 0, packed, frameBits)
	return frames
}

func copyFrame(to []byte, toBit int, from []byte, fromBit int) {
	for i := range frameBits {
		t, f := toBit+i, fromBit+i
		to[t/8] |= (from[f/8] >> (7 - f%8) & 1) << (7 - t%8)
	}
}

// StatusEmergency is the status that a radio's emergency button sends.
const StatusEmergency = 0

// NewStatus returns the short data that is a status.
func NewStatus(id ID, status uint16) Message {
	return Message{Kind: ShortData, ID: id, Bits: 16, Data: binary.BigEndian.AppendUint16(nil, status)}
}

// NewDelivered returns the report that short data has arrived.
func NewDelivered(id ID) Message {
	return Message{Kind: ShortReport, ID: id, Bits: 8, Data: []byte{0}}
}

// Status returns the status that short data holds, if it is one: exactly 16 bits.
func (m Message) Status() (status uint16, ok bool) {
	const addresses = 8 // which FreeTetra puts first, and does not count
	data := m.Data
	if len(data) == addresses+2 {
		data = data[addresses:]
	}
	if m.Bits != 16 || len(data) < 2 {
		return 0, false
	}
	return binary.BigEndian.Uint16(data), true
}
