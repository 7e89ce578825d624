// Package sip is the radio link that carries one talkgroup as G.711 on RTP, in a
// call that plain SIP sets up, as in the Bridging Systems Interface (BSI-Core).
// Each link has a SIP stack of its own. The goroutine of Run owns its one call.
package sip

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

const (
	// The wait before a redial doubles between these, until a call has lasted for the longer.
	firstRedial = time.Second
	lastRedial  = 16 * time.Second
	// ringTime is how long the far end may take to answer.
	ringTime = 30 * time.Second
	// byeTime is how long a link that stops waits for the answer to its BYE.
	byeTime = time.Second
)

const (
	statusOK            = 200
	statusNotFound      = 404
	statusNotAcceptable = 488
	statusUnavailable   = 503
)

const (
	countCalls        legacy.Counter = "calls"
	countCallsRefused legacy.Counter = "calls_refused" // by us
)

type driver struct {
	listen, remote sipua.Address
	calling        bool
	channel        string
	anyChannel     bool // a call is taken whatever it asks for
	probe          time.Duration
	reports        bool // by RTCP
	line           roip.Options
	// listenPacket opens the SIP socket for UDP. Nil is net.ListenPacket.
	listenPacket func(network, address string) (net.PacketConn, error)
}

func (*driver) Capabilities() legacy.Capabilities { return legacy.Capabilities{} }

// invitation is a call from the far end.
type invitation struct {
	session *sipua.Session
	request *sipua.Message
}

// link is a driver while it runs.
type link struct {
	*driver
	host        legacy.Host
	stack       *sipua.Stack
	voice       *roip.Line
	invitations chan invitation

	call    *call // nil if there is none
	redial  *time.Timer
	backoff time.Duration
}

func (d *driver) Run(ctx context.Context, host legacy.Host) error {
	line, err := roip.Open(host, d.line)
	if err != nil {
		return err
	}
	defer line.Close()
	l := &link{driver: d, host: host, voice: line, invitations: make(chan invitation), backoff: firstRedial}
	if l.stack, err = sipua.Listen(l.stackOptions(ctx)); err != nil {
		return err
	}
	l.serve(ctx)
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), byeTime)
	defer cancel()
	l.stack.Close(closing)
	return ctx.Err()
}

func (d *driver) listeners() []sipua.Address {
	if d.remote.Transport == d.listen.Transport {
		return []sipua.Address{d.listen}
	}
	return []sipua.Address{d.listen, {Transport: d.remote.Transport, AddrPort: d.listen.AddrPort}}
}

func (l *link) stackOptions(ctx context.Context) sipua.Options {
	return sipua.Options{
		Listen: l.listeners(), ListenPacket: l.listenPacket, Agent: "Crosspatch", Log: l.host.Log(),
		Admit: func(source netip.Addr) bool {
			known := source.Unmap() == l.remote.AddrPort.Addr()
			if !known {
				l.host.Count(legacy.CountForeign)
			}
			return known
		},
		OnInvite: func(session *sipua.Session, request *sipua.Message) {
			select {
			case l.invitations <- invitation{session, request}:
			case <-ctx.Done():
			}
		},
	}
}

func (l *link) serve(ctx context.Context) {
	l.redial = time.NewTimer(0)
	defer l.redial.Stop()
	if !l.calling {
		l.redial.Stop()
		l.host.Down(fmt.Errorf("waiting for a call from %v", l.remote.AddrPort.Addr()))
	}
	upkeep := time.NewTicker(time.Second)
	defer upkeep.Stop()
	defer l.hangUp()
	for {
		var (
			events <-chan sipua.Event
			err    error
		)
		if l.call != nil {
			events = l.call.session.Events()
		}
		select {
		case <-ctx.Done():
			return
		case <-l.redial.C:
			err = l.dial()
		case offered := <-l.invitations:
			l.answer(offered)
		case event := <-events:
			err = l.call.handle(event)
		case now := <-upkeep.C:
			if l.call != nil {
				err = l.call.keepUp(now)
			}
		}
		if err != nil {
			l.fail(err)
		}
	}
}

func (l *link) dial() (err error) {
	if l.call, err = l.newCall(); err != nil {
		return err
	}
	target := uriOf(l.channel, l.remote.AddrPort)
	if l.remote.Transport == "tcp" {
		target += ";transport=tcp"
	}
	l.call.session = l.stack.Invite(sipua.Invitation{
		Targets: []sipua.Address{l.remote}, Impatient: true,
		RequestURI: target, To: uriOf(l.channel, l.remote.AddrPort), From: uriOf(l.channel, l.stack.Addresses()[0].AddrPort),
		Contact: sipua.Contact{User: escapeUser(l.channel)}, Content: l.call.offer(),
	})
	return nil
}

// answer lets a call that can be served replace the one in hand, since a far end
// that calls again has lost that. One that cannot leaves it alone.
func (l *link) answer(offered invitation) {
	refuse := func(status int, reason error) {
		l.host.Count(countCallsRefused)
		l.host.Log().Warn("call refused", "status", status, "reason", reason)
		offered.session.Reject(status, sipua.Content{})
	}
	if asked := channelOf(offered.request.RequestURI); !l.anyChannel && asked != l.channel {
		refuse(statusNotFound, fmt.Errorf("it asks for channel %.40q, and this is %q", asked, l.channel))
		return
	}
	c, err := l.newCall()
	if err != nil {
		refuse(statusUnavailable, err)
		return
	}
	theirs, err := c.readOffer(offered.request)
	if err != nil {
		c.closeSockets()
		refuse(statusNotAcceptable, err)
		return
	}
	l.hangUp()
	l.redial.Stop()
	l.call, c.session = c, offered.session
	c.session.SetContact(sipua.Contact{User: escapeUser(l.channel)})
	c.session.Accept(c.respondTo(theirs))
}

// fail is how every call ends that is not replaced.
func (l *link) fail(reason error) {
	if c := l.call; c != nil && !c.connected.IsZero() && time.Since(c.connected) >= lastRedial {
		l.backoff = firstRedial
	}
	l.hangUp()
	l.host.Down(reason)
	if l.calling {
		// Two ends that both call must not keep doing so at the same moment.
		l.redial.Reset(l.backoff/2 + rand.N(l.backoff/2))
		l.backoff = min(2*l.backoff, lastRedial)
	}
}

func (l *link) hangUp() {
	if l.call != nil {
		l.call.session.Hangup(sipua.Content{})
		l.call.closeSockets()
		l.voice.Disconnect()
		l.call = nil
	}
}

// explain says why a call ended, for the administrator.
func explain(ended sipua.Ended) error {
	switch {
	case ended.Reason == sipua.EndedByBye, ended.Reason == sipua.EndedByCancel:
		return errors.New("the far end hung up")
	case ended.Reason == sipua.EndedByRefusal:
		return fmt.Errorf("the far end refused the call: %d %.40q", ended.Message.Status, ended.Message.Reason)
	case ended.Err != nil:
		return fmt.Errorf("the call failed: %w", ended.Err)
	}
	return fmt.Errorf("the call ended: %v", ended.Reason)
}
