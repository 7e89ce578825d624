// Package route shows a link that has no handshake as down from a packet that the
// kernel cannot send, until there is a way out again.
package route

import (
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

const checkInterval = 2 * time.Second

// Watch follows one link's way to its far end. It is safe for concurrent use.
type Watch struct {
	host   legacy.Host
	remote netip.AddrPort
	exists func() bool

	mu      sync.Mutex
	check   *time.Timer // runs while the link is down
	stopped bool
}

// NewWatch returns a watch for a link that is up.
func NewWatch(host legacy.Host, remote netip.AddrPort) *Watch {
	return &Watch{host: host, remote: remote, exists: func() bool {
		// Connecting a UDP socket looks the route up, and sends nothing.
		socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(remote))
		return err == nil && socket.Close() == nil
	}}
}

// Sent takes the outcome of sending a packet.
func (w *Watch) Sent(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.stopped:
	case err != nil && w.check == nil:
		w.host.Down(fmt.Errorf("send to %v: %w", w.remote, err))
		w.check = time.AfterFunc(checkInterval, w.look)
	case err != nil:
		w.check.Reset(checkInterval)
	case w.check != nil:
		w.check.Stop()
		w.check = nil
		w.host.Up()
	}
}

// look brings a quiet link back, which has no packet with which to try.
func (w *Watch) look() {
	if w.exists() {
		w.Sent(nil)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.check != nil && !w.stopped {
		w.check.Reset(checkInterval)
	}
}

// Stop ends the watch.
func (w *Watch) Stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.stopped = true; w.check != nil {
		w.check.Stop()
	}
}
