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
	firstTalk  time.Time // of its present over
	lastTalk   time.Time
	rivals     rivals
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
	now := time.Now()
	switch {
	case r.keyer == nil:
		r.keyer, r.ssrc = newKeyer(r.options, r.out, r.own), p.ssrc
		r.hear(p, now)
	case p.ssrc == r.ssrc:
		r.hear(p, now)
	default:
		r.considerRival(p, now)
	}
	r.watchGap()
}

func (r *receiver) hear(p packet, now time.Time) {
	hang := r.options.Radio.HangTime
	if now.Sub(r.lastPacket) >= hang {
		r.sorter.restart()
	}
	r.lastPacket = now
	if r.keyer.talks(p) {
		if now.Sub(r.lastTalk) >= hang {
			r.firstTalk = now
		}
		r.lastTalk = now
	}
	r.sorter.add(p)
}

// considerRival follows another source that talks, once the first has been quiet for
// the hang time or is stuck. It is heard from where the first left off.
func (r *receiver) considerRival(p packet, now time.Time) {
	hang, talks := r.options.Radio.HangTime, r.keyer.talks(p)
	if r.rivals.isLockedOut(p.ssrc, now.Add(-hang)) {
		if talks {
			r.rivals.lockOut(p.ssrc, now)
			r.count(legacy.CountRivals)
		}
		return
	}
	quiet := now.Sub(r.lastTalk)
	r.rivals.keep(p, now, now.Add(-min(quiet, hang+r.options.PreRoll+r.options.Attack)))
	switch {
	case !talks:
		return
	case quiet >= hang:
	case now.Sub(r.firstTalk) > r.options.Radio.LongestOver:
		r.rivals.lockOut(r.ssrc, now)
	default:
		r.count(legacy.CountRivals)
		return
	}
	r.forget()
	r.keyer, r.ssrc = newKeyer(r.options, r.out, r.own), p.ssrc
	for _, kept := range r.rivals.take(p.ssrc) {
		r.hear(kept, now)
	}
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
