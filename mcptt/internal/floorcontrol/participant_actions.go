package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// enter changes state, which ends the repeats of the state before.
func (p *Participant) enter(state State) {
	p.state, p.pressWaiting = state, false
	stop(&p.t100, &p.t101, &p.t104)
}

// request enters PendingRequest (6.2.4.3).
func (p *Participant) request(now time.Time) {
	p.enter(PendingRequest)
	p.requestedBy = p.pressedBy
	p.send(floor.Request)
	p.t101.start(now)
}

// takeFloor enters HasPermission (6.2.4.5).
func (p *Participant) takeFloor(now time.Time, granted floor.Message) {
	p.enter(HasPermission)
	p.grantedAt, p.dual = now, granted.Indicator.Has(floor.DualFloor)
	if p.dual {
		p.endOverride(now) // There is only one overriding talker.
	} else {
		p.view.setIdle(now)
	}
	if !p.view.overridden() {
		stop(&p.t103)
	}
	p.answer = Notice{Kind: NoticeGranted, SSRC: granted.AudioSSRC.Value, HasSSRC: granted.AudioSSRC.Set}
	p.notify(p.answer)
}

// release enters PendingRelease (6.2.4.6).
func (p *Participant) release(now time.Time) {
	p.enter(PendingRelease)
	p.send(floor.Release)
	p.t100.start(now)
}

// settle enters NoPermission (6.2.4.3), tells the user how the floor stands, and
// takes up a press that had to wait. The floor counts as taken only while T103 runs.
func (p *Participant) settle(now time.Time) {
	pressed := p.pressWaiting
	p.enter(NoPermission)
	p.dual = false
	if !p.t103.running {
		p.view.clear()
	}
	p.tellFloor()
	if pressed {
		p.request(now)
	}
}

// refuse tells the user that its press is over. The floor's state is to follow.
func (p *Participant) refuse(n Notice) {
	p.notify(n)
	p.view.forgetTold()
}

func (p *Participant) tellFloor() {
	if n, news := p.view.tell(); news {
		p.notify(n)
	}
}

// assumeTaken notes a sign that someone has the floor, who may not be known.
func (p *Participant) assumeTaken(now time.Time) {
	if !p.view.overridden() {
		p.view.assumeTaken()
		p.t103.start(now)
	}
}

// othersChanged follows news of the floor in a state without permission.
func (p *Participant) othersChanged(now time.Time) {
	switch {
	case p.state == PendingRelease:
		p.settle(now)
	case p.state == NoPermission || p.view.taken():
		// An idle floor is no news to a user who is about to be given it.
		p.tellFloor()
	}
}

func (p *Participant) askPosition(now time.Time) {
	if !p.t104.running {
		p.send(floor.QueuePositionRequest)
		p.t104.start(now)
	}
}

// silence handles T103: the over has ended, and no Floor Idle has said so.
func (p *Participant) silence(now time.Time) {
	switch {
	case p.view.overridden():
		p.endOverride(now)
	case p.state == NoPermission:
		p.settle(now)
	case p.state == Queued:
		// Our turn should have come. Asking finds a lost grant or a dead server.
		p.askPosition(now)
	}
}

// releaseUnanswered handles T100.
func (p *Participant) releaseUnanswered(now time.Time) {
	if p.t100.repeat(now, p.options.Timers.C100) {
		p.send(floor.Release)
		return
	}
	p.settle(now)
}

// requestUnanswered handles T101.
func (p *Participant) requestUnanswered(now time.Time) {
	if p.t101.repeat(now, p.options.Timers.C101) {
		p.send(floor.Request)
		return
	}
	// A server that pre-empts for us may be silent for all of its T3, which by
	// default ends just as C101 does. So wait once more while the floor is taken.
	if p.view.taken() && p.t101.repeat(now, p.options.Timers.C101+1) {
		return
	}
	p.refuse(unanswered())
	p.settle(now)
}

// positionUnanswered handles T104.
func (p *Participant) positionUnanswered(now time.Time) {
	if p.t104.repeat(now, p.options.Timers.C104) {
		p.send(floor.QueuePositionRequest)
		return
	}
	p.refuse(unanswered())
	p.release(now)
}

func (p *Participant) send(t floor.Type) {
	m := floor.Message{Type: t, SSRC: p.options.SSRC}
	if t != floor.QueuePositionRequest {
		m.Indicator, m.UserID = indicator(p.kind, p.options.Queueing), p.requestedBy
	}
	if t == floor.Request && p.options.MaxPriority > 0 {
		m.Priority = floor.Some(p.priority)
	}
	if t == floor.Release && p.dual {
		m.Indicator |= floor.DualFloor
	}
	p.step.Send = append(p.step.Send, m)
}
