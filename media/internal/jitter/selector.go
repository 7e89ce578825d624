package jitter

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/internal/recent"
)

const (
	// sidInterval is the time between the packets of a talker who pauses.
	sidInterval = 8 * frameTime
	// A source has stopped once it is silent this long after the end of its last
	// packet. In speech that outlasts a burst of loss, and in a pause a lost SID.
	speechHold = 7 * frameTime
	pauseHold  = 2*sidInterval + reorderWait
	// maxOutage is the most lost packets that an over is believed to go on through.
	maxOutage = 100

	// maxTalkers bounds the sources that are told apart. Past it, the one that has
	// been silent the longest is forgotten.
	maxTalkers = 8
)

// selector decides whom to hear while several sources send, as under dual floor
// (TS 24.380 6.3.6): of those that have not stopped, the one whose over began last.
type selector struct {
	talkers map[uint32]*talker
	packets uint64 // so far

	preferred uint32
	awaited   bool // nothing has come from the preferred source since it was named
	// A source that turns up before then may have been talking all along, unheard
	// by one who entered late, and so does not outrank the preferred one.
	shieldEnd time.Time
}

// talker is what is known of a source from its latest packet.
type talker struct {
	rank, latest uint64 // the count of packets when its over began, and at that packet
	sequence     uint16
	ended        time.Time // its arrival, and the length of its frames
	inPause      bool
	ignored      bool
}

// admit reports whether a packet of voice is to be heard and, if so, whether it
// carries on an over that was being ignored.
func (s *selector) admit(p *Packet, now time.Time) (heard, resumed bool) {
	s.packets++
	t, known := s.talkers[p.SSRC]
	if !known {
		t = &talker{latest: s.packets}
		s.talkers[p.SSRC] = t
		recent.Trim(s.talkers, maxTalkers, func(t *talker) uint64 { return t.latest })
	}
	opens := !known || t.opensOver(p, now)
	switch preferred := p.SSRC == s.preferred; {
	case preferred && s.awaited:
		t.rank, s.awaited, s.shieldEnd = s.packets, false, now.Add(pauseHold)
	case opens && !preferred && now.Before(s.shieldEnd):
		t.rank = 0
	case opens:
		t.rank = s.packets
	}
	resumed = t.ignored && !opens
	t.note(p, now)
	t.latest, t.ignored = s.packets, s.outranked(t, now)
	return !t.ignored, resumed
}

func (s *selector) outranked(t *talker, now time.Time) bool {
	for _, rival := range s.talkers {
		// Ranks are equal only at 0, and then the one who is being heard stays.
		above := rival.rank > t.rank || rival.rank == t.rank && rival != t && !rival.ignored
		if above && !rival.stopped(now) {
			return true
		}
	}
	return false
}

func (t *talker) stopped(now time.Time) bool {
	if t.inPause {
		return now.Sub(t.ended) > pauseHold
	}
	return now.Sub(t.ended) > speechHold
}

// opensOver tells a new over from more of the last. The marker alone cannot: it
// also ends each pause.
func (t *talker) opensOver(p *Packet, now time.Time) bool {
	silence, missing := now.Sub(t.ended), int(int16(p.Sequence-t.sequence))-1
	switch {
	case !p.Marker:
		return silence > pauseHold+time.Duration(min(max(missing, 0), maxOutage))*frameTime
	case missing == 0 && !t.ignored:
		return !t.inPause || silence > sidInterval+reorderWait
	}
	return silence > pauseHold
}

func (t *talker) note(p *Packet, now time.Time) {
	t.sequence, t.ended = p.Sequence, now.Add(time.Duration(p.Payload.Len())*frameTime)
	for i := range p.Payload.Len() {
		if kind := amrwb.TypeOf(p.Payload.Frame(i)); kind <= amrwb.SID {
			t.inPause = kind == amrwb.SID
		}
	}
}

// Prefer has a source heard from its next packet on, as if its over began there.
func (b *Buffer) Prefer(ssrc uint32) {
	b.selector.preferred, b.selector.awaited, b.selector.shieldEnd = ssrc, true, time.Time{}
}
