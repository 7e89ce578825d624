package ledger

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// A new call can overtake the release of the one before it, whose BYE has
// already been answered. We wait this long before we call a user busy.
const clearingTime = 100 * time.Millisecond

// SeizeLine takes one of a user's lines, and returns the function that frees it,
// or nil if the user is busy. An emergency call always gets a line.
func (l *Ledger) SeizeLine(user mcptt.User, emergency bool) (free func()) {
	id := user.ID.Canonical()
	deadline := time.NewTimer(clearingTime)
	defer deadline.Stop()
	for {
		l.mu.Lock()
		if emergency || l.lines[id] < user.MaxPrivateCalls {
			l.lines[id]++
			l.mu.Unlock()
			return func() { l.freeLine(id) }
		}
		freed := l.freed
		l.mu.Unlock()
		select {
		case <-freed:
		case <-deadline.C:
			return nil
		}
	}
}

func (l *Ledger) freeLine(id mcptt.ID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.lines[id]--; l.lines[id] == 0 {
		delete(l.lines, id)
	}
	close(l.freed)
	l.freed = make(chan struct{})
}

// BusyUsers returns how many users hold a line.
func (l *Ledger) BusyUsers() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.lines)
}
