// Package clock compares the times of state machines, to which a zero time means never. It holds no state.
package clock

import "time"

// Reached reports whether a deadline is set and has come.
func Reached(now, deadline time.Time) bool { return !deadline.IsZero() && !now.Before(deadline) }
