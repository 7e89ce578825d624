package brew

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/clock"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

const (
	// replyLimit is how long a set-up of ours may go without any reply: FreeTetra gives none for a
	// radio that it does not know, and an emergency must reach its fallback well within ring_time.
	replyLimit = 4 * time.Second
	ringLimit  = 60 * time.Second
	// confirmLimit is how long a caller has to confirm the answer.
	confirmLimit = 10 * time.Second

	// Past these a call is refused for congestion. A bridged call has up to two codec processes.
	mostBridged, mostCalls = 32, 1024
	// emergencyReserve is how many more may be emergency calls.
	emergencyReserve = 16
)

// privateCall is a call between a radio and the gateway, or between two stations.
type privateCall interface {
	involves(*peer) bool
	receive(*peer, wire.Message)
	advance(now time.Time)
	// abort ends the call at both ends.
	abort(wire.Cause)
}

func room(most int, emergency bool) int {
	if emergency {
		return most + emergencyReserve
	}
	return most
}

func (h *hub) setup(p *peer, setup wire.Message) {
	if h.calls[setup.ID] != nil {
		return // a repeat, or our own sent back
	}
	if cause, refused := h.route(p, setup); refused {
		p.send(wire.Message{Kind: wire.SetupReject, ID: setup.ID, Cause: cause})
	}
}

func (h *hub) route(p *peer, setup wire.Message) (cause wire.Cause, refused bool) {
	callee := numberOf(setup.Destination)
	if dialled, ok := identity(setup.Number); ok && setup.Destination == 0 {
		callee = numberOf(dialled)
	}
	known := h.radios.find(setup.Destination)
	switch {
	case setup.Service != 0 || setup.Mode != 0 || setup.Communication != 0:
		return wire.CauseUnavailable, true
	case len(h.calls) >= room(mostCalls, isEmergency(setup)):
		return wire.CauseCongestion, true
	case h.isCore() && known != nil && known.peer != p && !h.isOther(callee):
		h.calls[setup.ID] = &routedCall{hub: h, setup: setup, caller: p, callee: known.peer, deadline: time.Now().Add(ringLimit)}
		known.peer.send(setup)
		return 0, false
	case h.Answers(callee): // the call would go back where it came from
		return wire.CauseUnreachable, true
	}
	return h.bridgeFrom(p, setup, callee)
}

// isOther reports whether a number is a user's elsewhere, whose calls no station may take by registering it.
func (h *hub) isOther(number string) bool {
	return h.host.Knows(number) && !h.host.Serves(number)
}

// routedCall is a call between two of a core's stations, whose messages pass untouched.
type routedCall struct {
	hub            *hub
	setup          wire.Message
	caller, callee *peer
	deadline       time.Time
}

func (c *routedCall) involves(p *peer) bool { return p == c.caller || p == c.callee }

func (c *routedCall) receive(p *peer, m wire.Message) {
	if p == c.caller {
		c.callee.send(m)
	} else {
		c.caller.send(m)
	}
	switch m.Kind {
	case wire.ConnectRequest:
		c.deadline = callDeadline(c.setup)
	case wire.SetupReject, wire.Release:
		delete(c.hub.calls, m.ID)
	}
}

// callDeadline returns when a call that connects now must end, or zero.
func callDeadline(setup wire.Message) time.Time {
	if setup.Limit() == 0 {
		return time.Time{}
	}
	return time.Now().Add(setup.Limit())
}

func (c *routedCall) advance(now time.Time) {
	if clock.Reached(now, c.deadline) {
		c.abort(wire.CauseExpired)
	}
}

func (c *routedCall) abort(cause wire.Cause) {
	release := wire.Message{Kind: wire.Release, ID: c.setup.ID, Cause: cause}
	c.caller.send(release)
	c.callee.send(release)
	delete(c.hub.calls, c.setup.ID)
}
