package radio

import "time"

// Radios blip when a transmitter unkeys, so two links can key each other for ever.
// People trade short overs too, but not so many in a row: the longer the overs, the
// longer the run that is allowed.
const (
	blipWindow = 5 * time.Second // after our own over

	blip          = time.Second
	mostBlips     = 4
	shortOver     = 3 * time.Second
	mostShortOver = 12
)

// transmission is our own last over toward the radios.
type transmission struct {
	on     bool
	length int // in frames, without the silence that we added
	ended  time.Time
}

// invitesBlip reports whether a signal that begins now may be the next round of a loop.
func (t *transmission) invitesBlip(now time.Time) bool {
	return t.length < framesIn(shortOver) && (t.on || now.Sub(t.ended) < blipWindow)
}

// loopGuard counts the run of short overs that have each followed a short one of our own.
type loopGuard struct{ blips, shortOvers int }

func (g *loopGuard) note(follows bool, length int) {
	switch {
	case !follows || length >= framesIn(shortOver):
		*g = loopGuard{}
	case length >= framesIn(blip):
		g.blips, g.shortOvers = 0, g.shortOvers+1
	default:
		g.blips, g.shortOvers = g.blips+1, g.shortOvers+1
	}
}

// proof returns for how many frames the next of the run must last, to be heard.
func (g *loopGuard) proof() int {
	switch {
	case g.shortOvers >= mostShortOver:
		return framesIn(shortOver)
	case g.blips >= mostBlips:
		return framesIn(blip)
	}
	return 0
}
