package brew

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

const (
	// mostRemembered overs are kept aside, and as many known as refused, so that a repeat
	// of one does not begin it in mid-word. One more pushes the oldest out.
	mostRemembered = 16
	// An over whose voice has stopped for so long gives way to a reply.
	lapse = 750 * time.Millisecond
	// An emergency that the gateway has denied, and that goes on, asks again after so long.
	retryWait = time.Second
)

// makeWay ends the present over if another is to take its place, and reports whether the group is free.
func (g *group) makeWay(p *peer, tx wire.Message) bool {
	switch in := g.in; {
	case in == nil:
	case in.from == p && in.tx.Source == tx.Source: // its end was lost
		g.endIn(wire.CauseUnspecified)
	case in.isDenied():
		g.pauseIn(wire.CauseBusy)
	case isEmergency(in.tx) && !isEmergency(tx):
		return false
	case in.spoke && time.Since(in.heard) > lapse:
		g.pauseIn(wire.CauseUnspecified)
	case isEmergency(tx) && !isEmergency(in.tx):
		g.refuseIn(wire.CausePreempted)
	default:
		return false
	}
	return true
}

func (o *radioOver) isDenied() bool { return !o.deniedAt.IsZero() }

// mayRetry holds for a denied emergency once the talkgroup has fallen quiet.
func (g *group) mayRetry(o *radioOver) bool {
	return o.isDenied() && isEmergency(o.tx) && g.out == nil && time.Since(o.deniedAt) >= retryWait
}

// retry begins the present over again, if it may.
func (g *group) retry() {
	if in := g.in; g.mayRetry(in) {
		g.endIn(wire.CauseUnspecified)
		g.begin(in.from, in.tx)
	}
}

// resume begins an over that was set aside, if it may go on now.
func (g *group) resume(o *radioOver) bool {
	if o.isDenied() && !g.mayRetry(o) || !g.makeWay(o.from, o.tx) {
		return false
	}
	g.begin(o.from, o.tx)
	return true
}

// deny takes the gateway's refusal, which may be of an over that has gone. A client
// cannot stop the radio, so it leaves the channel keyed: a busy tone waits for the real end.
func (g *group) deny(refused radio.Talker) {
	in := g.in
	if in == nil || !in.keyed || in.talker().ID != refused.ID || isEmergency(in.tx) != refused.Emergency {
		return
	}
	if in.deniedAt = time.Now(); g.isCore() {
		g.refuseIn(wire.CauseBusy)
	}
}

// pauseIn stops following the present over, which has not been seen to end.
func (g *group) pauseIn(cause wire.Cause) {
	g.setAside(g.in)
	g.endIn(cause)
}

func (g *group) refuseIn(cause wire.Cause) {
	if in := g.in; in != nil {
		g.endIn(cause)
		g.refuse(in, cause)
	}
}

// refuse is final for an ordinary over. An emergency that talks on is heard as soon as it can be.
func (g *group) refuse(o *radioOver, cause wire.Cause) {
	if isEmergency(o.tx) {
		g.setAside(o)
	} else {
		g.refused = remember(g.refused, o.tx.ID)
	}
	g.tellIdle(o.from, o.tx.ID, cause)
}

// tellIdle is the only floor reply that Brew has, and only a core may give it:
// a client's group idle for another's over could end it for everyone.
func (g *group) tellIdle(p *peer, id wire.ID, cause wire.Cause) {
	if g.isCore() {
		p.send(wire.Message{Kind: wire.GroupIdle, ID: id, Cause: cause})
	}
}

func (g *group) setAside(o *radioOver) {
	g.forget(o.from, o.tx.ID)
	g.aside = remember(g.aside, o)
}

func (g *group) findAside(p *peer, id wire.ID) *radioOver {
	if i := slices.IndexFunc(g.aside, func(o *radioOver) bool { return o.is(p, id) }); i >= 0 {
		return g.aside[i]
	}
	return nil
}

func (g *group) forget(p *peer, id wire.ID) {
	g.aside = slices.DeleteFunc(g.aside, func(o *radioOver) bool { return o.is(p, id) })
}

func remember[T any](list []T, latest T) []T {
	return append(list[max(0, len(list)+1-mostRemembered):], latest)
}
