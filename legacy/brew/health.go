package brew

import (
	"cmp"
	"errors"
	"sync"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// part is something that must work for the link to be up.
type part int

const (
	partConnection part = iota
	partEncoder
	partDecoder
	parts
)

// health shows the link as up while all its parts work. A link whose codec has
// broken keeps its connections, since alerts and relayed voice need none.
type health struct {
	host   legacy.Host
	mu     sync.Mutex
	faults [parts]error
}

func newHealth(host legacy.Host) *health {
	return &health{host: host, faults: [parts]error{partConnection: errors.New("it has not connected yet")}}
}

// set takes nil for a part that works.
func (h *health) set(p part, fault error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.faults[p] = fault
	if first := cmp.Or(h.faults[:]...); first != nil {
		h.host.Down(first)
	} else {
		h.host.Up()
	}
}
