package controlling

import (
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/bearer"
)

// carry forwards RTP and RTCP from one leg to the other, on its sockets' own
// goroutines. The call's goroutine only tells the gate who holds the floor.
func (c *call) carry(from, to *leg) {
	duplex := c.floor == nil
	from.heard = bearer.NewPulse()
	from.bearer.RTP.Serve(func(packet []byte) {
		if !bearer.IsRTP(packet) {
			return
		}
		if duplex || c.gate.Passes(from.bearer) {
			to.bearer.RTP.Send(packet)
		}
		if !duplex {
			from.heard.Beat()
		}
	})
	from.bearer.ServeReports(to.bearer.SendReport)
}
