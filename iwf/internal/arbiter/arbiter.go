// Package arbiter picks one talker among the consoles and radios of a talkgroup,
// and reconciles that with the MCPTT side's floor (TS 23.283 10.5).
//
// The winner is heard locally at once, and is granted when the floor server says
// so, or when the group is cut off from it. An Arbiter does no I/O and reads no
// clock. It belongs to its talkgroup's goroutine.
package arbiter

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// Seat is the owner's handle for a member. It is never 0.
type Seat uint64

// Press is a member asking for the floor.
type Press struct {
	Seat      Seat
	Priority  uint8
	Emergency bool
	Broadcast bool
}

// View is who is heard here. With neither set, the floor is idle.
type View struct {
	Local  Seat
	Remote mcptt.Talking
}

// Output carries out the arbiter's decisions. It must not call back.
type Output interface {
	// Tell answers a member's press: granted, queued, denied or revoked.
	Tell(Seat, mcptt.Floor)
	// Show changes whose voice is heard, and tells every member but that talker.
	Show(View)
	// Remind tells one member the view again, since it no longer wants the floor.
	Remind(Seat)
	// Flow lets a member's speech out, to the MCPTT side and, if shown, to the members.
	Flow(Seat)
	// Discard drops what a member has said and still says.
	Discard(Seat)

	// Request, Release and Drop are those of mcptt.Talkgroup.
	Request(serial uint64, press Press)
	Release()
	Drop()
}

// Options are a group's policy.
type Options struct {
	Output Output
	// TalkTime limits an over that no floor server watches.
	TalkTime time.Duration
	// PreemptPriority is the lowest priority that takes the floor from a talker
	// below it. With 0, only an emergency does.
	PreemptPriority uint8
}

// Causes of TS 24.380 8.2.6.2 and 8.2.10.2, for what we decide ourselves.
var (
	deniedBroadcast = mcptt.Floor{State: mcptt.FloorDenied, Cause: 5, Text: "a broadcast cannot be answered"}
	deniedQueueFull = mcptt.Floor{State: mcptt.FloorDenied, Cause: 7, Text: "the queue is full"}
	revokedTooLong  = mcptt.Floor{State: mcptt.FloorRevoked, Cause: 2, Text: "the over was too long"}
	revokedOutrank  = mcptt.Floor{State: mcptt.FloorRevoked, Cause: 4, Text: "another talker has taken the floor"}
)

const longestQueue = 253 // as many positions as a floor message can tell

// turn is one press, from the queue to the end of its over.
type turn struct {
	Press
	serial   uint64
	position int // one more than was last told; 0 if none was

	flowing   bool      // its speech has been let out
	spoken    bool      // and has all come; the leg may still be sending it
	prevails  bool      // an emergency that is heard here whatever the floor server says
	granted   time.Time // when it was told so, or zero
	confirmed bool      // the floor server has granted it
	waiting   bool      // the floor server has queued it
	waitingAt int
}

// Arbiter is one group's local floor.
type Arbiter struct {
	Options
	talker *turn // the winner, whom the leg shows upstream
	queue  []*turn
	remote mcptt.Talking
	cutOff bool

	view       View
	lastSerial uint64
	finished   []Seat // since the last settle
}

// New returns an arbiter with an idle floor.
func New(options Options) *Arbiter { return &Arbiter{Options: options} }

// Press is the talk button going down.
func (a *Arbiter) Press(now time.Time, press Press) {
	defer a.settle(now)
	t := a.talker
	switch {
	case t != nil && t.Seat == press.Seat && !t.spoken:
		a.repeat(press)
		return
	case press.Emergency:
	case a.remote.Broadcast, t != nil && t.Broadcast && t.flowing && !t.spoken:
		a.refuse(press.Seat, deniedBroadcast)
		return
	case len(a.queue) >= longestQueue && !a.isQueued(press.Seat):
		a.refuse(press.Seat, deniedQueueFull)
		return
	}
	a.enqueue(press)
	switch {
	case t == nil || !press.outranks(t.Press):
	case !t.flowing: // nothing of it has been heard, so it only steps back behind this press
		a.talker, a.queue = nil, slices.Insert(a.queue, 1, &turn{Press: t.Press})
	case !t.Emergency && (press.Emergency || a.PreemptPriority > 0 && press.Priority >= a.PreemptPriority):
		a.end(revokedOutrank)
	}
}

// enqueue puts a press behind its equals. One that is only repeated keeps its place.
func (a *Arbiter) enqueue(press Press) {
	place := slices.IndexFunc(a.queue, func(queued *turn) bool { return queued.Press == press })
	if place >= 0 {
		a.queue[place].position = 0
		return
	}
	a.dequeue(press.Seat)
	if place = slices.IndexFunc(a.queue, func(queued *turn) bool { return press.outranks(queued.Press) }); place < 0 {
		place = len(a.queue)
	}
	a.queue = slices.Insert(a.queue, place, &turn{Press: press})
}

// Promote presses again for each member who wants the floor and has since come into emergency.
func (a *Arbiter) Promote(now time.Time, inEmergency func(Seat) bool) {
	turns := slices.Clone(a.queue)
	if a.talker != nil && !a.talker.spoken {
		turns = slices.Insert(turns, 0, a.talker)
	}
	for _, t := range turns {
		if press := t.Press; !press.Emergency && inEmergency(press.Seat) && (t == a.talker || a.isQueued(t.Seat)) {
			press.Emergency = true
			a.Press(now, press)
		}
	}
}

// Demote takes the emergency's rank from each press whose member is no longer in
// one. Such a talker asks the floor server again, as anybody would.
func (a *Arbiter) Demote(now time.Time, stillInEmergency func(Seat) bool) {
	defer a.settle(now)
	for _, t := range slices.Clone(a.queue) {
		if press := t.Press; press.Emergency && !stillInEmergency(press.Seat) {
			press.Emergency = false
			a.enqueue(press)
		}
	}
	if t := a.talker; t != nil && t.Emergency && !t.spoken && !stillInEmergency(t.Seat) {
		if t.Emergency = false; !t.granted.IsZero() {
			t.granted = now
		}
		t.confirmed, t.waiting = false, false
		a.request(t)
	}
}

// repeat answers a talker who presses again before the over has ended. One who is
// now in emergency asks the floor server again as such.
func (a *Arbiter) repeat(press Press) {
	if press.Emergency && !a.talker.Emergency {
		a.request(&turn{Press: press, flowing: a.talker.flowing})
	}
	t := a.talker
	t.position = 0
	if !t.granted.IsZero() {
		a.Output.Tell(t.Seat, mcptt.Floor{State: mcptt.FloorGranted})
	}
	if t.flowing {
		a.Output.Flow(t.Seat)
	}
}

func (a *Arbiter) request(t *turn) {
	a.lastSerial++
	a.talker, t.serial = t, a.lastSerial
	a.Output.Request(t.serial, t.Press)
}

func (p Press) outranks(other Press) bool {
	if p.Emergency != other.Emergency {
		return p.Emergency
	}
	return p.Priority > other.Priority
}

// Done says that a member has nothing more to say: the button is up and its
// speech has all flowed, or it has left.
func (a *Arbiter) Done(now time.Time, seat Seat) {
	defer a.settle(now)
	if a.dequeue(seat) {
		a.finished = append(a.finished, seat)
	}
	switch t := a.talker; {
	case t == nil || t.Seat != seat || t.spoken:
	case t.flowing:
		t.spoken = true
		a.Output.Release()
	default:
		a.Output.Drop()
		a.finish()
	}
}

// Deadline returns when to call Expire, if an over is being timed. An emergency over never is.
func (a *Arbiter) Deadline() (time.Time, bool) {
	t := a.talker
	if t == nil || t.granted.IsZero() || t.confirmed || t.Emergency || t.spoken {
		return time.Time{}, false
	}
	return t.granted.Add(a.TalkTime), true
}

// Expire ends an over that has run past its time.
func (a *Arbiter) Expire(now time.Time) {
	if deadline, timed := a.Deadline(); timed && !now.Before(deadline) {
		a.end(revokedTooLong)
		a.settle(now)
	}
}

func (a *Arbiter) dequeue(seat Seat) (found bool) {
	before := len(a.queue)
	a.queue = slices.DeleteFunc(a.queue, func(t *turn) bool { return t.Seat == seat })
	return len(a.queue) < before
}

// refuse turns a press down.
func (a *Arbiter) refuse(seat Seat, why mcptt.Floor) {
	a.dequeue(seat)
	a.Output.Discard(seat)
	a.Output.Tell(seat, why)
	a.finished = append(a.finished, seat)
}

// end takes the floor from the talker, who is denied if it had not been granted.
func (a *Arbiter) end(why mcptt.Floor) {
	t := a.talker
	a.Output.Drop()
	a.finish()
	if a.isQueued(t.Seat) {
		return // it has pressed again, and that press is not what is refused
	}
	if granted := !t.granted.IsZero(); granted && why.State == mcptt.FloorDenied {
		why = revokedOutrank
	} else if !granted && why.State == mcptt.FloorRevoked {
		why.State, why.Cause = mcptt.FloorDenied, 1
	}
	if !t.spoken {
		a.Output.Discard(t.Seat)
	}
	a.Output.Tell(t.Seat, why)
}

func (a *Arbiter) isQueued(seat Seat) bool {
	return slices.ContainsFunc(a.queue, func(t *turn) bool { return t.Seat == seat })
}

func (a *Arbiter) finish() {
	a.finished = append(a.finished, a.talker.Seat)
	a.talker = nil
}
