package arbiter

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// settle draws the consequences of an event, whichever it was.
func (a *Arbiter) settle(now time.Time) {
	a.advance(now)
	t := a.talker
	if t != nil && t.Emergency && (t.confirmed || !a.remote.Emergency) {
		t.prevails = true // only another emergency that began first makes it wait
	}
	starts := t != nil && !t.flowing && (t.confirmed || t.prevails || !a.remote.On && !t.waiting)
	if starts {
		t.flowing = true
	}
	changed := a.show()
	if t != nil {
		a.grant(now, t, changed)
	}
	if starts {
		a.Output.Flow(t.Seat)
	}
	for _, seat := range a.finished {
		if !changed && (t == nil || t.Seat != seat) && !a.isQueued(seat) {
			a.Output.Remind(seat)
		}
	}
	a.finished = a.finished[:0]
	a.tellPositions(changed)
}

// advance moves on to the next talker. While we are cut off, nobody waits for the leg.
func (a *Arbiter) advance(now time.Time) {
	if t := a.talker; t != nil && t.spoken && (a.cutOff || t.Emergency && t.waiting && len(a.queue) > 0 && a.queue[0].Emergency) {
		a.grant(now, t, false)
		a.finish()
	}
	if a.talker == nil && len(a.queue) > 0 {
		a.request(a.queue[0])
		a.queue = slices.Delete(a.queue, 0, 1)
	}
}

func (a *Arbiter) isHeard(t *turn) bool {
	switch {
	case t == nil || !t.flowing:
		return false
	case t.spoken && a.remote.On:
		return false // it has nothing more to say here
	case t.prevails, !a.remote.On:
		return true
	}
	return !a.remote.Overriding && (t.confirmed || !t.granted.IsZero())
}

func (a *Arbiter) show() (changed bool) {
	view := View{Remote: a.remote}
	if a.isHeard(a.talker) {
		view = View{Local: a.talker.Seat}
	}
	if changed = view != a.view; changed {
		a.view = view
		a.Output.Show(view)
	}
	return changed
}

// grant tells the talker so when the floor server has, or cannot, or has put an
// emergency off. One who was overridden is told again when the override ends.
func (a *Arbiter) grant(now time.Time, t *turn, viewChanged bool) {
	heard := a.view.Local == t.Seat
	first := t.granted.IsZero() && (t.confirmed || heard && (a.cutOff || t.Emergency && t.waiting))
	if first {
		t.granted = now
	}
	again := viewChanged && heard && !t.granted.IsZero() && !t.spoken
	// One who has pressed again would take this for the answer to that press.
	if (first || again) && !a.isQueued(t.Seat) {
		a.Output.Tell(t.Seat, mcptt.Floor{State: mcptt.FloorGranted})
	}
}

// tellPositions tells those who wait where they stand, also after each change of
// view, so that "queued" is the last that they have heard.
func (a *Arbiter) tellPositions(again bool) {
	tell := func(t *turn, position int) {
		if told := position + 1; t.position != told || again {
			t.position = told
			a.Output.Tell(t.Seat, mcptt.Floor{State: mcptt.FloorQueued, Position: position})
		}
	}
	ahead := 0
	if t := a.talker; t != nil && t.waiting && t.granted.IsZero() {
		if !a.isQueued(t.Seat) {
			tell(t, t.waitingAt)
		}
		ahead = max(t.waitingAt, 1)
	}
	for i, t := range a.queue {
		// The next in line after an over that is only leaving the leg is as good as started.
		if i > 0 || !a.talker.spoken || !a.talker.confirmed || t.position > 0 {
			tell(t, ahead+i+1)
		}
	}
}
