package jitter

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

const (
	frameTime = amrwb.FrameSamples * time.Second / amrwb.ClockRate

	// maxFill is the most frames made up for one gap. A talker who pauses sends
	// a SID in every eighth frame, so this outlasts the loss of one. A longer
	// silence is the end of an over.
	maxFill = 15
	// fillDelay leaves a late packet time to claim its own place in a pause.
	fillDelay = 30 * time.Millisecond
)

// timeline takes packets in order, and fills the time between them.
type timeline struct {
	emit func(frame []byte)

	end     uint32    // the timestamp that follows the last packet
	arrived time.Time // of that packet
	size    int       // its number of frames; 0 before the first
	missing int       // packets lost since
	inPause bool      // the talker has sent a SID, and no speech after it
	// filled counts the frames emitted beyond end. If speech turns up for time
	// that was filled it is played all the same, and the next pause repays it.
	filled int
	filler [1]byte
}

// isYetToCome reports whether p is stamped later than all that has been played.
func (t *timeline) isYetToCome(p *Packet) bool { return int32(p.Timestamp-t.end) >= 0 }

func (t *timeline) play(p *Packet, arrived time.Time) {
	if t.size > 0 {
		t.bridge(p, arrived)
	}
	t.size, t.missing, t.arrived = p.Payload.Len(), 0, arrived
	t.end = p.Timestamp + uint32(t.size*amrwb.FrameSamples)
	for i := range t.size {
		frame := p.Payload.Frame(i)
		kind := amrwb.TypeOf(frame)
		if kind == amrwb.NoData && t.filled > 0 {
			t.filled--
			continue
		}
		if kind <= amrwb.SID {
			t.inPause = kind == amrwb.SID
		}
		t.emit(frame)
	}
}

// bridge emits frames for the time between the last packet and p.
func (t *timeline) bridge(p *Packet, arrived time.Time) {
	gap := int(int32(p.Timestamp-t.end)) / amrwb.FrameSamples
	couldBeLost := t.missing * max(t.size, p.Payload.Len())
	newOver := gap < 0 || gap > couldBeLost+maxFill ||
		t.missing == 0 && arrived.Sub(t.arrived) > staleAfter
	if newOver {
		t.filled = 0
		return
	}
	owed := min(max(gap-t.filled, 0), maxFill)
	t.filled = max(t.filled-gap, 0)
	lost := min(owed, couldBeLost)
	if t.inPause {
		t.repeat(amrwb.NoData, owed-lost)
	}
	t.repeat(amrwb.SpeechLost, lost)
	// A marker straight after speech opens a new over, however soon it comes.
	if !t.inPause && !p.Marker {
		t.repeat(amrwb.NoData, owed-lost)
	}
}

// nextFill returns when fillPause is due, or the zero time.
func (t *timeline) nextFill() time.Time {
	if !t.inPause || t.filled >= maxFill {
		return time.Time{}
	}
	return t.arrived.Add(time.Duration(t.filled+1)*frameTime + fillDelay)
}

// fillPause keeps the listener's decoder making comfort noise.
func (t *timeline) fillPause() {
	t.filled++
	t.repeat(amrwb.NoData, 1)
}

func (t *timeline) repeat(kind amrwb.FrameType, count int) {
	for range count {
		t.filler[0] = kind.Header()
		t.emit(t.filler[:])
	}
}
