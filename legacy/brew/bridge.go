package brew

import (
	"sync/atomic"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/clock"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/acelp"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

// stage is how far a bridged call has come on the radio's side.
type stage int

const (
	stageCalling  stage = iota // the setup request has had no answer
	stageAccepted              // by us
	stageAnswered              // our connect request awaits its confirm
	stageConnected
	stageLeft // the radio has hung up, and its last words are going out
	stageEnded
)

// bridgedCall is a private call between a radio and the gateway. It implements legacy.Leg.
type bridgedCall struct {
	hub              *hub
	encoder, decoder *acelp.Stream
	// connected is closed at stageConnected. Until then the encoder keeps what a talker says.
	connected chan struct{}
	spokenTo  atomic.Bool

	// The hub's.
	call      legacy.Call
	peer      *peer
	setup     wire.Message
	fromRadio bool
	stage     stage
	deadline  time.Time
	simplex   simplex
	replyBy   time.Time // until our set-up has had a reply
	lastVoice time.Time // that the radio was sent
	closeAt   time.Time // once either end has hung up
}

// newBridgedCall returns nil if there are too many.
func (h *hub) newBridgedCall(setup wire.Message) *bridgedCall {
	if int(h.bridged.Add(1)) > room(mostBridged, isEmergency(setup)) {
		h.bridged.Add(-1)
		return nil
	}
	c := &bridgedCall{hub: h, setup: setup, connected: make(chan struct{}), deadline: time.Now().Add(ringLimit)}
	c.encoder = h.encoders.NewStream(acelp.StreamOptions{
		Paced: true, Live: setup.Duplex != 0, Output: func(frames []byte) { h.post(func() { c.transmit(frames) }) },
	})
	c.decoder = h.decoders.NewStream(acelp.StreamOptions{Output: c.talk})
	if setup.Duplex == 0 {
		c.encoder.HoldUntil(c.connected)
	}
	return c
}

func (h *hub) bridgeFrom(p *peer, setup wire.Message, callee string) (cause wire.Cause, refused bool) {
	c := h.newBridgedCall(setup)
	if c == nil {
		return wire.CauseCongestion, true
	}
	request := legacy.Request{
		From: numberOf(setup.Source), To: []string{callee}, Answer: legacy.AnswerManual,
		Emergency: isEmergency(setup), Duplex: setup.Duplex != 0,
	}
	if setup.Method == wire.MethodDirect {
		request.Answer = legacy.AnswerAuto
	}
	call, err := h.host.Call(request, c)
	if err != nil {
		h.host.Log().Info("a radio's call was refused", "from", request.From, "to", callee, "error", err)
		c.forget()
		return refusalCause(err), true
	}
	c.call, c.peer, c.fromRadio, h.calls[setup.ID] = call, p, true, c
	return 0, false
}

func (*hub) Confirms() bool { return true }

func (h *hub) Offer(offer legacy.Offer, call legacy.Call) legacy.Leg {
	setup := h.introduce(wire.Message{Kind: wire.SetupRequest, ID: newID()}, offer.From, offer.Emergency)
	setup.Destination, _ = identity(offer.To.ID) // Answers has read it
	if !offer.Automatic {
		setup.Method = wire.MethodRing
	}
	if !offer.Floor {
		setup.Duplex = 1
	}
	h.offering.RLock()
	defer h.offering.RUnlock()
	if h.ctx.Err() != nil {
		return nil
	}
	c := h.newBridgedCall(setup)
	if c == nil {
		return nil
	}
	h.post(func() { c.ring(call) })
	return c
}

func (c *bridgedCall) ring(call legacy.Call) {
	c.call, c.peer = call, c.hub.peerOf(c.setup.Destination)
	if c.peer == nil {
		c.forget()
		call.Abandon(legacy.CauseUnreachable)
		return
	}
	c.hub.calls[c.setup.ID], c.replyBy = c, time.Now().Add(replyLimit)
	c.peer.send(c.setup)
}

func (c *bridgedCall) involves(p *peer) bool { return p == c.peer }

func (c *bridgedCall) send(m wire.Message) {
	m.ID = c.setup.ID
	c.peer.send(m)
}

func (c *bridgedCall) receive(_ *peer, m wire.Message) {
	if c.stage == stageLeft {
		return
	}
	c.replyBy = time.Time{}
	switch m.Kind {
	case wire.SetupReject, wire.Release:
		c.radioLeft(gatewayCause(m.Cause))
	case wire.ConnectRequest:
		if !c.fromRadio && c.stage == stageCalling {
			c.answered(m)
		}
	case wire.ConnectConfirm, wire.SimplexGranted, wire.SimplexIdle, wire.Voice:
		if c.stage == stageAnswered { // a caller who talks has no need to confirm
			c.connect()
		}
		if c.stage == stageConnected {
			c.listen(m)
		}
	}
}

// answered cannot take a radio that lowers a duplex call to simplex: nothing would say whose turn it is.
func (c *bridgedCall) answered(m wire.Message) {
	if c.setup.Duplex != 0 && m.Duplex == 0 {
		c.abort(wire.CauseUnavailable)
		return
	}
	if c.call.Answer() != nil {
		return // another has taken it, and Ended is on its way
	}
	c.send(wire.Message{Kind: wire.ConnectConfirm})
	c.connect()
}

func (c *bridgedCall) connect() {
	c.stage, c.deadline = stageConnected, callDeadline(c.setup)
	close(c.connected)
}

// progress follows the gateway's side of the call.
func (c *bridgedCall) progress(event legacy.Event) {
	if c.stage == stageEnded {
		return
	}
	switch event := event.(type) {
	case legacy.Ringing:
		if c.accept() {
			c.send(wire.Message{Kind: wire.Alerting})
		}
	case legacy.Connected:
		c.gatewayConnected(event.Floor)
	case legacy.Floor:
		c.followFloor(event.State)
	case legacy.Ended:
		c.gatewayLeft(event.Cause)
	}
}

// accept waits for news of the callee, so that a call that fails at once gets a reject.
func (c *bridgedCall) accept() bool {
	if c.fromRadio && c.stage == stageCalling {
		c.stage = stageAccepted
		c.send(wire.Message{Kind: wire.SetupAccept})
	}
	return c.stage == stageAccepted
}

func (c *bridgedCall) gatewayConnected(floor bool) {
	if c.fromRadio && floor {
		c.setup.Duplex = 0
	}
	switch {
	case floor != (c.setup.Duplex == 0):
		c.abort(wire.CauseUnavailable)
	case c.accept():
		answer := c.setup
		answer.Kind = wire.ConnectRequest
		c.send(answer)
		c.stage, c.deadline = stageAnswered, time.Now().Add(confirmLimit)
	}
}

func (c *bridgedCall) advance(now time.Time) {
	switch {
	case clock.Reached(now, c.closeAt):
		c.abort(wire.CauseHungUp)
	case clock.Reached(now, c.replyBy):
		c.abort(wire.CauseUnreachable)
	case clock.Reached(now, c.deadline):
		c.abort(wire.CauseExpired)
	default:
		c.endSilentOvers(now)
	}
}
