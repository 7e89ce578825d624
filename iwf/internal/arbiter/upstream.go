package arbiter

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// Answered takes the floor server's word on an over. One about an earlier over is stale.
func (a *Arbiter) Answered(now time.Time, answer mcptt.Answered) {
	defer a.settle(now)
	if answer.State == mcptt.FloorGranted {
		a.remote = mcptt.Talking{}
	}
	t := a.talker
	if t == nil || t.serial != answer.Serial {
		return
	}
	switch {
	case answer.State == mcptt.FloorGranted:
		t.confirmed, t.waiting = true, false
	case t.Emergency, answer.State == mcptt.FloorQueued && t.granted.IsZero():
		t.confirmed, t.waiting, t.waitingAt = false, true, answer.Position
	case answer.State == mcptt.FloorQueued: // granted while we were cut off, and now another has the floor
		a.end(revokedOutrank)
	default:
		a.end(answer.Floor)
	}
}

// Sent says that the leg has finished with an over.
func (a *Arbiter) Sent(now time.Time, serial uint64) {
	if t := a.talker; t != nil && t.serial == serial && t.spoken {
		a.finish()
		a.settle(now)
	}
}

// Talking says who talks on the MCPTT side.
func (a *Arbiter) Talking(now time.Time, remote mcptt.Talking) {
	a.remote = remote
	a.settle(now)
}

// CutOff says whether the MCPTT side is out of reach. That has not denied anyone the floor.
func (a *Arbiter) CutOff(now time.Time, cutOff bool) {
	if a.cutOff = cutOff; cutOff {
		a.remote = mcptt.Talking{}
		if t := a.talker; t != nil {
			t.confirmed, t.waiting = false, false
		}
	}
	a.settle(now)
}
