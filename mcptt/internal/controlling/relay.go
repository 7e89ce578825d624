package controlling

import (
	"sync/atomic"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/bearer"
)

// An over's last packets may arrive after its Floor Release, which has another
// socket. They are relayed for this long, unless someone else is granted.
const overTail = 150 * time.Millisecond

// relay forwards RTP and RTCP between two legs, on their sockets' own goroutines.
// The call's goroutine only tells it who holds the floor.
type relay struct {
	turn atomic.Pointer[turn]
}

type turn struct {
	talker *leg
	until  time.Time // zero while the talker holds the floor
}

func (r *relay) start(a, b *leg, duplex bool) {
	r.carry(a, b, duplex)
	r.carry(b, a, duplex)
}

func (r *relay) carry(from, to *leg, duplex bool) {
	from.heard = bearer.NewPulse()
	from.bearer.RTP.Serve(func(packet []byte) {
		if !isRTP(packet) {
			return
		}
		if duplex || r.passes(from) {
			to.bearer.RTP.Send(packet)
		}
		if !duplex {
			from.heard.Beat()
		}
	})
	// Speech is protected from end to end, but RTCP hop by hop (TS 33.180 7.3).
	from.bearer.RTCP.Serve(func(packet []byte) {
		report, err := from.bearer.ReportsIn.RTCP(nil, packet)
		if err == nil {
			report, err = to.bearer.ControlOut.RTCP(nil, report)
		}
		if err == nil {
			to.bearer.RTCP.Send(report)
		}
	})
}

// isRTP tells voice from the empty packets that keep a path open.
func isRTP(packet []byte) bool {
	const headerBytes, version = 12, 2
	return len(packet) > headerBytes && packet[0]>>6 == version
}

func (r *relay) passes(from *leg) bool {
	now := r.turn.Load()
	return now != nil && now.talker == from && (now.until.IsZero() || time.Now().Before(now.until))
}

// follow is told who holds the floor, or nil.
func (r *relay) follow(talker *leg) {
	was := r.turn.Load()
	if talker != nil {
		r.turn.Store(&turn{talker: talker})
	} else if was != nil && was.until.IsZero() {
		r.turn.Store(&turn{talker: was.talker, until: time.Now().Add(overTail)})
	}
}
