package floorcontrol

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// ServerOptions is the policy of one call's floor. Zero means the default.
type ServerOptions struct {
	SSRC       uint32
	Inactivity time.Duration // T4: 30 s
	TalkTime   time.Duration // T2: 30 s
	Timers     ServerTimers

	// PreemptivePriority is the lowest priority that takes the floor from a talker
	// below it. By default only the emergency and imminent peril bits do that.
	PreemptivePriority uint8

	// QueueLimit is at most, and by default, 253. A full queue denies a request,
	// unless that pre-empts: then it denies the last in line.
	QueueLimit int

	// Talker says who is behind a request, given its User ID field or "". It is
	// asked for each request, and about the talker before any pre-emption, and must
	// not call the Server. Without it, every request's own urgency is believed.
	Talker func(seat Seat, userID string) Standing
}

// ServerTimers are the other timers of clause 11. Zero means the default.
type ServerTimers struct {
	T1  time.Duration // silence that ends an over: 4 s
	T3  time.Duration // grace after a Floor Revoke: 3 s
	T7  time.Duration // between Floor Idles: 1 s
	T8  time.Duration // between Floor Revokes: 1 s
	T20 time.Duration // between Floor Granteds to a user from the queue: 1 s

	C7  int // how often a Floor Idle is sent: 10
	C20 int // how often such a Floor Granted is sent: 3
}

// Seat is the owner's handle for a member. No seat is given out twice.
type Seat int

// Member is a participant as call control and the SDP exchange describe it.
type Member struct {
	UserID, Alias string // left out of Floor Taken if longer than 255 bytes
	Anonymous     bool   // Floor Taken names neither
	MaxPriority   uint8  // also the priority of an implicit request
	Queueing      bool
	ReceiveOnly   bool
	Implicit      bool // it asks for the floor as it joins
	Gateway       bool // it stands for many users, so it is never the only participant

	// Originator marks the one who may talk in a broadcast call. If nobody is
	// marked, that is the first to have the floor.
	Originator bool

	// GrantInAnswer means that the offer had mc_granted. An implicit request that
	// wins at once gets no Floor Granted: the owner sees it in Talker, and puts
	// mc_granted in the answer.
	GrantInAnswer bool
}

// ServerStep is what the owner of a Server must do after an event.
type ServerStep struct {
	Send          []Outgoing
	Inactive      bool // T4 ran out; it starts again, in case the call is kept
	BroadcastOver bool // the originator's over has ended, and the floor is idle
	Unexpected    bool // this state has no row for the event: log it
}

// Outgoing is a message for one member.
type Outgoing struct {
	To      Seat
	Message floor.Message
}

type incoming struct {
	from    Seat
	message floor.Message
}

// Server is the floor control server of one call (6.3). It is not safe for
// concurrent use.
type Server struct {
	options    ServerOptions
	started    bool
	kind       floor.Indicator
	early      []incoming // what overtook the SIP answer
	members    []*member  // in order of seat; call control bounds their number
	nextSeat   Seat
	originator *member // of a broadcast; it may have left

	// The arbiter is in 'G: Floor Idle' without a talker, in 'G: pending Floor
	// Revoke' while T3 runs, and otherwise in 'G: Floor Taken'.
	talker   *claim
	queue    []*claim // the next talker first
	sequence uint16
	step     ServerStep

	t1, t2, t3, t4, t7, t20 timer
}

// NewServer returns a server in Start-stop.
func NewServer(options ServerOptions) *Server {
	t := &options.Timers
	t.C7, t.C20 = orDefault(t.C7, 10), orDefault(t.C20, 3)
	options.QueueLimit = min(orDefault(options.QueueLimit, floor.MaxPosition), floor.MaxPosition)
	return &Server{
		options: options,
		t1:      newTimer(t.T1, 4*time.Second),
		t2:      newTimer(options.TalkTime, 30*time.Second),
		t3:      newTimer(t.T3, 3*time.Second),
		t4:      newTimer(options.Inactivity, 30*time.Second),
		t7:      newTimer(t.T7, time.Second),
		t20:     newTimer(t.T20, time.Second),
	}
}

// SetIndicator sets the kind of call from now on: normal, broadcast, emergency or
// imminent peril. The messages show it, and implicit requests are taken to carry it.
func (s *Server) SetIndicator(kind floor.Indicator) {
	s.kind = kind
	s.noteOriginator()
}

// SetEmergency changes only the emergency bit of that kind.
func (s *Server) SetEmergency(on bool) { s.SetIndicator(withEmergency(s.kind, on)) }

// Talker returns the member whose RTP is to be forwarded now.
func (s *Server) Talker() (Seat, bool) {
	if s.talker == nil {
		return 0, false
	}
	return s.talker.member.seat, true
}

// Start opens the floor (6.3.4.2), with the members in seats 0, 1 and so on. It
// serves their implicit requests in that order, then what was received before.
func (s *Server) Start(now time.Time, members ...Member) ServerStep {
	if s.started {
		return ServerStep{Unexpected: true}
	}
	s.started = true
	for _, m := range members {
		s.seat(m)
	}
	for _, m := range s.members {
		if m.Implicit {
			s.request(now, s.implicitClaim(m))
		}
	}
	if s.talker == nil {
		s.becomeIdle(now)
	}
	for _, in := range s.early {
		s.receive(now, in.from, in.message)
	}
	s.early = nil
	return s.flush()
}

// Join seats one more member, after Start, and tells it how the floor stands
// (6.3.5.2). Its implicit request never pre-empts.
func (s *Server) Join(now time.Time, joiner Member) (Seat, ServerStep) {
	if !s.started {
		return -1, ServerStep{Unexpected: true}
	}
	m := s.seat(joiner)
	if m.Implicit {
		s.request(now, s.implicitClaim(m))
	}
	if !s.talking(m) {
		s.announce(noTrack(), m)
	}
	return m.seat, s.flush()
}

// Leave removes a member, with its requests and its hold on the floor.
func (s *Server) Leave(now time.Time, seat Seat) ServerStep {
	m := s.member(seat)
	if m == nil {
		return ServerStep{Unexpected: true}
	}
	s.members = slices.DeleteFunc(s.members, func(other *member) bool { return other == m })
	s.queue = slices.DeleteFunc(s.queue, func(c *claim) bool { return c.member == m })
	if s.talking(m) {
		s.free(now)
	}
	if s.talker != nil && s.alone(s.talker.member) {
		s.revoke(now, floor.RevokeOnlyParticipant)
	}
	return s.flush()
}

// Deadline returns when to call Expire, if any timer is running.
func (s *Server) Deadline() (time.Time, bool) {
	first := earliest(s.t1, s.t2, s.t3, s.t4, s.t7, s.t20)
	for _, m := range s.members {
		first = earliest(first, m.t8)
	}
	return first.due, first.running
}

// Expire handles the timers that are due.
func (s *Server) Expire(now time.Time) ServerStep {
	s.expireArbiter(now)
	for _, m := range s.members {
		if m.t8.expired(now) {
			s.repeatRevoke(now, m)
		}
	}
	return s.flush()
}

// flush ends an event: it tells those in the queue who have moved, and hands
// over the step.
func (s *Server) flush() ServerStep {
	s.announcePositions()
	step := s.step
	s.step = ServerStep{}
	return step
}
