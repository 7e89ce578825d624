// Package outboxtest has a disk that can fail or lose power after any write, and a
// far end for MESSAGEs. Both work in virtual time, and each has a mutex of its own.
package outboxtest

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// Disk stands in for a statedb.DB. Its zero value is empty and works.
type Disk struct {
	mu     sync.Mutex
	writes []write
	synced int
	stuck  bool
}

type write struct {
	bucket, key string
	value       []byte
}

// Load returns what a bucket holds after all the writes so far.
func (d *Disk) Load(bucket string) map[string][]byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	values := map[string][]byte{}
	for _, w := range d.writes {
		if w.bucket != bucket {
			continue
		}
		if values[w.key] = w.value; w.value == nil {
			delete(values, w.key)
		}
	}
	return values
}

// Put notes a write, which a crash may lose until Sync.
func (d *Disk) Put(bucket, key string, value []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.writes = append(d.writes, write{bucket, key, slices.Clone(value)})
}

// Sync makes the writes so far safe, or sits out its limit if the disk is stuck.
func (d *Disk) Sync(limit time.Duration) bool {
	d.mu.Lock()
	stuck := d.stuck
	if !stuck {
		d.synced = len(d.writes)
	}
	d.mu.Unlock()
	if stuck {
		time.Sleep(limit)
	}
	return !stuck
}

// Stick makes every later Sync fail.
func (d *Disk) Stick() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stuck = true
}

// Writes returns how many writes are safe, and how many there have been.
func (d *Disk) Writes() (safe, all int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.synced, len(d.writes)
}

// After returns the disk that a crash after so many writes leaves.
func (d *Disk) After(writes int) *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	return &Disk{writes: slices.Clone(d.writes[:writes]), synced: writes}
}

// Silent is the answer that is never given.
const Silent = 0

// Far takes the MESSAGEs that its stack sends to itself.
type Far struct {
	Stack *sipua.Stack

	mu       sync.Mutex
	answer   func(signal.Message) (status int)
	received []signal.Message
}

// NewFar returns a far end that answers 200, and stops with the test.
func NewFar(t *testing.T) *Far {
	t.Helper()
	far := &Far{}
	far.AnswerWith(200)
	stack, err := sipua.Listen(sipua.Options{Methods: []string{"MESSAGE"}, OnRequest: func(in sipua.Incoming) {
		m, err := signal.ReadMessage(in.Content)
		if err != nil || !signal.AsksForMCPTT(in.Header) {
			t.Errorf("the far end got a MESSAGE that is not for MCPTT, or cannot be read: %v", err)
		}
		far.mu.Lock()
		far.received = append(far.received, m)
		status := far.answer(m)
		far.mu.Unlock()
		if status == Silent {
			<-t.Context().Done()
			return
		}
		in.Respond(signal.Response(signal.Refuse(status, "as the test says"), "far.example"))
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { stack.Close(context.Background()) })
	far.Stack = stack
	return far
}

// Answer sets what gives the status for each MESSAGE, one at a time.
func (f *Far) Answer(answer func(signal.Message) (status int)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.answer = answer
}

// AnswerWith sets one status for every MESSAGE.
func (f *Far) AnswerWith(status int) { f.Answer(func(signal.Message) int { return status }) }

// Take returns what has come since it was last called.
func (f *Far) Take() []signal.Message {
	f.mu.Lock()
	defer f.mu.Unlock()
	received := f.received
	f.received = nil
	return received
}

// Start calls run on a goroutine, and returns what ends it and waits for that.
// The end of the test does the same.
func Start(t *testing.T, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}
