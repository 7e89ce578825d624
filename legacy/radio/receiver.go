package radio

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/clock"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// A talker who has vanished is taken to be back if voice comes within this time.
const fade = 3 * time.Second

// signal is one talker's keying of the link, which may or may not prove to be an over.
type signal struct {
	over
	heard   time.Time // last
	partial []byte    // less than a frame

	admitted bool // the turns have it
	doubled  bool // some of it came while we transmitted speech
	suspect  bool // only the loop guard holds it back
	stuck    bool
	answer   answer
}

// receiver decides which signals from the radios are overs, and when they end.
type receiver struct {
	ChannelOptions
	turns *turns
	own   *transmission
	loop  loopGuard

	signal     *signal // nil while the link is quiet
	vanished   Talker
	vanishedAt time.Time
}

func (r *receiver) key(now time.Time, talker Talker) {
	s := r.signal
	switch {
	case s == nil || s.ID != talker.ID:
	case s.Emergency || !talker.Emergency:
		return
	case s.admitted && !s.dropped && !s.stuck:
		r.turns.upgrade(&s.over, talker)
		return
	}
	r.unkey(now)
	r.signal = &signal{over: over{Talker: talker, began: now}, heard: now, answer: r.own.answeredBy(now, talker.ID)}
	r.consider(now)
}

func (r *receiver) voice(now time.Time, data []byte) {
	if len(data) == 0 {
		return
	}
	if r.signal == nil {
		if now.Sub(r.vanishedAt) > fade {
			r.vanished = Talker{}
		}
		r.key(now, r.vanished)
	}
	s, size := r.signal, frameSize(r.Codec)
	s.heard = now
	for data = append(s.partial, data...); len(data) >= size; data = data[size:] {
		r.frame(now, data[:size])
	}
	s.partial = data
	r.consider(now)
}

func (r *receiver) frame(now time.Time, data []byte) {
	s := r.signal
	switch {
	case s.stuck:
	case !s.admitted && !r.Duplex && r.own.on && now.Sub(r.own.sounded) < 2*media.FrameDuration:
		s.doubled, s.began, s.held = s.doubled || r.own.speech, now, nil
		s.answer.length, s.answer.voiced = 0, 0
	default:
		heard := decode(r.Codec, data)
		if s.answer.length += media.FrameDuration; !heard.silent() {
			s.answer.voiced += media.FrameDuration
		}
		r.turns.talk(&s.over, heard)
	}
}

// consider admits the signal once it can be neither an echo nor a blip. It keeps
// what it has held until then, so that a quick reply has its first words.
func (r *receiver) consider(now time.Time) {
	s := r.signal
	if s.admitted {
		return
	}
	deaf := !r.Duplex && (r.own.on || now.Sub(r.own.ended) < r.DeafTime)
	s.suspect = !deaf && r.loop.suspects(s.answer)
	if s.Emergency || !deaf && !s.suspect {
		r.admit(now, s)
	}
}

func (r *receiver) admit(now time.Time, s *signal) {
	s.admitted, s.suspect = true, false
	r.turns.add(now, &s.over)
}

func (r *receiver) unkey(now time.Time) {
	s := r.signal
	r.vanished = Talker{}
	if s == nil {
		return
	}
	if len(s.partial) > 0 {
		r.frame(now, s.partial)
	}
	r.signal, s.answer.ended = nil, true
	if s.suspect && !r.loop.suspects(s.answer) {
		r.admit(now, s)
	}
	switch {
	case s.admitted:
		r.loop.note(now, s.answer)
		r.turns.end(&s.over)
	case s.suspect:
		r.loop.broken(now) // with no busy tone, which would be answered too
		r.lockOut("the link answers each of our overs by itself: raise deaf_time, or shorten the repeater's tail")
	case s.doubled:
		r.turns.refuse(&s.over)
	}
}

func (r *receiver) advance(now time.Time) {
	s := r.signal
	switch {
	case s == nil:
	case clock.Reached(now, s.heard.Add(r.HangTime)):
		r.unkey(now)
		r.vanished, r.vanishedAt = s.Talker, now
	case clock.Reached(now, r.stuckAt()):
		s.stuck = true
		r.turns.end(&s.over)
		r.turns.tellRadio(s.Talker)
		r.lockOut("its transmitter has been keyed for longer than longest_over")
	}
}

func (r *receiver) lockOut(reason string) {
	r.Host.Count(legacy.CountLockouts)
	r.Host.Log().Warn("radio locked out", "group", r.Group, "reason", reason)
}

func (r *receiver) stuckAt() time.Time {
	if s := r.signal; s.admitted && !s.stuck && !s.Emergency && r.LongestOver > 0 {
		return s.began.Add(r.LongestOver)
	}
	return time.Time{}
}

func (r *receiver) deadline() time.Time {
	if r.signal == nil {
		return time.Time{}
	}
	return earliest(r.signal.heard.Add(r.HangTime), r.stuckAt())
}
