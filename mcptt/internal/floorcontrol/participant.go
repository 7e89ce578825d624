package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// ParticipantOptions is what the SDP exchange settled, and the timers.
type ParticipantOptions struct {
	SSRC        uint32
	Queueing    bool  // mc_queueing was in the offer and the answer
	MaxPriority uint8 // mc_priority; with 0, requests carry no priority
	Timers      ParticipantTimers
}

// ParticipantTimers are those of clause 11. Zero means the default. There is no
// T132, because a grant from the queue never waits for the user.
type ParticipantTimers struct {
	T100 time.Duration // between Floor Releases: 1 s
	T101 time.Duration // between Floor Requests: 1 s
	T103 time.Duration // silence that ends another's over: 4 s
	T104 time.Duration // between Floor Queue Position Requests: 1 s

	C100, C101, C104 int // how often each is sent: 3
}

// Opening is how the SDP answer leaves the floor.
type Opening int

// The openings of a call.
const (
	Listening Opening = iota
	Requested         // the answer took up our implicit request
	Granted           // the answer had mc_granted
)

// State is a state of the participant's machine.
type State int

// The states of 6.2.4. There is no Releasing: the owner just drops the machine.
const (
	StartStop State = iota
	NoPermission
	PendingRequest
	HasPermission
	PendingRelease
	Queued
)

func (s State) String() string {
	return [...]string{
		"Start-stop", "U: has no permission", "U: pending Request",
		"U: has permission", "U: pending Release", "U: queued",
	}[s]
}

// Participant is the floor participant of 6.2.4. It is not safe for concurrent use.
type Participant struct {
	options ParticipantOptions
	state   State
	kind    floor.Indicator
	early   []floor.Message // what overtook the SIP answer

	pressWaiting bool      // a press came before Start or in PendingRelease
	priority     uint8     // of the latest press
	answer       Notice    // the grant or queue position, for a repeated press
	grantedAt    time.Time // when HasPermission was entered
	dual         bool      // our grant or its revoke had bit G

	// The User ID moves down these as a press is made and becomes a request.
	userID, pressedBy, requestedBy string

	view view
	step Step

	t100, t101, t103, t104 timer
}

// NewParticipant returns a participant in Start-stop.
func NewParticipant(options ParticipantOptions) *Participant {
	t := &options.Timers
	t.C100, t.C101, t.C104 = orDefault(t.C100, 3), orDefault(t.C101, 3), orDefault(t.C104, 3)
	return &Participant{
		options: options,
		t100:    newTimer(t.T100, time.Second),
		t101:    newTimer(t.T101, time.Second),
		t103:    newTimer(t.T103, 4*time.Second),
		t104:    newTimer(t.T104, time.Second),
	}
}

// State returns the machine's state, for logs.
func (p *Participant) State() State { return p.state }

// HasPermission reports whether voice may be sent now.
func (p *Participant) HasPermission() bool { return p.state == HasPermission }

// SetIndicator sets the kind of call that the messages show from now on: normal,
// broadcast, emergency or imminent peril.
func (p *Participant) SetIndicator(kind floor.Indicator) { p.kind = kind }

// SetEmergency changes only the emergency bit of that kind.
func (p *Participant) SetEmergency(on bool) { p.kind = withEmergency(p.kind, on) }

// SetUserID names the user of the presses from now on, or nobody if id is empty or
// longer than 255 bytes. The repeats and the release of an earlier request keep its ID.
func (p *Participant) SetUserID(id string) { p.userID = ifItFits(id) }

// Start opens floor control once the call is up (6.2.4.2), and handles what was
// received before. With Requested or Granted the button counts as down.
func (p *Participant) Start(now time.Time, opening Opening) Step {
	if p.state != StartStop {
		return Step{Unexpected: true}
	}
	if !p.pressWaiting {
		p.priority, p.pressedBy = p.options.MaxPriority, p.userID
	}
	p.requestedBy = p.pressedBy
	switch opening {
	case Requested:
		p.enter(PendingRequest)
		p.t101.start(now)
	case Granted:
		p.takeFloor(now, floor.Message{})
	default:
		p.settle(now)
	}
	for _, m := range p.early {
		p.receive(now, m)
	}
	p.early = nil
	return p.flush()
}

// Press asks for the floor, at no more than the negotiated priority.
func (p *Participant) Press(now time.Time, priority uint8) Step {
	priority = min(priority, p.options.MaxPriority)
	switch p.state {
	case NoPermission:
		p.priority, p.pressedBy = priority, p.userID
		p.request(now)
	case StartStop, PendingRelease:
		p.priority, p.pressedBy, p.pressWaiting = priority, p.userID, true
		p.view.forgetTold() // so that even a press that is soon let go gets a notice
	case HasPermission, Queued:
		p.notify(p.answer)
	}
	return p.flush()
}

// Identify puts the request that stands, granted or not, under the present User
// ID, which an implicit request cannot carry. It sends one Floor Request and
// changes no state. Without such a request it does nothing.
func (p *Participant) Identify(time.Time) Step {
	switch p.state {
	case PendingRequest, HasPermission, Queued:
		p.pressedBy, p.requestedBy = p.userID, p.userID
		p.send(floor.Request)
	}
	return p.flush()
}

// Lower makes the request that stands one of at most this priority, from its next
// sending on, and reports whether that changes it. An implicit request has the highest.
func (p *Participant) Lower(priority uint8) bool {
	was := p.priority
	p.priority = min(was, priority)
	return p.priority != was
}

// Release gives up the floor or the request for it, if there is either.
func (p *Participant) Release(now time.Time) Step {
	p.pressWaiting = false
	switch p.state {
	case PendingRequest, HasPermission, Queued:
		p.view.forgetTold()
		p.release(now)
	}
	return p.flush()
}

// AskPosition asks the server where our request is in the queue (6.2.4.9).
func (p *Participant) AskPosition(now time.Time) Step {
	if p.state != Queued {
		return Step{Unexpected: true}
	}
	p.askPosition(now)
	return p.flush()
}

// Media reports that RTP is arriving. Once in 200 ms is enough. Under a dual floor
// it counts as the overriding talker's.
func (p *Participant) Media(now time.Time) Step {
	switch {
	case p.state == StartStop || p.view.straggler(now):
	case p.view.overridden():
		p.t103.start(now)
	case p.state != HasPermission:
		p.assumeTaken(now)
		p.othersChanged(now)
	}
	return p.flush()
}

// MediaFrom is Media for an owner that reports each source apart. It notices that
// an overriding talker has fallen silent even while the first talker goes on.
func (p *Participant) MediaFrom(now time.Time, ssrc uint32) Step {
	if p.view.underOverride(ssrc) {
		return Step{}
	}
	return p.Media(now)
}

// Deadline returns when to call Expire, if any timer is running.
func (p *Participant) Deadline() (time.Time, bool) {
	first := earliest(p.t100, p.t101, p.t103, p.t104)
	return first.due, first.running
}

// Expire handles the timers that are due.
func (p *Participant) Expire(now time.Time) Step {
	if p.t103.expired(now) {
		p.silence(now)
	}
	if p.t100.expired(now) {
		p.releaseUnanswered(now)
	}
	if p.t101.expired(now) {
		p.requestUnanswered(now)
	}
	if p.t104.expired(now) {
		p.positionUnanswered(now)
	}
	return p.flush()
}

func (p *Participant) notify(n Notice) { p.step.Notices = append(p.step.Notices, n) }

func (p *Participant) flush() Step {
	step := p.step
	p.step = Step{}
	return step
}
