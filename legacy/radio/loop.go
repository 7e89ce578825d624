package radio

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/clock"
)

// Radios blip when a transmitter unkeys, and repeaters hold their carrier, so two
// links can key each other for ever. A machine answers each time with the same delay
// and for as long, which people do not. One that varies is caught by a far longer run.
const (
	answerWindow = 5 * time.Second // after our own over

	likeness  = 120 * time.Millisecond
	mostAlike = 4

	shortOver = 3 * time.Second
	mostShort = 30

	// A run is forgotten once nothing has carried it on for so long.
	runLife = time.Minute
)

// transmission is our own last over toward the radios.
type transmission struct {
	on      bool
	speech  bool // rather than only the busy tone
	voiced  time.Duration
	sounded time.Time // when it last had a frame that was not our padding
	ended   time.Time
}

// answer is how a signal stands to our own last over.
type answer struct {
	began   time.Time
	follows bool
	toShort bool
	talker  string
	delay   time.Duration
	length  time.Duration
	voiced  time.Duration // without its silence
	ended   bool
}

func (t *transmission) answeredBy(now time.Time, talker string) answer {
	a := answer{began: now, follows: t.on || now.Sub(t.ended) < answerWindow, toShort: t.voiced < shortOver, talker: talker}
	if !t.on {
		a.delay = now.Sub(t.ended)
	}
	return a
}

func alike(a, b time.Duration) bool { return (a - b).Abs() <= likeness }

// loopGuard counts the run of overs that have each answered one of our own.
type loopGuard struct {
	last         answer
	alike, short int
	carriedOn    time.Time // when the run's latest over ended, heard or not
	pardonAt     time.Time // of a run of short overs that has been broken
}

// continues is false for a new radio, as in a roll call.
func (g *loopGuard) continues(a answer) bool {
	sameRadio := a.talker == g.last.talker || a.talker == "" || g.last.talker == ""
	// The time between includes our own over, which may be a long one.
	return a.follows && sameRadio && a.began.Sub(g.carriedOn) < runLife+g.last.length
}

// note takes an over that has been heard.
func (g *loopGuard) note(now time.Time, a answer) {
	if !g.continues(a) {
		g.alike, g.short = 0, 0
	}
	if !g.pardonAt.IsZero() {
		g.short, g.pardonAt = 0, time.Time{}
	}
	if g.alike++; !alike(a.delay, g.last.delay) || !alike(a.voiced, g.last.voiced) {
		g.alike = 1
	}
	if g.short++; !a.toShort || a.voiced >= shortOver {
		g.short = 0
	}
	g.last, g.carriedOn = a, now
}

// suspects reports whether a signal may still prove to be the next round of a loop.
func (g *loopGuard) suspects(a answer) bool {
	asLong := alike(a.voiced, g.last.voiced) || !a.ended && a.voiced < g.last.voiced
	same := g.alike >= mostAlike && alike(a.delay, g.last.delay) && asLong
	// No more can be held than longestWait, so one that goes on is let through by then.
	short := g.short >= mostShort && !clock.Reached(a.began, g.pardonAt) && a.voiced < shortOver && a.length < longestWait
	return g.continues(a) && (same || short)
}

// broken notes that a suspect was dropped. So are any further blips that the same over
// of ours draws; but if it was a person, their next try is heard.
func (g *loopGuard) broken(now time.Time) {
	if g.carriedOn = now; g.pardonAt.IsZero() {
		g.pardonAt = now.Add(answerWindow)
	}
}
