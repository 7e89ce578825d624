package peerwatch

import (
	"context"
	"math/rand/v2"
	"time"
)

const (
	firstBackOff   = time.Second
	longestBackOff = 30 * time.Second
)

// Retry calls attempt until it is done or ctx ends: at once, and then after waits
// that double from 1 s to 30 s, each less up to a fifth. A new epoch ends the
// context of an attempt that is under way, and starts all over again.
func (w *Watch) Retry(ctx context.Context, attempt func(ctx context.Context) (done bool)) {
	for ctx.Err() == nil {
		if w.retryInEpoch(ctx, attempt) {
			return
		}
	}
}

func (w *Watch) retryInEpoch(ctx context.Context, attempt func(context.Context) bool) (done bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if w != nil {
		w.mu.Lock()
		epoch := w.epoch
		w.mu.Unlock()
		defer context.AfterFunc(epoch, cancel)()
	}
	for wait := firstBackOff; ctx.Err() == nil; wait = min(2*wait, longestBackOff) {
		if attempt(ctx) {
			return true
		}
		select {
		case <-time.After(wait - rand.N(wait/5)):
		case <-ctx.Done():
		}
	}
	return false
}
