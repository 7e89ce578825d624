package e2e

import (
	"fmt"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestSIGTERMReleasesEveryCallAndTellsTheConsoles(t *testing.T) {
	t.Parallel()
	peer, gateway, control := inClear(t, rig.Site{Control: "max_private_calls = 2"})
	supervisor, deputy := gateway.Console("2002"), gateway.Console("2003")
	peer.TakeCall(control, peer.NewMedia(), nil)
	ringing := peer.Invite("private", rig.Bob, rig.Control, peer.NewMedia())
	incoming(control, nil)
	caller, callee := dial(supervisor, "2002", nil, "2003"), incoming(deputy, nil)
	callee.act("answer")
	caller.await("connected", nil)

	gateway.Signal(syscall.SIGTERM)
	peer.Expect("BYE").Reply(200, rig.Content{})
	ringing.Expect(503)
	for _, desk := range []*rig.Console{control, control, supervisor, deputy} {
		desk.Await("ended", object{"cause": "shutdown"})
	}
	if next := control.Next(); next != nil {
		t.Errorf("the connection stays open, and brings %v", next)
	}
}

func TestSIGTERMExits0WithinFiveSecondsThoughThePeerIsSilent(t *testing.T) {
	t.Parallel()
	peer, gateway, control := inClear(t, rig.Site{Control: "max_private_calls = 2"})
	peer.TakeCall(control, peer.NewMedia(), nil)
	peer.Dial(control, nil)
	stopped := time.Now()
	gateway.Signal(syscall.SIGTERM)
	peer.Expect("BYE")
	if status, _ := gateway.Get("/readyz", ""); status != http.StatusServiceUnavailable {
		t.Errorf("/readyz gave %d while the site drains", status)
	}
	control.Await("ended", object{"cause": "shutdown"})
	control.Await("ended", object{"cause": "shutdown"})
	dial(control, "2001", nil, "7002").ended("shutdown")
	if status := gateway.Stop(); status != 0 || time.Since(stopped) > 5*time.Second {
		t.Errorf("it exited %d after %v", status, time.Since(stopped))
	}
}

func TestSIGHUPLeavesTheSiteAndItsCallsRunning(t *testing.T) {
	t.Parallel()
	site := local(t, rig.Site{})
	caller, callee := site.connect(nil)
	site.Signal(syscall.SIGHUP)
	site.AwaitLog("reload")
	over(t, caller, callee)
}

func TestABusyPortIsNamedWithItsKey(t *testing.T) {
	t.Parallel()
	first := local(t, rig.Site{})
	for _, c := range []struct {
		site         rig.Site
		key, address string
	}{
		{rig.Site{HTTP: fmt.Sprintf("listen = %q", first.HTTP)}, "http.listen", first.HTTP},
		{rig.Site{SIP: fmt.Sprintf(`listen = ["udp://%v"]`, first.UDP)}, "sip.listen", first.UDP.String()},
		{rig.Site{SIP: fmt.Sprintf(`listen = ["tcp://%v"]`, first.TCP)}, "sip.listen", first.TCP.String()},
	} {
		mentions(t, run(t, t.TempDir(), 1, "run", "-c", c.site.InClear(t).Write(t)).Stderr, c.key, c.address, "address already in use")
	}
}
