package srtp

import "encoding/binary"

const (
	maxRTPIndex  = 1<<48 - 1
	maxRTCPIndex = 1<<31 - 1
	windowSize   = 64 // the least that RFC 3711 3.3.2 allows; 1.28 s of voice
)

func rtpSequence(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[2:]) }
func rtpSource(packet []byte) uint32   { return binary.BigEndian.Uint32(packet[8:]) }
func rtcpSource(packet []byte) uint32  { return binary.BigEndian.Uint32(packet[4:]) }

func rtpIndex(rollovers uint32, sequence uint16) uint64 {
	return uint64(rollovers)<<16 | uint64(sequence)
}

func rollovers(index uint64) uint32 { return uint32(index >> 16) }

// window remembers which of the latest packet indices have been used.
type window struct {
	highest uint64
	used    uint64 // bit n stands for highest-n
}

func (w *window) empty() bool { return w.used == 0 }

// nearest returns the index with this sequence number that is closest to the
// highest so far (RFC 3711 3.3.1).
func (w *window) nearest(sequence uint16) uint64 {
	index := int64(w.highest) + int64(int16(sequence-uint16(w.highest)))
	if index < 0 {
		return uint64(sequence)
	}
	return uint64(index)
}

// fresh reports whether index is certain not to have been used.
func (w *window) fresh(index uint64) bool {
	if index > w.highest {
		return true
	}
	age := w.highest - index
	return age < windowSize && w.used&(1<<age) == 0
}

func (w *window) use(index uint64) {
	if index > w.highest {
		w.used <<= index - w.highest
		w.highest = index
	}
	w.used |= 1 << (w.highest - index)
}
