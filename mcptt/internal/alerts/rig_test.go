package alerts

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/emergency"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/outbox/outboxtest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// The groups that tests send to are homed here, where the road needs no socket.
const (
	fire   mcptt.ID = "sip:fire@here.example"
	rescue mcptt.ID = "sip:rescue@here.example"
	police mcptt.ID = "sip:police@far.example"

	ann     mcptt.ID = "sip:ann@here.example"
	ben     mcptt.ID = "sip:ben@here.example"
	chief   mcptt.ID = "sip:chief@here.example"
	visitor mcptt.ID = "sip:visitor@here.example"
	zoe     mcptt.ID = "sip:zoe@aid.example"
	sheriff mcptt.ID = "sip:sheriff@far.example"
)

type directory struct{ mcptt.Users }

func (directory) User(id mcptt.ID) (mcptt.User, bool) {
	may := mcptt.Permissions{Alert: id != visitor, CancelOthersEmergency: id == chief}
	return mcptt.User{ID: id, May: may}, slices.ContainsFunc([]mcptt.ID{ann, ben, chief, visitor, sheriff}, id.Equal)
}

type rig struct {
	*Board
	t    *testing.T
	home *outboxtest.Far
	disk *outboxtest.Disk
	opts Options
	stop func()

	mu     sync.Mutex
	told   []string
	latest mcptt.Alert
}

func inRig(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, home: outboxtest.NewFar(t), stop: func() {}}
		routes := &routing.Table{
			Domain: "here.example", ParticipatingPSI: "sip:pf@here.example", ControllingPSI: "sip:cf@here.example",
			Self: r.home.Stack.Self(), Peers: []mcptt.Peer{
				{Domains: []string{"far.example"}, Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")}},
				{Domains: []string{"aid.example"}, Allow: []netip.Prefix{netip.MustParsePrefix("127.0.0.3/32")}},
			},
		}
		r.opts = Options{
			Stack: r.home.Stack, Routes: routes, Watches: peerwatch.New(peerwatch.Options{Routes: routes}),
			Groups: []mcptt.Group{{ID: fire}, {ID: rescue}, {ID: police}}, Users: directory{}, Notify: r.notify,
		}
		r.restart(&outboxtest.Disk{})
		test(t, r)
	})
}

func (r *rig) restart(disk *outboxtest.Disk) {
	r.stop()
	r.disk, r.opts.DB, r.opts.InEmergency = disk, disk, &emergency.Users{}
	r.Board = New(r.opts)
	r.stop = outboxtest.Start(r.t, r.Run)
}

func name(id mcptt.ID) string { return signal.UserPart(string(id)) }

func (r *rig) notify(group mcptt.ID, alert mcptt.Alert) {
	what := "on"
	if !alert.On {
		what = "off by " + name(alert.By.ID)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.latest = alert
	r.told = append(r.told, strings.TrimSpace(fmt.Sprintf("%s %s %s %s", name(group), name(alert.From.ID), what, alert.Delivery)))
}

func outcome(err error) string {
	if ending, ok := errors.AsType[mcptt.Ending](err); ok {
		return fmt.Sprintf("%s %d/%d", ending.Cause, ending.Status, ending.Warning)
	}
	return fmt.Sprint(err)
}

func (r *rig) done(stored bool, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case err != nil:
		r.told = append(r.told, outcome(err))
	case stored:
		r.told = append(r.told, "stored")
	default:
		r.told = append(r.told, "not stored")
	}
}

func (r *rig) raise(user mcptt.ID) { r.Request(fire, mcptt.AlertRequest{By: user, On: true}, r.done) }

func (r *rig) cancel(user mcptt.ID) { r.Request(fire, mcptt.AlertRequest{By: user}, r.done) }

func (r *rig) takeTold() []string {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	told := r.told
	r.told = nil
	return told
}

// skip forgets what has been told and sent so far.
func (r *rig) skip() {
	r.takeTold()
	r.home.Take()
}

func (r *rig) expectTold(want ...string) {
	r.t.Helper()
	if got := r.takeTold(); !slices.Equal(got, want) {
		r.t.Fatalf("told %q, want %q", got, want)
	}
}

// expectSent takes "+ann" for an alert, and "-ann" for its cancel.
func (r *rig) expectSent(want ...string) {
	r.t.Helper()
	synctest.Wait()
	var got []string
	for _, m := range r.home.Take() {
		got = append(got, map[body.Flag]string{body.True: "+", body.False: "-"}[m.Info.Alert]+name(subject(m)))
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("sent %q, want %q", got, want)
	}
}

func subject(m signal.Message) mcptt.ID {
	if m.Info.OriginatedBy != "" {
		return m.Info.OriginatedBy
	}
	return m.Info.CallingUser
}

// expectOpen checks the board, and the emergency state that one of our users has from it.
func (r *rig) expectOpen(user mcptt.ID, want bool) {
	r.t.Helper()
	if open, set := r.IsOpen(fire, user), r.opts.InEmergency.IsSet(user); open != want || set != (want && r.isOurs(user)) {
		r.t.Fatalf("the alert of %s is open: %t, in emergency: %t, want %t", user, open, set, want)
	}
}

func (r *rig) hear(call signal.Call) {
	r.t.Helper()
	synctest.Wait()
	if err := r.Receive(&sipua.Message{FromSelf: true}, signal.Message{Call: call}); err != nil {
		r.t.Fatalf("the home's MESSAGE got %v", err)
	}
}

func alertOf(user mcptt.ID) signal.Call {
	return signal.Call{Info: body.Info{RequestURI: "sip:gateway@here.example", CallingGroup: fire, CallingUser: user, Alert: body.True}}
}

func cancelOf(user, by mcptt.ID) signal.Call {
	call := alertOf(by)
	if call.Info.Alert = body.False; user != by {
		call.Info.OriginatedBy = user
	}
	return call
}

func receiptFor(user mcptt.ID, on bool) signal.Call {
	return signal.Call{Info: body.Info{RequestURI: user, Alert: body.FlagOf(on), AlertReceived: body.True}}
}
