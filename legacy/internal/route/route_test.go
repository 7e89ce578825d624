package route

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

type host struct {
	legacy.Host
	shown chan string
}

func (h host) Up()               { h.shown <- "up" }
func (h host) Down(reason error) { h.shown <- reason.Error() }

func TestAQuietLinkReturnsOnceItHasARouteAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := host{shown: make(chan string, 16)}
		w := NewWatch(h, netip.MustParseAddrPort("127.0.0.1:5004"))
		var routed atomic.Bool
		w.exists = routed.Load
		shows := func(want ...string) {
			t.Helper()
			time.Sleep(time.Minute)
			var got []string
			for len(h.shown) > 0 {
				got = append(got, <-h.shown)
			}
			if !slices.Equal(got, want) {
				t.Errorf("shown as %q, want %q", got, want)
			}
		}
		const down = "send to 127.0.0.1:5004: network is unreachable"
		w.Sent(nil)
		w.Sent(syscall.ENETUNREACH)
		w.Sent(syscall.ENETUNREACH)
		shows(down)
		routed.Store(true)
		shows("up")
		w.Sent(syscall.ENETUNREACH)
		w.Stop()
		shows(down)
	})
}

func TestLoopbackHasARoute(t *testing.T) {
	if !NewWatch(host{}, netip.MustParseAddrPort("127.0.0.1:5004")).exists() {
		t.Error("no route was found")
	}
}
