package radio

import "time"

// Radios blip when a transmitter unkeys, and repeaters hold their carrier, so two
// links can key each other for ever. A machine answers each time with the same delay
// and for as long, which people do not. One that varies is caught by a far longer run.
const (
	answerWindow = 5 * time.Second // after our own over

	likeness  = 120 * time.Millisecond
	mostAlike = 4

	shortOver = 3 * time.Second
	mostShort = 30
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
	follows bool
	toShort bool
	talker  string
	delay   time.Duration
	voiced  time.Duration // without its silence
}

func (t *transmission) answeredBy(now time.Time, talker string) answer {
	a := answer{follows: t.on || now.Sub(t.ended) < answerWindow, toShort: t.voiced < shortOver, talker: talker}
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
}

// continues is false for a new radio, as in a roll call.
func (g *loopGuard) continues(a answer) bool {
	return a.follows && (a.talker == g.last.talker || a.talker == "" || g.last.talker == "")
}

// note takes an over that has been heard.
func (g *loopGuard) note(a answer) {
	if !g.continues(a) {
		g.alike, g.short = 0, 0
	}
	if g.alike++; !alike(a.delay, g.last.delay) || !alike(a.voiced, g.last.voiced) {
		g.alike = 1
	}
	if g.short++; !a.toShort || a.voiced >= shortOver {
		g.short = 0
	}
	g.last = a
}

// suspects reports whether a signal may still prove to be the next round of a loop.
func (g *loopGuard) suspects(a answer) bool {
	same := g.alike >= mostAlike && alike(a.delay, g.last.delay) && a.voiced <= g.last.voiced+likeness
	return g.continues(a) && (same || g.short >= mostShort && a.voiced < shortOver)
}

// broken notes that a suspect was dropped. If that was a person, their next try is heard.
func (g *loopGuard) broken() { g.short = 0 }
