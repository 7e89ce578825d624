package radio

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/media"
)

const (
	// Voice and news of the floor come by different ways. Voice waits this long for its talker's name,
	nameWait = 200 * time.Millisecond
	// and is waited for this long after the floor is idle,
	idleWait = 100 * time.Millisecond
	// and then for as long as lies between the largest packets, of 12 frames.
	packetWait = 13 * media.FrameDuration
	// While the floor is taken, a gap in the voice is filled with silence for this long.
	longestGap = time.Second

	// A frame that is late is followed no sooner than this.
	closestFrames = 15 * time.Millisecond
	// When this much voice waits, the newest is dropped.
	mostBuffered = 15 * time.Second
)

// speech is one talker's over toward the radios.
type speech struct {
	playout
	talker    legacy.Party
	emergency bool

	began, heard time.Time
	idle         time.Time // when the floor became so, or zero
	closed       bool      // what comes now is another's
}

// isNamed is false also while the floor is known to be taken only from the voice itself.
func (s *speech) isNamed() bool { return s.talker != legacy.Party{} }

// isOver reports whether all of it has been played, and no more is expected.
func (s *speech) isOver(now time.Time) bool {
	quiet := now.Sub(s.heard)
	released := !s.idle.IsZero() && now.Sub(s.idle) >= idleWait && quiet >= packetWait
	return len(s.frames) == 0 && (s.closed || released || quiet >= longestGap)
}

// sender plays the talkgroup to the radios, a frame every 20 ms.
type sender struct {
	ChannelOptions

	talker    legacy.Party
	emergency bool

	speeches []*speech // oldest first
	tone     []sound   // goes ahead of speech, which waits for it

	own    transmission
	onAir  *speech // nil if only the tone is
	leadIn int     // frames yet to send
	due    time.Time
}

// open returns the speech to which voice is being added, or nil.
func (s *sender) open() *speech {
	if last := len(s.speeches) - 1; last >= 0 && !s.speeches[last].closed {
		return s.speeches[last]
	}
	return nil
}

func (s *sender) begin(now time.Time) *speech {
	next := &speech{talker: s.talker, emergency: s.emergency, began: now, heard: now}
	next.slack = framesIn(s.LeadIn)
	s.speeches = append(s.speeches, next)
	return next
}

func (s *sender) hear(now time.Time, heard sound) {
	buffered := 0
	for _, waiting := range s.speeches {
		buffered += len(waiting.frames)
	}
	if buffered >= framesIn(mostBuffered) {
		return
	}
	open := s.open()
	if open == nil {
		open = s.begin(now)
	}
	open.heard, open.frames = now, append(open.frames, arrival{heard, now})
}

func (s *sender) floor(now time.Time, floor legacy.Floor) {
	switch floor.State {
	case legacy.FloorTaken:
		s.talker = floor.Talker
		s.name(now)
	case legacy.FloorIdle, legacy.FloorGranted:
		s.talker = legacy.Party{}
		if open := s.open(); open != nil && open.idle.IsZero() {
			open.idle = now
		}
	case legacy.FloorQueued, legacy.FloorDenied, legacy.FloorRevoked:
	}
}

// name gives the new talker the voice that has overtaken the news of them.
func (s *sender) name(now time.Time) {
	open := s.open()
	switch {
	case open == nil:
	case !open.isNamed() && open != s.onAir:
		open.talker, open.idle = s.talker, time.Time{}
	case !open.idle.IsZero():
		open.closed = true
		overtaking := min(now.Sub(open.idle), idleWait)
		if early := open.takeSince(now.Add(-overtaking)); len(early) > 0 {
			s.begin(now).frames = early
		}
	case open.talker != s.talker:
		open.closed = true
	}
}

// condition keys afresh for an over that becomes an emergency.
func (s *sender) condition(emergency bool) {
	s.emergency = emergency
	switch open := s.open(); {
	case open == nil || open.emergency || !emergency:
	case open == s.onAir:
		open.closed = open.idle.IsZero()
	default:
		open.emergency = true
	}
}

func (s *sender) soundBusy() {
	if len(s.tone) == 0 {
		s.tone = busyTone()
	}
}

func (s *sender) advance(now time.Time) {
	if now.Before(s.due) {
		return
	}
	if !s.own.on && !s.key(now) {
		return
	}
	if frame, more := s.next(now); more {
		s.Transmitter.Send(frame.encode(s.Codec, s.GainOut))
	} else {
		s.unkey(now)
	}
	if s.due = s.due.Add(media.FrameDuration); s.due.Sub(now) < closestFrames {
		s.due = now.Add(closestFrames)
	}
}

// key begins a transmission if one is ready, and otherwise says when one will be.
func (s *sender) key(now time.Time) bool {
	s.due = time.Time{}
	switch {
	case len(s.speeches) > 0:
		first := s.speeches[0]
		wait := max(0, cushion-s.LeadIn)
		if !first.isNamed() {
			wait = nameWait
		}
		if s.due = first.began.Add(wait); now.Before(s.due) {
			return false
		}
		s.onAir = first
		s.Host.Count(legacy.CountOversOut)
		s.Transmitter.Key(first.talker, first.emergency)
	case len(s.tone) > 0:
		s.Transmitter.Key(legacy.Party{}, false)
	default:
		return false
	}
	s.own, s.leadIn, s.due = transmission{on: true, speech: s.onAir != nil}, framesIn(s.LeadIn), now
	return true
}

func (s *sender) next(now time.Time) (frame sound, more bool) {
	switch {
	case s.leadIn > 0:
		s.leadIn--
	case len(s.tone) > 0:
		frame, s.tone, s.own.sounded = s.tone[0], s.tone[1:], now
	case s.onAir == nil || s.onAir.isOver(now):
		return frame, false
	default:
		var heard bool
		if frame, heard = s.onAir.next(now); heard {
			s.own.sounded = now
		}
		if !frame.silent() {
			s.own.voiced += media.FrameDuration
		}
	}
	return frame, true
}

func (s *sender) unkey(now time.Time) {
	if !s.own.on {
		return
	}
	if s.onAir != nil {
		s.speeches, s.onAir = slices.Delete(s.speeches, 0, 1), nil
	}
	s.own.on, s.own.ended = false, now
	s.Transmitter.Unkey()
}
