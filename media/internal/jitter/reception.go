package jitter

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

const (
	tick = time.Second / amrwb.ClockRate
	// maxTotalLost is the most that a report's signed 24 bits hold.
	maxTotalLost = 1<<23 - 1
)

// reception keeps the figures of RFC 3550 6.4.1 for one source. They describe
// the network: a latecomer counts as received, and a duplicate does not.
type reception struct {
	ssrc            uint32
	lowest, highest int64  // extended sequence numbers
	seen            uint64 // bit n stands for highest-n
	received        int64

	expectedBefore, receivedBefore int64 // at the last report

	jitter    time.Duration
	timestamp uint32 // of the last packet with voice
	arrived   time.Time
}

func newReception(first *Packet) reception {
	return reception{ssrc: first.SSRC, lowest: int64(first.Sequence), highest: int64(first.Sequence)}
}

func (r *reception) note(p *Packet, now time.Time) {
	sequence := r.highest + int64(int16(p.Sequence-uint16(r.highest)))
	if sequence > r.highest {
		r.seen <<= sequence - r.highest
		r.highest = sequence
	}
	bit := uint64(1) << (r.highest - sequence)
	if r.seen&bit != 0 {
		return
	}
	r.seen |= bit
	r.lowest = min(r.lowest, sequence)
	r.received++
	if !p.isVoice() {
		return
	}
	// Not every sender's clock runs on between overs, and that is no jitter.
	change := (now.Sub(r.arrived) - time.Duration(int32(p.Timestamp-r.timestamp))*tick).Abs()
	if !r.arrived.IsZero() && !p.Marker && change < staleAfter {
		r.jitter += (change - r.jitter) / 16
	}
	r.timestamp, r.arrived = p.Timestamp, now
}

// Jitter returns the interarrival jitter of the present source.
func (b *Buffer) Jitter() time.Duration { return b.reception.jitter }

// Report returns the report block for the present source, without the fields
// that concern sender reports, and starts a new interval. There is none if
// nothing has come since the last.
func (b *Buffer) Report() (block rtcp.ReceptionReport, ok bool) {
	r := &b.reception
	if r.received == r.receivedBefore {
		return block, false
	}
	expected := r.highest - r.lowest + 1
	block = rtcp.ReceptionReport{
		SSRC:               r.ssrc,
		TotalLost:          uint32(min(max(expected-r.received, 0), maxTotalLost)),
		LastSequenceNumber: uint32(r.highest),
		Jitter:             uint32(r.jitter / tick),
	}
	if due, came := expected-r.expectedBefore, r.received-r.receivedBefore; due > came {
		block.FractionLost = uint8((due - came) * 256 / due)
	}
	r.expectedBefore, r.receivedBefore = expected, r.received
	return block, true
}
