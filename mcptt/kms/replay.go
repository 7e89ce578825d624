package kms

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"
)

const (
	// maxReplayEntries lasts for 700 calls a second at the default clock skew. A full
	// cache refuses new messages, since to forget a live entry would let its message
	// in again.
	maxReplayEntries = 1 << 18

	// replayMargin keeps an entry for a copy that passed the time check just in time,
	// and is still on its way to the cache.
	replayMargin = time.Minute

	sweepInterval = time.Second
)

var errReplay = errors.New("the same message has been received before")

type fingerprint = [sha256.Size]byte

// A replayCache remembers messages for as long as their timestamps are acceptable
// (RFC 3830 5.4).
type replayCache struct {
	limit int

	mu      sync.Mutex
	entries map[fingerprint]int64 // the Unix time after which each may go
	swept   time.Time
}

func (c *replayCache) has(message fingerprint) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, seen := c.entries[message]
	return seen
}

// enter records a message that is acceptable until the given time, unless it is
// there already.
func (c *replayCache) enter(message fingerprint, until, now time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, seen := c.entries[message]; seen {
		return errReplay
	}
	if now.Sub(c.swept).Abs() >= sweepInterval {
		maps.DeleteFunc(c.entries, func(_ fingerprint, expiry int64) bool { return expiry < now.Unix() })
		c.swept = now
	}
	if len(c.entries) >= c.limit {
		return fmt.Errorf("the replay cache is full, with %d recent messages", c.limit)
	}
	if c.entries == nil {
		c.entries = make(map[fingerprint]int64)
	}
	c.entries[message] = until.Add(replayMargin).Unix()
	return nil
}
