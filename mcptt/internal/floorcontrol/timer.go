package floorcontrol

import "time"

// timer is one timer of clause 11, with its counter if it has one.
type timer struct {
	period  time.Duration
	due     time.Time
	running bool
	count   int // 1 after start, and one more for each repeat
}

// newTimer returns a stopped timer of the configured period, or else the default.
func newTimer(configured, byDefault time.Duration) timer {
	return timer{period: orDefault(configured, byDefault)}
}

func orDefault[T ~int | ~int64](configured, byDefault T) T {
	if configured > 0 {
		return configured
	}
	return byDefault
}

func (t *timer) start(now time.Time) {
	t.due, t.running, t.count = now.Add(t.period), true, 1
}

// repeat runs the timer once more, unless its counter has reached limit.
func (t *timer) repeat(now time.Time, limit int) bool {
	if t.count >= limit {
		return false
	}
	t.due, t.running = now.Add(t.period), true
	t.count++
	return true
}

// expired stops a timer that is due, and reports that it was.
func (t *timer) expired(now time.Time) bool {
	if !t.running || now.Before(t.due) {
		return false
	}
	t.running = false
	return true
}

func stop(timers ...*timer) {
	for _, t := range timers {
		t.running = false
	}
}

// earliest returns the timer that is due first. It is stopped if they all are.
func earliest(timers ...timer) timer {
	var first timer
	for _, t := range timers {
		if t.running && (!first.running || t.due.Before(first.due)) {
			first = t
		}
	}
	return first
}
