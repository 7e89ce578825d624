package brew

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

// drainLimit is how long a call outlives its hang-up, at most, for speech that has yet to be played.
const drainLimit = 6 * time.Second

// gatewayLeft lets the radio hear the rest of a call that has ended normally, even if it has yet to connect.
func (c *bridgedCall) gatewayLeft(cause legacy.Cause) {
	if cause != legacy.CauseNormal || c.stage == stageLeft || !c.spokenTo.Load() {
		c.release(brewCause(cause))
		return
	}
	c.closeAt = time.Now().Add(drainLimit)
	c.encoder.EndOver()
	c.encoder.Then(func() { c.hub.post(func() { c.closeAt = c.lastVoice.Add(tail) }) })
}

// radioLeft lets the other party hear the rest of what a radio said before it hung up.
func (c *bridgedCall) radioLeft(cause legacy.Cause) {
	if cause != legacy.CauseNormal || c.stage != stageConnected || !c.closeAt.IsZero() {
		c.forget()
		leave(c.call, cause)
		return
	}
	c.stage, c.closeAt = stageLeft, time.Now().Add(drainLimit)
	c.endRadioOver()
	c.decoder.Then(func() { c.hub.post(c.closeIfHeard) })
}

func (c *bridgedCall) closeIfHeard() {
	if c.stage == stageLeft && !c.simplex.pressed {
		c.abort(wire.CauseHungUp)
	}
}

func (c *bridgedCall) abort(cause wire.Cause) {
	c.release(cause)
	leave(c.call, gatewayCause(cause))
}

func (c *bridgedCall) release(cause wire.Cause) {
	switch {
	case c.stage == stageLeft:
	case c.fromRadio && c.stage == stageCalling:
		c.send(wire.Message{Kind: wire.SetupReject, Cause: cause})
	default:
		c.send(wire.Message{Kind: wire.Release, Cause: cause})
	}
	c.forget()
}

func (c *bridgedCall) forget() {
	c.stage = stageEnded
	c.encoder.Close()
	c.decoder.Close()
	c.hub.bridged.Add(-1)
	delete(c.hub.calls, c.setup.ID)
}
