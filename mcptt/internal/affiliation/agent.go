package affiliation

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
)

const (
	// A peer has at most window groups being affiliated at once, and each keeps its
	// place for at least turnTime: 160 groups a second. The others wait.
	window   = 8
	turnTime = 50 * time.Millisecond

	withdrawWindow = 64
	farewellTime   = 500 * time.Millisecond // for all withdrawals from a peer that is down
)

// AgentOptions configures an Agent.
type AgentOptions struct {
	Stack   *sipua.Stack
	Routes  *routing.Table
	Watches *peerwatch.Watches
	Groups  []mcptt.Group // only those homed at peers
	// OnChange is told a group's first outcome, and each that differs from the one
	// before. A cause is an mcptt.Ending. It must not block, and may be nil.
	OnChange func(group mcptt.ID, affiliated bool, cause error)
	Log      *slog.Logger // nil logs nothing
}

// Agent keeps the gateway affiliated to groups that are homed at peers.
type Agent struct {
	opts  AgentOptions
	homes map[*mcptt.Peer]*home
}

// home is what the groups of one peer share.
type home struct {
	watch  *peerwatch.Watch
	groups []*membership
	turns  chan struct{}

	mu   sync.Mutex
	live []*sipua.Subscription // that prove an affiliation, oldest first
}

// NewAgent also gives each peer that homes a group its heartbeat.
func NewAgent(opts AgentOptions) *Agent {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	a := &Agent{opts: opts, homes: map[*mcptt.Peer]*home{}}
	for _, group := range opts.Groups {
		road := opts.Routes.ToGroup(group)
		h := a.homes[road.Peer]
		if h == nil {
			h = &home{watch: opts.Watches.Of(road.Peer), turns: make(chan struct{}, window)}
			h.watch.Heartbeat(h.pulse)
			a.homes[road.Peer] = h
		}
		h.groups = append(h.groups, &membership{AgentOptions: &a.opts, home: h, group: group.ID, road: road})
	}
	return a
}

// Run affiliates, and keeps doing so until ctx ends.
func (a *Agent) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, h := range a.homes {
		for _, m := range h.groups {
			running.Go(func() {
				for ctx.Err() == nil {
					h.watch.Retry(ctx, m.attempt)
				}
			})
		}
	}
	<-ctx.Done()
	running.Wait()
}

// Withdraw ends each affiliation that may be in force, and returns when all are
// answered or ctx ends. Call it after Run has returned.
func (a *Agent) Withdraw(ctx context.Context) {
	var running sync.WaitGroup
	for _, h := range a.homes {
		running.Go(func() { h.withdraw(ctx) })
	}
	running.Wait()
}

func (h *home) withdraw(ctx context.Context) {
	if state, _ := h.watch.State(); state.Down {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, farewellTime)
		defer cancel()
	}
	var running sync.WaitGroup
	defer running.Wait()
	places := make(chan struct{}, withdrawWindow)
	for _, m := range h.groups {
		if !enter(ctx, places) {
			return
		}
		running.Go(func() {
			m.withdraw(ctx)
			<-places
		})
	}
}

// enter takes a place, unless ctx ends first.
func enter(ctx context.Context, places chan struct{}) bool {
	select {
	case places <- struct{}{}:
		if ctx.Err() == nil {
			return true
		}
		<-places
	case <-ctx.Done():
	}
	return false
}

// inTurn runs an exchange when the peer has room for it.
func (h *home) inTurn(ctx context.Context, exchange func(context.Context) error) error {
	if !enter(ctx, h.turns) {
		return ctx.Err()
	}
	end := time.Now().Add(turnTime)
	err := exchange(ctx)
	time.AfterFunc(time.Until(end), func() { <-h.turns })
	return err
}

// pulse refreshes the oldest subscription: a newer one may date from after a restart.
func (h *home) pulse(ctx context.Context) (answered bool) {
	var oldest *sipua.Subscription
	h.mu.Lock()
	if len(h.live) > 0 {
		oldest = h.live[0]
	}
	h.mu.Unlock()
	return oldest != nil && oldest.Refresh(ctx)
}

// enlist offers a subscription to the heartbeat, until the returned function is called.
func (h *home) enlist(subscription *sipua.Subscription) (delist func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.live = append(h.live, subscription)
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.live = slices.DeleteFunc(h.live, func(other *sipua.Subscription) bool { return other == subscription })
	}
}
