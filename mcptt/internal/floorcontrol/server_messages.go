package floorcontrol

import (
	"math"
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// send completes a message with what all but Floor Ack carry.
func (s *Server) send(to *member, t track, message floor.Message) {
	message.SSRC, message.Track = s.options.SSRC, t
	message.Indicator = indicator(s.shownKind(), to.Queueing)
	s.step.Send = append(s.step.Send, Outgoing{To: to.seat, Message: message})
}

// announce sends Floor Idle or Floor Taken, under one new sequence number. The
// talker's seat gets it only in reply to another user behind that seat.
func (s *Server) announce(t track, to ...*member) {
	s.sequence++
	s.step.Send = slices.Grow(s.step.Send, len(to))
	for _, m := range to {
		message := floor.Message{Type: floor.Idle}
		if s.talker != nil {
			message = takenBy(s.talker)
			message.MayRequest = floor.Some(!m.ReceiveOnly && !s.broadcast())
		}
		message.Sequence = floor.Some(s.sequence)
		if !s.talking(m) || t.Set {
			s.send(m, t, message)
		}
	}
}

// takenBy names the talker's own SSRC, here as in Floor Granted: RTP that is
// encrypted end to end cannot be given another.
func takenBy(talker *claim) floor.Message {
	m := talker.member
	message := floor.Message{Type: floor.Taken, AudioSSRC: m.ssrc}
	if m.Anonymous {
		return message
	}
	message.GrantedParty = ifItFits(talker.name)
	if talker.name == m.UserID { // The alias is the member's, not that of a user behind it.
		message.Alias = ifItFits(m.Alias)
	}
	return message
}

// ifItFits drops a name that would make its whole message impossible to encode.
func ifItFits(name string) string {
	if len(name) > math.MaxUint8 {
		return ""
	}
	return name
}

func (s *Server) sendGranted(now time.Time) {
	left := s.t2.period
	if s.t2.running {
		left = s.t2.due.Sub(now)
	}
	c := s.talker
	s.send(c.member, c.track, floor.Message{
		Type:      floor.Granted,
		Duration:  floor.Some(uint16(min(max(left/time.Second, 1), math.MaxUint16))),
		AudioSSRC: c.member.ssrc,
		Priority:  floor.Some(c.priority),
	})
}

func (s *Server) deny(c *claim, cause uint16) {
	s.send(c.member, c.track, floor.Message{Type: floor.Deny, Reject: floor.Some(floor.Reject{Cause: cause})})
}

func (s *Server) sendRevoke(m *member) {
	t := noTrack()
	if s.talking(m) {
		t = s.talker.track
	}
	s.send(m, t, floor.Message{Type: floor.Revoke, Reject: floor.Some(floor.Reject{Cause: m.cause})})
}

func (s *Server) sendPosition(m *member, t track) { s.sendPlace(m, t, s.place(m, t)) }

// sendPlace tells a sender that its claim has index i in the queue, or none if i is -1.
func (s *Server) sendPlace(m *member, t track, i int) {
	info := floor.QueueInfo{Position: floor.NotQueued}
	if i >= 0 {
		s.queue[i].told = i + 1
		info = floor.QueueInfo{Position: uint8(i + 1), Priority: s.queue[i].priority}
	}
	s.send(m, t, floor.Message{Type: floor.QueuePositionInfo, Queue: floor.Some(info)})
}
