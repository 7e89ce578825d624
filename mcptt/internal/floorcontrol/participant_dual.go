package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// Under a dual floor (6.3.6) the user hears the overriding talker, so T103 times
// that one. The first talker is only remembered, since its RTP may not reach us.

// onOverride handles a Floor Taken with bit G, which takes no permission away.
func (p *Participant) onOverride(now time.Time, n Notice) {
	p.view.override = floor.Some(n)
	p.view.stragglersUntil = time.Time{}
	p.t103.start(now)
	p.othersChanged(now)
}

// setTalker notes a Floor Taken without bit G. During an override that is a repeat
// about the first talker, unless it names someone else.
func (p *Participant) setTalker(now time.Time, n Notice) {
	first := p.view.ordinary
	p.view.ordinary = n
	switch {
	case !p.view.overridden():
		p.t103.start(now)
	case same(n, p.view.override.Value):
		// The first talker has stopped, and the second has the floor alone.
		p.view.override = floor.Optional[Notice]{}
		p.t103.start(now)
	case differ(n, first):
		p.endOverride(now)
	}
}

// doubtOverride handles a Floor Idle without bit G during an override. Either the
// first talker has stopped, or it did so unannounced and now the second has too.
// RTP that outlasts the stragglers tells which.
func (p *Participant) doubtOverride(now time.Time) {
	if verdict := now.Add(2 * raceWindow); p.t103.due.After(verdict) {
		p.t103.due, p.view.stragglersUntil = verdict, now.Add(raceWindow)
	}
}

// onOverrideEnded handles a Floor Idle with bit G, about another's override or ours.
func (p *Participant) onOverrideEnded(now time.Time) {
	switch {
	case p.view.overridden():
		p.endOverride(now)
	case p.dual && p.state == PendingRelease:
		p.resumeFirstTalker(now)
		p.settle(now)
	case p.dual && p.state == HasPermission && now.Sub(p.grantedAt) >= raceWindow:
		p.resumeFirstTalker(now)
		p.takenBack(now)
	}
}

// endOverride tells the user that an override, if there is one, is over.
func (p *Participant) endOverride(now time.Time) {
	if !p.view.overridden() {
		return
	}
	p.view.endOverride(now)
	p.resumeFirstTalker(now)
	p.notify(Notice{Kind: NoticeOverrideEnded})
	p.view.forgetTold()
	if p.state != HasPermission {
		p.tellFloor()
	}
}

func (p *Participant) resumeFirstTalker(now time.Time) {
	if p.view.taken() {
		p.t103.start(now)
	} else {
		stop(&p.t103)
	}
}

// differ reports whether two notices are known to be about different talkers.
func differ(a, b Notice) bool {
	return a.Talker != "" && b.Talker != "" && a.Talker != b.Talker || a.HasSSRC && b.HasSSRC && a.SSRC != b.SSRC
}

// same reports whether two notices are known to be about one talker.
func same(a, b Notice) bool {
	return !differ(a, b) && (a.Talker != "" && b.Talker != "" || a.HasSSRC && b.HasSSRC)
}
