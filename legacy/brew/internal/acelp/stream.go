package acelp

import (
	"context"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"sync"
	"time"
)

const (
	// BlockDuration is the speech that a stream converts at a time: two frames.
	BlockDuration = 60 * time.Millisecond
	// mostSteps is about 5 s of speech. Past it the oldest speech is dropped.
	mostSteps = 84
	// catchUp is how much lateness a paced stream may win back.
	catchUp = 2 * BlockDuration
	// A live stream is behind while more than so many blocks wait: 300 ms.
	mostBehind = 5
	// If it stays so for mostSteps blocks without a pause, one block in so many is dropped.
	thinning = 10
	// silenceLevel is the RMS below which a block is a pause: -50 dBFS.
	silenceLevel = 104
)

// StreamOptions configure a Stream.
type StreamOptions struct {
	// Output is given each converted block to keep, on the stream's goroutine.
	Output func([]byte)
	// Paced gives out one block every 60 ms, however they were written.
	Paced bool
	// Live is for PCM that never ends, where delay would otherwise stay: it is won back, from pauses first.
	Live bool
}

// Stream converts one direction of a call, over after over. Its methods never
// block, and what they ask for happens in order.
type Stream struct {
	pool    *Pool
	options StreamOptions
	ctx     context.Context
	cancel  context.CancelFunc
	wake    chan struct{}

	mu      sync.Mutex
	partial []byte
	steps   []step

	// The goroutine's.
	process    *process
	due, retry time.Time
	behind     int // blocks given out late since the last pause
}

// step is a block of speech, or else something to do between two.
type step struct {
	block []byte
	do    func(context.Context)
}

// NewStream returns a stream, which takes a process once it has speech.
func (p *Pool) NewStream(options StreamOptions) *Stream {
	s := &Stream{pool: p, options: options, wake: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancel(p.ctx)
	p.running.Go(s.run)
	return s
}

// Close drops what is left, and ends the stream's process.
func (s *Stream) Close() { s.cancel() }

// Write copies speech of any length.
func (s *Stream) Write(data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.partial = append(s.partial, data...)
	for size := 2 * s.pool.options.In; len(s.partial) >= size; s.partial = s.partial[size:] {
		s.add(step{block: s.partial[:size:size]})
	}
}

// EndOver fills the last block up with zeros. Later speech gets a fresh process,
// since the codec keeps state.
func (s *Stream) EndOver() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.partial) > 0 {
		s.add(step{block: append(s.partial, make([]byte, 2*s.pool.options.In-len(s.partial))...)})
		s.partial = nil
	}
	s.add(step{do: func(context.Context) { s.retire() }})
}

// Then has a function called once the speech so far has been given out.
func (s *Stream) Then(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.add(step{do: func(context.Context) { do() }})
}

// HoldUntil keeps later speech back until ready is closed.
func (s *Stream) HoldUntil(ready <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.add(step{do: func(ctx context.Context) {
		select {
		case <-ready:
		case <-ctx.Done():
		}
	}})
}

func (s *Stream) add(next step) {
	if len(s.steps) == mostSteps {
		oldest := max(0, slices.IndexFunc(s.steps, func(s step) bool { return s.block != nil }))
		s.steps = slices.Delete(s.steps, oldest, oldest+1)
	}
	s.steps = append(s.steps, next)
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Stream) next() (next step, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if ok = len(s.steps) > 0; ok {
		next, s.steps = s.steps[0], s.steps[1:]
	}
	return next, ok
}

func (s *Stream) run() {
	defer s.retire()
	for s.ctx.Err() == nil {
		switch next, ok := s.next(); {
		case !ok:
			select {
			case <-s.wake:
			case <-s.ctx.Done():
			}
		case next.do != nil:
			next.do(s.ctx)
		case time.Now().After(s.retry) && !s.skips(next.block):
			s.deliver(next.block)
		}
	}
}

// skips reports whether a block is to be dropped, to win back delay.
func (s *Stream) skips(block []byte) bool {
	s.mu.Lock()
	late := s.options.Live && len(s.steps) > mostBehind
	s.mu.Unlock()
	if !late || isSilent(block) {
		s.behind = 0
		return late
	}
	s.behind++
	return s.behind > mostSteps && s.behind%thinning == 0
}

func isSilent(pcm []byte) bool {
	var energy int64
	for pair := range slices.Chunk(pcm, 2) {
		sample := int64(int16(binary.LittleEndian.Uint16(pair)))
		energy += sample * sample
	}
	return energy < int64(len(pcm)/2)*silenceLevel*silenceLevel
}

// deliver tries a second process if the first has died, perhaps while it was a
// spare. After that, speech is dropped for a while rather than a process started for each block.
func (s *Stream) deliver(block []byte) {
	out := make([]byte, 2*s.pool.options.Out)
	for range 2 {
		err := s.convert(block, out)
		if s.ctx.Err() != nil {
			return
		}
		if err == nil {
			s.pool.succeeded()
			s.pace()
			s.options.Output(out)
			return
		}
		s.retire()
		if s.pool.failed(err); errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
	}
	s.retry = time.Now().Add(restartWait)
}

func (s *Stream) convert(block, out []byte) (err error) {
	if s.process == nil {
		if s.process, err = s.pool.take(); err != nil {
			return err
		}
	}
	return s.process.convert(s.ctx, block, out)
}

func (s *Stream) pace() {
	if !s.options.Paced {
		return
	}
	if time.Since(s.due) > catchUp {
		s.due = time.Now()
	}
	sleep(s.ctx, time.Until(s.due))
	s.due = s.due.Add(BlockDuration)
}

func (s *Stream) retire() {
	if s.process != nil {
		s.process.stop()
		s.process = nil
	}
}
