package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// request decides on a request for the floor (6.3.4.3, 6.3.4.4).
func (s *Server) request(now time.Time, c *claim) {
	switch {
	case !s.mayTalk(c.member):
		s.deny(c, floor.DenyReceiveOnly)
	case s.talker.belongsTo(c.member, c.track):
		s.talkerAsksAgain(now, c)
	case s.alone(c.member):
		s.deny(c, floor.DenyOnlyParticipant)
	case s.talker == nil:
		s.grant(now, c, c.implicit && c.member.GrantInAnswer)
	case s.preempts(c):
		s.revoke(now, floor.RevokePreempted)
		s.enqueue(c)
	case !c.queueing():
		s.dequeue(c.member, c.track)
		s.deny(c, floor.DenyTaken)
	case len(s.queue) == s.options.QueueLimit && s.place(c.member, c.track) < 0:
		s.deny(c, floor.DenyQueueFull)
	default:
		s.enqueue(c)
	}
}

// talkerAsksAgain answers a talker that has missed its grant or its revoke, or
// that names another user.
func (s *Server) talkerAsksAgain(now time.Time, c *claim) {
	if c.track.Set {
		s.talker.track = c.track
	}
	if s.t3.running {
		s.sendRevoke(c.member)
		return
	}
	if c.name != s.talker.name {
		s.changeUser(now, c)
		return
	}
	s.talker.claimed |= c.claimed
	s.talker.preemptive = s.talker.preemptive || c.preemptive
	s.talker.class = max(s.talker.class, c.class)
	s.sendGranted(now)
}

// changeUser goes on with the over, and its talk time, under the name and the rank
// of another user behind the same seat. Someone who waits may outrank that one.
func (s *Server) changeUser(now time.Time, c *claim) {
	c.track = s.talker.track
	s.talker = c
	s.sendGranted(now)
	s.announce(noTrack(), s.members...)
	if len(s.queue) > 0 && s.preempts(s.queue[0]) {
		s.revoke(now, floor.RevokePreempted)
	}
}

// grant enters 'G: Floor Taken' (6.3.4.4).
func (s *Server) grant(now time.Time, c *claim, inAnswer bool) {
	stop(&s.t4, &s.t7)
	s.t1.start(now)
	s.talker = c
	s.noteOriginator()
	c.member.forgive()
	if !inAnswer {
		s.sendGranted(now)
	}
	s.announce(noTrack(), s.members...)
}

// revoke enters 'G: pending Floor Revoke' (6.3.4.5), unless that is the state.
func (s *Server) revoke(now time.Time, cause uint16) {
	if s.t3.running {
		return
	}
	stop(&s.t1, &s.t2, &s.t20)
	s.t3.start(now)
	s.startRevoking(now, s.talker.member, cause)
}

// free ends the over. The next in the queue gets the floor, with no Floor Idle
// in between.
func (s *Server) free(now time.Time) {
	stop(&s.t1, &s.t2, &s.t3, &s.t20)
	s.talker.member.forgive()
	broadcast := s.broadcast() && s.talking(s.originator)
	s.talker = nil
	s.denyListeners()
	if len(s.queue) == 0 {
		s.step.BroadcastOver = broadcast
		s.becomeIdle(now)
		return
	}
	next := s.queue[0]
	s.queue = s.queue[1:]
	s.grant(now, next, false)
	s.t20.start(now)
}

// becomeIdle enters 'G: Floor Idle' (6.3.4.3). The last talker is told at once,
// like everyone else.
func (s *Server) becomeIdle(now time.Time) {
	s.announce(noTrack(), s.members...)
	s.t7.start(now)
	s.t4.start(now)
}

// talkerMedia handles RTP from the talker, which is forwarded until T3 runs out.
func (s *Server) talkerMedia(now time.Time) {
	s.t1.start(now)
	stop(&s.t20)
	if !s.t2.running && !s.t3.running {
		s.t2.start(now)
	}
}

func (s *Server) expireArbiter(now time.Time) {
	if s.t1.expired(now) || s.t3.expired(now) {
		s.free(now)
	}
	if s.t2.expired(now) {
		s.revoke(now, floor.RevokeTooLong)
	}
	if s.t20.expired(now) && s.t20.repeat(now, s.options.Timers.C20) {
		s.sendGranted(now)
	}
	if s.t7.expired(now) && s.t7.repeat(now, s.options.Timers.C7) {
		s.announce(noTrack(), s.members...)
	}
	if s.t4.expired(now) {
		s.step.Inactive = true
		s.t4.start(now)
	}
}
