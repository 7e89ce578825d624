package roip

import (
	"errors"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// receiver follows one source at a time, so that two talkers are never mixed.
type receiver struct {
	options Options
	own     *sender
	out     listener
	count   func(legacy.Counter)

	mu         sync.Mutex
	keyer      keyer // of the source that is followed; nil if there is none
	ssrc       uint32
	lastPacket time.Time
	lastTalk   time.Time
	sorter     sorter
	overdue    *time.Timer // runs while packets wait for a missing one
}

func newReceiver(options Options, own *sender, out listener, count func(legacy.Counter)) *receiver {
	r := &receiver{options: options, own: own, out: out, count: count}
	r.sorter = sorter{count: count, deliver: func(p packet) { r.keyer.take(p, time.Now()) }}
	return r
}

func (r *receiver) receive(datagram []byte) {
	p, err := parse(datagram, r.options.Codec)
	if err != nil && !errors.Is(err, errRTCP) {
		r.count(legacy.CountMalformed)
	}
	if err != nil || p.ssrc == r.own.ssrc || r.options.ListenOnly {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.follow(p, time.Now()) {
		r.sorter.add(p)
		r.watchGap()
	}
}

// follow reports whether a packet is of the source that is heard. Another takes
// its place by talking once it has been quiet for the hang time.
func (r *receiver) follow(p packet, now time.Time) bool {
	hang := r.options.Radio.HangTime
	if r.keyer != nil && p.ssrc != r.ssrc {
		if !r.keyer.talks(p) {
			return false
		}
		if now.Sub(r.lastTalk) < hang {
			r.count(CountRivals)
			return false
		}
		r.forget()
	}
	if r.keyer == nil {
		r.keyer, r.ssrc = newKeyer(r.options, r.out, r.own), p.ssrc
	}
	if now.Sub(r.lastPacket) >= hang {
		r.sorter.restart()
	}
	r.lastPacket = now
	if r.keyer.talks(p) {
		r.lastTalk = now
	}
	return true
}

func (r *receiver) watchGap() {
	switch waiting := len(r.sorter.early) > 0; {
	case waiting && r.overdue == nil:
		var timer *time.Timer
		timer = time.AfterFunc(reorderWait, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			if r.overdue == timer {
				r.overdue = nil
				r.sorter.release(0)
			}
		})
		r.overdue = timer
	case !waiting && r.overdue != nil:
		r.overdue.Stop()
		r.overdue = nil
	}
}

func (r *receiver) forget() {
	r.sorter.restart()
	r.watchGap()
	r.keyer, r.lastTalk = nil, time.Time{}
	r.out.Unkey()
}

func (r *receiver) reset() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.forget()
}
