package floorcontrol

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// maxStrayRevokes is how often a member that sends without permission is told so,
// which 6.3.5.7 leaves to us. If it goes on sending, the count starts again.
const maxStrayRevokes = 3

// member is the machine towards one participant (6.3.5). Its state follows from
// the arbiter's and from T8, so the two cannot disagree: see [Server.State].
type member struct {
	Member
	seat Seat
	ssrc floor.Optional[uint32] // from its latest floor message

	t8    timer
	cause uint16 // of the Floor Revoke that T8 repeats

	straying              bool // RTP has come without permission
	strayFirst, strayLast time.Time
}

// forgive ends any revoking, and forgets RTP that came without permission.
func (m *member) forgive() {
	stop(&m.t8)
	m.straying = false
}

func (s *Server) seat(description Member) *member {
	m := &member{Member: description, seat: s.nextSeat, t8: newTimer(s.options.Timers.T8, time.Second)}
	s.nextSeat++
	if m.Originator {
		s.originator = m
	}
	s.members = append(s.members, m)
	return m
}

// member returns nil for a seat that is empty.
func (s *Server) member(seat Seat) *member {
	i, ok := slices.BinarySearchFunc(s.members, seat, func(m *member, seat Seat) int { return cmp.Compare(m.seat, seat) })
	if !ok {
		return nil
	}
	return s.members[i]
}

func (s *Server) talking(m *member) bool { return s.talker != nil && s.talker.member == m }

func (s *Server) alone(m *member) bool { return len(s.members) == 1 && !m.Gateway }

// State names the state of the machine towards a seat (6.3.5), for logs.
func (s *Server) State(seat Seat) string {
	switch m := s.member(seat); {
	case m == nil:
		return "Start-stop"
	case s.talking(m) && s.t3.running:
		return "U: pending Floor Revoke"
	case s.talking(m):
		return "U: permitted"
	case m.t8.running:
		return "U: not permitted but sends media"
	case s.talker != nil:
		return "U: not permitted and Floor Taken"
	}
	return "U: not permitted and Floor Idle"
}

// Receive handles a message from a member. One that comes before Start has
// overtaken the SIP answer, and is kept until then.
func (s *Server) Receive(now time.Time, from Seat, message floor.Message) ServerStep {
	if !s.started {
		s.early = keepEarly(s.early, incoming{from, message})
		return ServerStep{}
	}
	s.receive(now, from, message)
	return s.flush()
}

func (s *Server) receive(now time.Time, from Seat, message floor.Message) {
	m := s.member(from)
	if m == nil {
		s.step.Unexpected = true
		return
	}
	m.ssrc = floor.Some(message.SSRC)
	switch message.Type {
	case floor.Request:
		if !s.talking(m) {
			stop(&m.t8) // A member that asks knows that it has no permission.
		}
		s.request(now, s.newClaim(m, message))
	case floor.Release:
		s.onRelease(now, m, message)
	case floor.QueuePositionRequest:
		s.sendPosition(m, message.Track)
	case floor.Ack:
	default:
		s.step.Unexpected = true
	}
}

func (s *Server) onRelease(now time.Time, m *member, release floor.Message) {
	if release.AckRequired {
		s.step.Send = append(s.step.Send, Outgoing{m.seat, ackOf(release, s.options.SSRC, floor.FromControlling)})
	}
	if s.talker.belongsTo(m, release.Track) {
		s.free(now)
		return
	}
	if !s.talking(m) {
		m.forgive()
	}
	s.dequeue(m, release.Track)
	s.announce(release.Track, m)
}

// Media reports that RTP is arriving from a member, whether it is the talker or
// not. Once in 200 ms is enough.
func (s *Server) Media(now time.Time, from Seat) ServerStep {
	switch m := s.member(from); {
	case m == nil:
		s.step.Unexpected = s.started
	case s.talking(m):
		s.talkerMedia(now)
	case !m.t8.running:
		s.strayMedia(now, m)
	}
	return s.flush()
}

// strayMedia revokes a member that sends without permission (6.3.5.7), but only
// once that has lasted: an over's last packets can trail its Floor Release, and
// its first can overtake the Floor Request.
func (s *Server) strayMedia(now time.Time, m *member) {
	if !m.straying || now.Sub(m.strayLast) > raceWindow {
		m.straying, m.strayFirst = true, now
	}
	m.strayLast = now
	if now.Sub(m.strayFirst) > raceWindow {
		s.startRevoking(now, m, floor.RevokeNoPermission)
	}
}

func (s *Server) startRevoking(now time.Time, m *member, cause uint16) {
	m.cause = cause
	m.t8.start(now)
	s.sendRevoke(m)
}

// repeatRevoke handles T8. For the talker, it is T3 that ends the repeats.
func (s *Server) repeatRevoke(now time.Time, m *member) {
	limit := maxStrayRevokes
	if s.talking(m) {
		limit = math.MaxInt
	}
	if m.t8.repeat(now, limit) {
		s.sendRevoke(m)
	}
}
