package floorcontrol

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

const (
	tick = 20 * time.Millisecond

	// answerLimit is the longest that a press can wait: out a release (C100 × T100),
	// and then out its own request (C101 + 1) × T101.
	answerLimit = 7*time.Second + 8*tick
)

// weather is what a network does to each packet.
type weather struct {
	loss, duplicates float64
	jitter           int // in ticks
	sound            bool
}

// user is a person at a participant.
type user struct {
	*Participant
	seat       Seat
	down       bool
	silent     bool      // holds the button without speaking
	unanswered time.Time // when it pressed, until that is answered or let go
	untold     time.Time // when it let go of an unanswered press, until any notice
	last       NoticeKind
	granted    bool            // by the notices
	gone       bool            // it has left the call
	urgency    floor.Indicator // as call control knows it
}

// simulation is a call of our participants and our server, in virtual time.
type simulation struct {
	t       *testing.T
	random  *rand.Rand
	weather weather
	ticks   int
	flights map[int][]func() // by the tick of arrival
	server  *Server
	users   []*user
	holders map[Seat]bool // granted, by what the server has sent, and not since told otherwise
	seen    map[NoticeKind]int

	present     []*user // those who have not dropped out
	churning    float64 // the chance, at each tick, that the group changes
	kind        floor.Indicator
	firstTalker floor.Optional[Seat]
}

func (s *simulation) now() time.Time { return epoch().Add(time.Duration(s.ticks) * tick) }

func (s *simulation) chance(p float64) bool { return s.random.Float64() < p }

func (s *simulation) carry(arrive func()) {
	for again := true; again; again = s.chance(s.weather.duplicates) {
		if !s.chance(s.weather.loss) {
			at := s.ticks + 1 + s.random.IntN(s.weather.jitter+1)
			s.flights[at] = append(s.flights[at], arrive)
		}
	}
}

func (s *simulation) carryMessage(m floor.Message, arrive func(floor.Message)) {
	datagram, err := m.AppendBinary(nil)
	parsed, parseErr := floor.Parse(datagram)
	if err != nil || parseErr != nil {
		s.t.Fatalf("%+v: %v, %v", m, err, parseErr)
	}
	s.carry(func() { arrive(parsed[0]) })
}

func (s *simulation) serverDid(step ServerStep) {
	for _, out := range step.Send {
		switch out.Message.Type {
		case floor.Granted:
			s.holders[out.To] = true
			s.noteGrant(out.To)
		case floor.Idle, floor.Taken:
			delete(s.holders, out.To)
		case floor.Revoke:
			if s.weather.sound && out.Message.Reject.Value.Cause == floor.RevokeNoPermission {
				s.t.Fatalf("tick %d: seat %d is revoked for stray RTP on a sound network", s.ticks, out.To)
			}
		}
		u := s.users[out.To]
		s.carryMessage(out.Message, func(m floor.Message) { s.userDid(u, u.Receive(s.now(), m)) })
	}
	talker, taken := s.server.Talker()
	if len(s.holders) > 1 || taken != (len(s.holders) == 1) || taken && !s.holders[talker] {
		s.t.Fatalf("tick %d: forwarding seat %d (%t), with grants standing for %v", s.ticks, talker, taken, s.holders)
	}
}

func (s *simulation) userDid(u *user, step Step) {
	if u.gone {
		return
	}
	for _, m := range step.Send {
		s.carryMessage(m, func(m floor.Message) { s.serverDid(s.server.Receive(s.now(), u.seat, m)) })
	}
	for _, n := range step.Notices {
		s.seen[n.Kind]++
		u.last, u.granted = n.Kind, n.Kind == NoticeGranted
		u.untold = time.Time{}
		if n.Kind == NoticeGranted || n.Kind == NoticeQueued || n.Kind == NoticeDenied {
			u.unanswered = time.Time{}
		}
	}
	if u.HasPermission() != (u.granted && u.down) {
		s.t.Fatalf("tick %d: seat %d is in %v after the notice %v, with button down %t", s.ticks, u.seat, u.State(), u.last, u.down)
	}
}

func (s *simulation) toggle(u *user) {
	u.down, u.granted = !u.down, false
	if !u.down {
		if !u.unanswered.IsZero() && u.untold.IsZero() {
			u.untold = s.now()
		}
		u.unanswered = time.Time{}
		s.userDid(u, u.Release(s.now()))
		return
	}
	u.silent, u.unanswered = s.chance(0.1), s.now()
	u.SetEmergency(s.chance(0.1))
	s.userDid(u, u.Press(s.now(), uint8(s.random.IntN(10))))
}

func (s *simulation) speak(u *user) {
	s.carry(func() {
		s.serverDid(s.server.Media(s.now(), u.seat))
		if talker, ok := s.server.Talker(); !ok || talker != u.seat {
			return
		}
		for _, listener := range s.users {
			if listener != u {
				s.carry(func() { s.userDid(listener, listener.Media(s.now())) })
			}
		}
	})
}

// run lets d pass. At each tick, each user moves its button with the chance given.
func (s *simulation) run(d time.Duration, restlessness float64) {
	due := func(at time.Time, ok bool) bool { return ok && !at.After(s.now()) }
	overdue := func(since time.Time) bool { return !since.IsZero() && s.now().Sub(since) > answerLimit }
	for range d / tick {
		s.ticks++
		for _, arrive := range s.flights[s.ticks] {
			arrive()
		}
		delete(s.flights, s.ticks)
		if due(s.server.Deadline()) {
			s.serverDid(s.server.Expire(s.now()))
		}
		if s.churning > 0 && s.chance(s.churning) {
			s.churn()
		}
		for _, u := range s.present {
			if due(u.Deadline()) {
				s.userDid(u, u.Expire(s.now()))
			}
			if s.chance(restlessness) {
				s.toggle(u)
			}
			if u.HasPermission() && !u.silent && s.ticks%10 == 0 {
				s.speak(u)
			}
			if overdue(u.unanswered) || overdue(u.untold) {
				s.t.Fatalf("tick %d: seat %d is in %v, and its press has no answer", s.ticks, u.seat, u.State())
			}
		}
	}
}

func (s *simulation) add(m Member) *user {
	seat := Seat(len(s.users))
	p := NewParticipant(ParticipantOptions{SSRC: uint32(seat), Queueing: m.Queueing, MaxPriority: m.MaxPriority})
	s.users = append(s.users, &user{Participant: p, seat: seat, down: m.Implicit})
	s.present = append(s.present, s.users[seat])
	return s.users[seat]
}

// open starts a call. Each participant starts when its SIP answer arrives, which
// may be after the first floor messages.
func (s *simulation) open() {
	var members []Member
	for seat := range Seat(2 + s.random.IntN(4)) {
		m := Member{UserID: fmt.Sprint(seat), MaxPriority: 9, Queueing: s.chance(0.6), ReceiveOnly: s.chance(0.05)}
		m.Implicit = seat == 0 && !m.ReceiveOnly && s.chance(0.6)
		m.GrantInAnswer = m.Implicit && s.chance(0.5)
		members = append(members, m)
		s.add(m)
	}
	opening := Listening
	if members[0].GrantInAnswer {
		opening, s.holders[0] = Granted, true
	} else if members[0].Implicit {
		opening = Requested
	}
	s.serverDid(s.server.Start(s.now(), members...))
	for _, u := range s.users {
		s.run(time.Duration(s.random.IntN(4))*tick, 0)
		s.userDid(u, u.Start(s.now(), opening))
		opening = Listening
	}
}

// close lets go of every button. Everyone must then find the floor idle.
func (s *simulation) close() {
	s.churning = 0
	for _, u := range s.present {
		if u.down {
			s.toggle(u)
		}
	}
	s.run(30*time.Second, 0)
	if talker, ok := s.server.Talker(); ok {
		s.t.Errorf("seat %d still has the floor", talker)
	}
	for _, u := range s.present {
		if _, armed := u.Deadline(); armed || u.State() != NoPermission || u.last != NoticeIdle {
			s.t.Errorf("seat %d ends in %v after the notice %v, with a timer running: %t", u.seat, u.State(), u.last, armed)
		}
	}
}

// Never two talkers, every press answered, and the floor returns to idle.
func TestFloorOverABadNetwork(t *testing.T) { simulate(t, 100, false) }

// The same holds through joins, drops, emergencies and changes of user.
func TestGroupFloorOverABadNetwork(t *testing.T) { simulate(t, 30, true) }

func simulate(t *testing.T, calls uint64, group bool) {
	for name, w := range map[string]weather{
		"sound":    {sound: true},
		"lossy":    {loss: 0.1, duplicates: 0.05, jitter: 5},
		"dreadful": {loss: 0.4, duplicates: 0.2, jitter: 60},
	} {
		seen := map[NoticeKind]int{}
		for seed := range calls {
			t.Run(fmt.Sprintf("%s/%d", name, seed), func(t *testing.T) {
				s := &simulation{
					t: t, random: rand.New(rand.NewPCG(seed, 24380)), weather: w, seen: seen,
					flights: map[int][]func(){}, holders: map[Seat]bool{},
				}
				options := ServerOptions{TalkTime: 6 * time.Second, PreemptivePriority: 9, QueueLimit: 2}
				if group {
					options.Talker = s.standing
				}
				if group && seed%10 == 0 {
					s.kind = floor.Broadcast
				}
				s.server = NewServer(options)
				s.server.SetIndicator(s.kind)
				s.open()
				if group {
					s.churning = 0.02
				}
				s.run(10*time.Second, 0.1)
				s.run(60*time.Second, 0.005)
				s.close()
			})
		}
		// That is all kinds but the end of an override: our server has no dual floor.
		if len(seen) > 0 && len(seen) != 6 {
			t.Errorf("the %s network drew only the notices %v", name, seen)
		}
	}
}
