package radio

import (
	"slices"
	"time"
)

const (
	// cushion is how long voice waits, when it begins and after it has run out, to absorb jitter.
	cushion = 60 * time.Millisecond

	// The buffer is judged by its lowest level over this many frames, which spans the largest packets.
	window = 50
	// Between these levels it is left alone.
	lowLevel, highLevel = 3, 5
	// keptPause is how many frames of a pause are never touched, so that the closures inside words stay whole.
	keptPause = 5
	// Speech itself is dropped, a frame in each window, only when this many frames
	// have had no pause and the buffer is this far over its level.
	longestPhrase, mostExcess = 250, 50
)

type arrival struct {
	sound
	at time.Time
}

// playout is one talker's buffer. The talker's clock and ours differ, so it keeps
// its level by shortening or lengthening pauses.
type playout struct {
	frames  []arrival
	flowing bool
	slack   int // frames of delay that are meant: the lead-in

	played, lowest int // in this window
	surplus        int // frames to drop or, if negative, to add
	quiet, phrase  int // frames of the present pause, and since the last
}

// next returns the frame that is due, if there is one.
func (p *playout) next(now time.Time) (sound, bool) {
	p.flowing = len(p.frames) > 0 && (p.flowing || now.Sub(p.frames[0].at) >= cushion)
	if !p.flowing {
		p.played, p.surplus = 0, 0
		return sound{}, false
	}
	p.measure()
	if p.quiet >= keptPause && p.frames[0].silent() {
		p.phrase = 0
		if p.surplus < 0 {
			p.surplus++
			p.played = 0
			return p.frames[0].sound, true
		}
		// The last frame before speech stays, since a word may begin softly in it.
		for p.surplus > 0 && len(p.frames) > 1 && p.frames[1].silent() {
			p.take()
			p.surplus--
			p.played = 0
		}
	}
	s := p.take()
	p.phrase++
	if p.quiet++; !s.silent() {
		p.quiet = 0
	}
	return s, true
}

func (p *playout) measure() {
	if p.played == 0 || len(p.frames) < p.lowest {
		p.lowest = len(p.frames)
	}
	if p.played++; p.played < window {
		return
	}
	p.played = 0
	p.surplus = p.lowest - min(max(p.lowest, lowLevel), highLevel)
	if p.surplus > p.slack+mostExcess && p.phrase > longestPhrase {
		p.take()
		p.surplus--
	}
}

func (p *playout) take() sound {
	s := p.frames[0].sound
	p.frames = p.frames[1:]
	return s
}

// takeSince removes the frames that came after a time.
func (p *playout) takeSince(since time.Time) []arrival {
	first := slices.IndexFunc(p.frames, func(a arrival) bool { return a.at.After(since) })
	if first < 0 {
		return nil
	}
	late := slices.Clone(p.frames[first:])
	p.frames = p.frames[:first]
	return late
}
