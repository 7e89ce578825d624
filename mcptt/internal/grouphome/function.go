// Package grouphome is the controlling function for the groups that are homed here
// (TS 24.379 10.1.1.4, 10.1.2.4, 12.1.3): their calls, their floor, their emergency
// condition and their alerts. The gateway's own consoles and radios are one
// participant, which reaches it by SIP like any other.
//
// One goroutine owns each group, with its call and that call's legs. Others post
// work to it; voice passes it by.
package grouphome

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/internal/statedb"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/groupkey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/outbox"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// Affiliations knows which of the peers' users are affiliated to each group.
type Affiliations interface {
	Affiliated(group mcptt.ID) []mcptt.ID
	IsAffiliated(group, user mcptt.ID) bool
	// Affiliate is implicit affiliation (TS 24.379 9.1), which AffiliationChanged need not follow.
	Affiliate(group, user mcptt.ID)
}

// Options configure a Function. All are needed.
type Options struct {
	Stack        *sipua.Stack
	Routes       *routing.Table
	Watches      *peerwatch.Watches
	DB           *statedb.DB
	Ports        *media.Ports
	Users        mcptt.Users
	Groups       []mcptt.Group                      // those homed here
	Keys         func(group mcptt.ID) *groupkey.Set // which is nil for a clear group
	Affiliations Affiliations
	Priority     mcptt.ResourcePriority
	TalkTime     time.Duration // the longest over, T2
	Log          *slog.Logger
}

// Function serves the groups. Its methods may be called from any goroutine.
type Function struct {
	routes *routing.Table
	log    *slog.Logger
	outbox *outbox.Outbox
	groups map[mcptt.ID]*group // by canonical ID
	// bySeries finds a group from the identity of any of its sessions, past or present.
	bySeries map[string]*group
}

// New reads the conditions and alerts that were stored. Nothing is served until Run.
func New(options Options) *Function {
	f := &Function{routes: options.Routes, log: options.Log, groups: map[mcptt.ID]*group{}, bySeries: map[string]*group{}}
	f.outbox = outbox.New(outbox.Options{
		DB: options.DB, Bucket: outboxBucket, Stack: options.Stack, Watches: options.Watches,
		From: options.Routes.ControllingPSI, Road: options.Routes.ToParticipating, Log: options.Log,
	})
	for _, settings := range options.Groups {
		g := newGroup(&options, settings, f.outbox)
		f.groups[g.ID.Canonical()], f.bySeries[g.series] = g, g
	}
	f.restore(options.DB)
	return f
}

// Run returns when ctx has ended and every call is released.
func (f *Function) Run(ctx context.Context) {
	var running sync.WaitGroup
	running.Go(func() { f.outbox.Run(ctx) })
	for _, g := range f.groups {
		running.Go(func() { g.run(ctx) })
	}
	running.Wait()
}

// Serve takes an INVITE that starts, joins or rejoins a group call. It returns once
// the group has refused the session or taken it over.
func (f *Function) Serve(ctx context.Context, session *sipua.Session, request *sipua.Message, invite signal.Call) {
	g, err := f.addressed(request, invite)
	if err == nil {
		err = g.do(ctx, func() error { return g.serve(session, request, invite) })
	}
	if err != nil {
		f.log.Info("group call refused", "group", invite.Info.RequestURI, "caller", invite.Info.CallingUser, "cause", err)
		session.Reject(signal.ControllingResponse(signal.AsEnding(err), f.routes.Domain))
	}
}

// Notify takes a MESSAGE that raises or cancels an alert, or cancels a group's
// condition. It returns nil once that is on disk, or the disk has failed: an
// emergency is not refused over that. Its error is the Ending to refuse the
// request with, through signal.ControllingResponse.
func (f *Function) Notify(request *sipua.Message, m signal.Message) error {
	g, err := f.addressed(request, m.Call)
	if err != nil {
		return err
	}
	if err := g.do(context.Background(), func() error { return g.notify(request, m.Call) }); err != nil {
		return err
	}
	g.awaitDisk(outbox.DiskLimit)
	return nil
}

// AffiliationChanged says that a member has affiliated or withdrawn. It never blocks.
func (f *Function) AffiliationChanged(group, user mcptt.ID, affiliated bool) {
	change := withdrawn
	if affiliated {
		change = published
	}
	if g := f.groups[group.Canonical()]; g != nil {
		g.changes.add(user, change)
	}
}

// addressed returns the group that a request is for.
func (f *Function) addressed(request *sipua.Message, said signal.Call) (*group, error) {
	if !signal.AsksForMCPTT(request.Header) {
		return nil, signal.NotMCPTT()
	}
	identity := sessionIn(request.RequestURI)
	if g := f.bySeries[seriesOf(identity)]; g != nil {
		return g, nil
	}
	if g := f.groups[said.Info.RequestURI.Canonical()]; g != nil {
		return g, nil
	}
	if isRejoin(request, f.routes) {
		return nil, signal.NoSuchGroupCall.Ending()
	}
	return nil, signal.NoSuchGroup.Ending()
}
