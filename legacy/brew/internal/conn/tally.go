package conn

import "time"

// mostTallied keys are kept. One more pushes the oldest out.
const mostTallied = 1024

// tally counts how often each key has been added, and forgets a key ticketLife after the first time.
type tally[K comparable] map[K]tallied

type tallied struct {
	first time.Time
	count int
}

func (t tally[K]) count(key K) int {
	if time.Since(t[key].first) > ticketLife {
		delete(t, key)
	}
	return t[key].count
}

func (t tally[K]) add(key K) {
	if count := t.count(key); count > 0 {
		t[key] = tallied{t[key].first, count + 1}
		return
	}
	t[key] = tallied{time.Now(), 1}
	if len(t) > mostTallied {
		oldest := key
		for other, entry := range t {
			if entry.first.Before(t[oldest].first) {
				oldest = other
			}
		}
		delete(t, oldest)
	}
}

// take reports whether a key was there, and removes it.
func (t tally[K]) take(key K) bool {
	defer delete(t, key)
	return t.count(key) > 0
}
