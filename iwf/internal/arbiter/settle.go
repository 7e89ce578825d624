package arbiter

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// settle draws the consequences of an event, whichever it was.
func (a *Arbiter) settle(now time.Time) {
	a.advance(now)
	t := a.talker
	starts := t != nil && !t.flowing && (t.confirmed || a.prevails(t) || !a.remote.On && !t.waiting)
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
		a.talker, a.queue = a.queue[0], a.queue[1:]
		a.lastSerial++
		a.talker.serial = a.lastSerial
		a.Output.Request(a.lastSerial, a.talker.Press)
	}
}

// prevails reports whether a local talker is heard whatever the floor server says.
// Only another emergency that began first makes an emergency wait.
func (a *Arbiter) prevails(t *turn) bool {
	return t.Emergency && (t.flowing || !a.remote.Emergency)
}

func (a *Arbiter) isHeard(t *turn) bool {
	switch {
	case t == nil || !t.flowing:
		return false
	case t.spoken && a.remote.On:
		return false // it has nothing more to say here
	case a.prevails(t), !a.remote.On:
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
	if first || viewChanged && heard && !t.granted.IsZero() && !t.spoken {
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
		tell(t, t.waitingAt)
		ahead = max(t.waitingAt, 1)
	}
	for i, t := range a.queue {
		// The next in line after an over that is only leaving the leg is as good as started.
		if i > 0 || !a.talker.spoken || !a.talker.confirmed || t.position > 0 {
			tell(t, ahead+i+1)
		}
	}
}
