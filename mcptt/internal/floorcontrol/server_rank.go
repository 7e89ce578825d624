package floorcontrol

import "github.com/crosspatch-iwf/crosspatch/mcptt/floor"

// Standing is what call control knows of the user behind a request.
type Standing struct {
	UserID  string          // to show in Floor Taken; "" keeps the member's
	Urgency floor.Indicator // Emergency, ImminentPeril or 0

	// MayClaimUrgency lets the request's own emergency or imminent peril bit rank
	// it, unless the call as a whole has that bit.
	MayClaimUrgency bool
}

// class is the part of a request's rank that pre-empts: a request takes the floor
// from a talker of a lower class, and never from one of its own.
type class int

const (
	ordinary class = iota
	preemptive
	imminentPeril
	emergency
)

func (s *Server) standing(c *claim) Standing {
	if s.options.Talker == nil {
		return Standing{MayClaimUrgency: true}
	}
	return s.options.Talker(c.member.seat, c.userID)
}

func (s *Server) classOf(c *claim, standing Standing) class {
	urgency := standing.Urgency
	if standing.MayClaimUrgency {
		urgency |= c.claimed
	}
	switch {
	case urgency.Has(floor.Emergency):
		return emergency
	case urgency.Has(floor.ImminentPeril):
		return imminentPeril
	case c.preemptive:
		return preemptive
	}
	return ordinary
}

// preempts reports whether c takes the floor from the talker, who may have declared
// or cancelled an emergency since its grant.
func (s *Server) preempts(c *claim) bool {
	if c.implicit || c.class == ordinary {
		return false
	}
	s.talker.class = s.classOf(s.talker, s.standing(s.talker))
	return c.class > s.talker.class
}

// shownKind is the kind of call, raised to an emergency by a talker who is in one.
func (s *Server) shownKind() floor.Indicator {
	if s.talker != nil && s.talker.class == emergency {
		return s.kind | floor.Emergency
	}
	return s.kind
}
