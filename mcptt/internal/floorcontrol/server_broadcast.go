package floorcontrol

import (
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

func (s *Server) broadcast() bool { return s.kind.Has(floor.Broadcast) }

// mayTalk reports whether a member may ask for the floor (6.3.5.3).
func (s *Server) mayTalk(m *member) bool {
	return !m.ReceiveOnly && (!s.broadcast() || s.originator == nil || s.originator == m)
}

// noteOriginator takes the first talker of a broadcast for its originator, where
// call control has marked none, and forgets it when the broadcast is over.
func (s *Server) noteOriginator() {
	switch {
	case s.broadcast() && s.originator == nil && s.talker != nil:
		s.originator = s.talker.member
	case !s.broadcast() && s.originator != nil && !s.originator.Originator:
		s.originator = nil
	}
}

// denyListeners answers those who were waiting when the call became a broadcast.
func (s *Server) denyListeners() {
	s.queue = slices.DeleteFunc(s.queue, func(c *claim) bool {
		if s.mayTalk(c.member) {
			return false
		}
		s.deny(c, floor.DenyReceiveOnly)
		return true
	})
}
