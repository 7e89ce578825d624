package bearer

import (
	"sync/atomic"
	"time"
)

// The floor machines' timers are seconds long, so they need not hear of every packet.
const pulseInterval = 200 * time.Millisecond

// Pulse tells a call's goroutine that RTP is arriving, without waking it for each packet.
type Pulse struct {
	C     chan struct{}
	start time.Time
	next  atomic.Int64 // a time.Duration since start
}

// NewPulse returns a Pulse that has not yet beaten.
func NewPulse() *Pulse { return &Pulse{C: make(chan struct{}, 1), start: time.Now()} }

// Beat notes a packet. It never blocks.
func (p *Pulse) Beat() {
	now := time.Since(p.start)
	if int64(now) < p.next.Load() {
		return
	}
	p.next.Store(int64(now + pulseInterval))
	select {
	case p.C <- struct{}{}:
	default:
	}
}

// Arm sets a timer for a floor machine's next deadline.
func Arm(timer *time.Timer, machine interface{ Deadline() (time.Time, bool) }) {
	if deadline, running := machine.Deadline(); running {
		timer.Reset(time.Until(deadline))
	} else {
		timer.Stop()
	}
}
