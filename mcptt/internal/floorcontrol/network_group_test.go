package floorcontrol

import (
	"fmt"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// This is what a simulation adds for a talkgroup: members come and go, each seat
// has several users behind it, and call control knows who is in an emergency.

func (s *simulation) standing(seat Seat, userID string) Standing {
	return Standing{UserID: userID, Urgency: s.users[seat].urgency, MayClaimUrgency: seat%2 == 0}
}

// churn makes one random change to the group.
func (s *simulation) churn() {
	u := s.present[s.random.IntN(len(s.present))]
	urgency := []floor.Indicator{0, 0, floor.ImminentPeril, floor.Emergency}[s.random.IntN(4)]
	switch change := s.random.IntN(5); {
	case change == 0 && len(s.present) < 6:
		s.join()
	case change == 1 && len(s.present) > 1:
		u.gone = true
		s.present = slices.DeleteFunc(s.present, func(u *user) bool { return u.gone })
		delete(s.holders, u.seat)
		s.serverDid(s.server.Leave(s.now(), u.seat))
	case change == 2:
		u.urgency = urgency
	case change == 3:
		s.kind = s.kind&floor.Broadcast | urgency
		s.server.SetIndicator(s.kind)
	default:
		u.SetUserID(fmt.Sprint(u.seat, "/", s.random.IntN(3)))
		s.userDid(u, u.Identify(s.now()))
	}
}

func (s *simulation) join() {
	m := Member{UserID: fmt.Sprint(len(s.users)), MaxPriority: 9, Queueing: s.chance(0.6), Gateway: s.chance(0.3), Implicit: s.chance(0.3)}
	u := s.add(m)
	_, step := s.server.Join(s.now(), m)
	s.serverDid(step)
	opening := Listening
	if m.Implicit {
		opening, u.unanswered = Requested, s.now()
	}
	s.userDid(u, u.Start(s.now(), opening))
}

// noteGrant checks that a broadcast has only ever one talker.
func (s *simulation) noteGrant(to Seat) {
	if !s.firstTalker.Set {
		s.firstTalker = floor.Some(to)
	}
	if s.kind.Has(floor.Broadcast) && to != s.firstTalker.Value {
		s.t.Fatalf("tick %d: seat %d is granted in the broadcast of seat %d", s.ticks, to, s.firstTalker.Value)
	}
}
