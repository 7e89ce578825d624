package floorcontrol

import (
	"cmp"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// track is the Track Info of a request, which every reply to it echoes.
type track = floor.Optional[floor.TrackInfo]

func noTrack() track { return track{} }

// claim is a request that holds the floor or waits for it.
type claim struct {
	member     *member
	track      track
	userID     string          // as the request gave it
	name       string          // as Floor Taken shows it
	claimed    floor.Indicator // the urgency that the request itself claimed
	preemptive bool            // its priority is pre-emptive
	class      class
	priority   uint8
	implicit   bool
	told       int // the queue position that its sender last heard
}

func (s *Server) newClaim(m *member, request floor.Message) *claim {
	c := &claim{
		member: m, track: request.Track, userID: request.UserID,
		claimed: request.Indicator & urgencies, priority: min(request.Priority.Value, m.MaxPriority),
	}
	c.preemptive = s.options.PreemptivePriority > 0 && c.priority >= s.options.PreemptivePriority
	if s.options.Talker != nil {
		c.claimed &^= s.kind // Everybody sends the bits of the call as a whole.
	}
	standing := s.standing(c)
	c.name, c.class = cmp.Or(standing.UserID, m.UserID), s.classOf(c, standing)
	return c
}

func (s *Server) implicitClaim(m *member) *claim {
	c := s.newClaim(m, floor.Message{Priority: floor.Some(m.MaxPriority), Indicator: indicator(s.kind, false)})
	c.implicit = true
	return c
}

// belongsTo reports whether there is a claim, and it is that of a message's
// sender. Users behind one non-controlling function differ in their references.
func (c *claim) belongsTo(m *member, t track) bool {
	if c == nil || c.member != m {
		return false
	}
	return !c.track.Set || !t.Set || slices.Equal(c.track.Value.References, t.Value.References)
}

func (c *claim) queueing() bool {
	return c.member.Queueing && (!c.track.Set || c.track.Value.Queueing)
}

func (c *claim) compare(other *claim) int {
	return cmp.Or(cmp.Compare(c.class, other.class), cmp.Compare(c.priority, other.priority))
}

// place returns the index in the queue of a sender's claim, or -1.
func (s *Server) place(m *member, t track) int {
	return slices.IndexFunc(s.queue, func(c *claim) bool { return c.belongsTo(m, t) })
}

// enqueue puts c behind all that rank as high. A repeated request keeps its place.
func (s *Server) enqueue(c *claim) {
	if i := s.place(c.member, c.track); i >= 0 && s.queue[i].compare(c) == 0 {
		s.queue[i] = c
		return
	}
	s.dequeue(c.member, c.track)
	i := 0
	for i < len(s.queue) && s.queue[i].compare(c) >= 0 {
		i++
	}
	s.queue = slices.Insert(s.queue, i, c)
	if limit := s.options.QueueLimit; len(s.queue) > limit {
		s.deny(s.queue[limit], floor.DenyQueueFull)
		s.queue = s.queue[:limit]
	}
}

func (s *Server) dequeue(m *member, t track) {
	if i := s.place(m, t); i >= 0 {
		s.queue = slices.Delete(s.queue, i, i+1)
	}
}

// announcePositions tells each waiting user a position that it has not heard. One
// that pre-empts without queueing waits in the queue too, but hears nothing.
func (s *Server) announcePositions() {
	for i, c := range s.queue {
		if c.told != i+1 && c.queueing() {
			s.sendPlace(c.member, c.track, i)
		}
	}
}
