// Package server is an MCPTT server: the participating function for the users
// homed here, and a controlling function, on one SIP stack. A Server owns its
// sockets, and each call a goroutine.
package server

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/controlling"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/ledger"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/participating"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/userend"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// MostCallees is the most users that one first-to-answer call may ring.
const MostCallees = body.MostEntries

// Options configure a Server. All are needed, unless they say otherwise.
type Options struct {
	Domain           string // MCPTT IDs in it are homed here; in lower case
	ParticipatingPSI string
	ControllingPSI   string
	Listen           []mcptt.Endpoint
	Peers            []mcptt.Peer
	Users            mcptt.Users
	Ports            *media.Ports

	Keys       mcptt.Keys
	Encryption mcptt.Encryption
	// EmergencyInClear lets an emergency call go without a key, where one is required.
	EmergencyInClear bool
	// EmergencyFallback, if set, gets an emergency call whose callee is unreachable.
	EmergencyFallback mcptt.ID
	Priority          mcptt.ResourcePriority

	MaxCalls       int
	Timers         mcptt.Timers
	SessionExpires time.Duration // of RFC 4028; 30 minutes if zero
	Agent          string        // for User-Agent and Server; optional
	Log            *slog.Logger  // slog.Default if nil
}

// Server serves SIP until it is closed.
type Server struct {
	log           *slog.Logger
	stack         *sipua.Stack
	routes        *routing.Table
	ledger        *ledger.Ledger
	participating *participating.Function
	controlling   *controlling.Function

	ready   chan struct{} // closed once the fields above are set
	ctx     context.Context
	stop    context.CancelFunc
	closing sync.RWMutex // keeps a call from starting while Close waits for them
	calls   sync.WaitGroup
}

// Listen starts a server.
func Listen(options Options) (*Server, error) {
	log := cmp.Or(options.Log, slog.Default())
	s := &Server{log: log, ledger: ledger.New(options.MaxCalls, log), ready: make(chan struct{})}
	s.routes = &routing.Table{
		Domain: options.Domain, ParticipatingPSI: options.ParticipatingPSI, ControllingPSI: options.ControllingPSI,
		Peers: options.Peers,
	}
	sip := sipua.Options{
		Admit: s.routes.Admits, OnInvite: s.onInvite, OnRequest: s.onMessage, Methods: []string{"MESSAGE"},
		SessionExpires: options.SessionExpires, Extensions: []string{"resource-priority"},
		Accept: []string{body.InfoType, body.ListType, body.LocationType}, Agent: options.Agent, Log: log,
	}
	for _, endpoint := range options.Listen {
		sip.Listen = append(sip.Listen, sipua.Address(endpoint))
	}
	var err error
	if s.stack, err = sipua.Listen(sip); err != nil {
		return nil, err
	}
	s.routes.Self = s.stack.Self()
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.participating = &participating.Function{
		Stack: s.stack, Routes: s.routes, Ledger: s.ledger, Users: options.Users, EmergencyFallback: options.EmergencyFallback,
		Site: &userend.Site{
			Host: options.Domain, Ports: options.Ports, Keys: options.Keys, Encryption: options.Encryption,
			EmergencyInClear: options.EmergencyInClear, Priority: options.Priority, RingTime: options.Timers.Ring, Log: log,
		},
	}
	s.controlling = &controlling.Function{
		Stack: s.stack, Routes: s.routes, Ledger: s.ledger, Users: options.Users, Ports: options.Ports,
		Priority: options.Priority, Timers: options.Timers, Log: log,
	}
	close(s.ready)
	return s, nil
}

// onInvite tells the two functions apart (TS 24.379 6.3.1.1). A peer may reach
// both under one PSI: what comes from a focus is always for a user.
func (s *Server) onInvite(session *sipua.Session, request *sipua.Message) {
	<-s.ready
	if s.routes.IsControlling(request.RequestURI) && !signal.FromFocus(request.Header) {
		s.controlling.Serve(s.ctx, session, request)
	} else {
		s.participating.Terminate(s.ctx, session, request)
	}
}

// Call makes a private call. How it goes, a refusal included, is told to the listener.
func (s *Server) Call(request mcptt.Request, listener mcptt.Listener) mcptt.Call {
	call, run := s.participating.Originate(s.ctx, request, listener)
	s.start(run)
	return call
}

// start runs work on a goroutine that Close waits for.
func (s *Server) start(work func()) {
	s.closing.RLock()
	defer s.closing.RUnlock()
	if s.ctx.Err() != nil {
		go work() // it only reports the shutdown
	} else {
		s.calls.Go(work)
	}
}

// ClearEmergency cancels a user's own emergency state, so that their next call is a normal one.
func (s *Server) ClearEmergency(user mcptt.ID) { s.participating.Site.InEmergency.Set(user, false) }

// Calls returns the calls that are ringing or up, oldest first.
func (s *Server) Calls() []mcptt.Summary { return s.ledger.Calls() }

// Addresses returns where the server listens, in the order of Options.Listen.
func (s *Server) Addresses() []mcptt.Endpoint {
	var endpoints []mcptt.Endpoint
	for _, address := range s.stack.Addresses() {
		endpoints = append(endpoints, mcptt.Endpoint(address))
	}
	return endpoints
}

// Load counts what calls hold. All of it is zero on an idle server.
type Load struct {
	SIPSessions int
	BusyUsers   int
}

// Load returns the present counts.
func (s *Server) Load() Load { return Load{s.stack.Sessions(), s.ledger.BusyUsers()} }

// Close releases every call, and waits for the peers' answers until ctx ends.
func (s *Server) Close(ctx context.Context) {
	s.closing.Lock()
	s.stop()
	s.closing.Unlock()
	s.calls.Wait()
	s.stack.Close(ctx)
}
