package sipua

import (
	"math/rand/v2"
	"time"
)

// The timers of RFC 3261 17.1.1.1. sipgo's transactions have the same values.
const (
	t1              = 500 * time.Millisecond
	t2              = 4 * time.Second
	transactionTime = 64 * t1
)

// timer runs a function under the stack's lock. It is set and stopped under
// that lock too, so a stopped timer never runs.
type timer struct{ pending *time.Timer }

func (t *timer) set(s *Stack, d time.Duration, f func()) {
	t.stop()
	var this *time.Timer
	this = time.AfterFunc(d, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if t.pending == this && !s.stopped {
			t.pending = nil
			f()
		}
	})
	t.pending = this
}

func (t *timer) stop() {
	if t.pending != nil {
		t.pending.Stop()
		t.pending = nil
	}
}

// repeat calls resend after T1 and then at intervals that double up to longest.
// After 64*T1 it calls giveUp instead.
func (t *timer) repeat(s *Stack, longest time.Duration, resend, giveUp func()) {
	var wait func(interval, left time.Duration)
	wait = func(interval, left time.Duration) {
		if interval >= left {
			t.set(s, left, giveUp)
			return
		}
		t.set(s, interval, func() {
			wait(min(2*interval, longest), left-interval)
			resend()
		})
	}
	wait(t1, transactionTime)
}

// randomDelay picks a time from low to high in steps of 10 ms (RFC 3261 14.1).
func randomDelay(low, high time.Duration) time.Duration {
	const step = 10 * time.Millisecond
	return low + rand.N(high-low+step).Truncate(step)
}
