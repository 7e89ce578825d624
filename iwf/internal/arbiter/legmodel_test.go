package arbiter

import (
	"math/rand/v2"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// legModel is the leg and the floor server behind it. Its events keep their order,
// but reach the arbiter late, and so are often about an over that is gone.
type legModel struct {
	random *rand.Rand
	over   *legOver
	remote mcptt.Talking
	cutOff bool
	events []mcptt.GroupEvent
}

type legOver struct {
	Press
	serial            uint64
	state             mcptt.FloorState // empty while it has no answer
	released, dropped bool
}

func (l *legModel) Request(serial uint64, press Press) {
	l.finish()
	l.over = &legOver{Press: press, serial: serial}
}

func (l *legModel) Release() {
	if l.over != nil {
		l.over.released = true
	}
}

func (l *legModel) Drop() {
	if l.over != nil {
		l.over.dropped = true
	}
}

func (l *legModel) finish() {
	if l.over != nil {
		l.events, l.over = append(l.events, mcptt.Sent{Serial: l.over.serial}), nil
	}
}

func (l *legModel) setCutOff(on bool) {
	if l.cutOff == on {
		return
	}
	l.cutOff, l.events = on, append(l.events, mcptt.CutOff{On: on})
	if l.remote = (mcptt.Talking{}); on && l.over != nil {
		l.over.state = ""
	}
}

func (l *legModel) setRemote(remote mcptt.Talking) {
	if remote != l.remote {
		l.setCutOff(false)
		l.remote, l.events = remote, append(l.events, remote)
	}
}

func (l *legModel) answer(state mcptt.FloorState) {
	o := l.over
	l.setCutOff(false)
	switch {
	case state == mcptt.FloorGranted:
		l.remote = mcptt.Talking{}
	case o.Emergency:
		state = mcptt.FloorQueued // it will ask again
	case state != mcptt.FloorQueued:
		o.dropped = true
	}
	o.state = state
	l.events = append(l.events, mcptt.Answered{Serial: o.serial, Floor: mcptt.Floor{State: state, Position: l.random.IntN(3)}})
}

// proceed does what the leg does next if nothing goes wrong.
func (l *legModel) proceed() {
	switch o := l.over; {
	case o == nil:
	case o.dropped, o.released && (o.state == mcptt.FloorGranted || l.cutOff):
		l.finish()
	case l.cutOff, o.state == mcptt.FloorGranted:
	case !l.remote.On:
		l.answer(mcptt.FloorGranted)
	case o.state == "":
		l.answer([]mcptt.FloorState{mcptt.FloorGranted, mcptt.FloorQueued, mcptt.FloorQueued, mcptt.FloorDenied}[l.random.IntN(4)])
	}
}

// disturb does something that the far side, or the loss of packets, may cause.
func (l *legModel) disturb() {
	o, rarely := l.over, func() bool { return l.random.IntN(5) == 0 }
	granted := o != nil && o.state == mcptt.FloorGranted
	switch l.random.IntN(8) {
	case 0:
		l.setCutOff(!l.cutOff)
	case 1, 2:
		l.setRemote(mcptt.Talking{On: true, Overriding: granted || rarely(), Broadcast: rarely(), Emergency: rarely()})
	case 3, 4:
		l.setRemote(mcptt.Talking{})
	case 5:
		if granted && !o.dropped {
			l.answer(mcptt.FloorRevoked)
		}
	case 6:
		if o != nil && !o.dropped {
			o.state = "" // the call has ended, and it asks again in the next
		}
	case 7:
		if o != nil && o.released {
			l.finish() // its speech has waited too long
		}
	}
}
