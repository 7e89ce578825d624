package brew

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// frameSize is 20 ms of media.PCM8.
const frameSize = 320

// simplex is who talks in a bridged call that has a floor. Each time is that of
// the side's last voice, or zero between its overs.
type simplex struct {
	radio, gateway time.Time
	refused        bool // the radio's present over
	pressed        bool // the gateway may still hold some of the radio's speech
}

func (*bridgedCall) Codec() media.Codec { return media.PCM8 }

func (c *bridgedCall) Hear(frame media.Frame) {
	c.spokenTo.Store(true)
	c.encoder.Write(frame.Data)
}

// Notify puts the start and the end of an over in their places among the speech.
func (c *bridgedCall) Notify(event legacy.Event) {
	c.hub.post(func() { c.progress(event) })
	switch floor, _ := event.(legacy.Floor); floor.State {
	case legacy.FloorTaken:
		c.encoder.Then(func() { c.hub.post(c.beginGatewayOver) })
	case legacy.FloorIdle, legacy.FloorGranted:
		c.encoder.EndOver()
		c.encoder.Then(func() { c.hub.post(c.endGatewayOver) })
	}
}

func (c *bridgedCall) transmit(frames []byte) {
	if c.stage == stageConnected {
		c.beginGatewayOver()
		c.send(wire.NewVoice(c.setup.ID, frames))
		c.lastVoice = time.Now()
	}
}

func (c *bridgedCall) beginGatewayOver() {
	if c.stage != stageConnected || c.setup.Duplex != 0 {
		return
	}
	if c.simplex.gateway.IsZero() {
		c.send(wire.Message{Kind: wire.SimplexGranted})
	}
	c.simplex.gateway = time.Now()
}

func (c *bridgedCall) endGatewayOver() {
	if c.stage == stageConnected && !c.simplex.gateway.IsZero() {
		c.simplex.gateway = time.Time{}
		c.send(wire.Message{Kind: wire.SimplexIdle})
	}
}

// listen takes the radio's voice, which in a simplex call keys by itself if it has to.
func (c *bridgedCall) listen(m wire.Message) {
	switch frames := m.Frames(); {
	case m.Kind == wire.SimplexIdle:
		c.endRadioOver()
	case m.Kind == wire.SimplexGranted && m.Grant == wire.Granted:
		if c.simplex.refused {
			c.endRadioOver() // it has been told, and tries again
		}
		c.beginRadioOver()
	case m.Kind != wire.Voice:
	case frames == nil:
		c.hub.host.Count(legacy.CountMalformed)
	default:
		if c.beginRadioOver(); !c.simplex.refused {
			c.decoder.Write(frames)
		}
	}
}

// talk runs on the decoder's goroutine, as do the presses and releases. Those fail only once the call is over.
func (c *bridgedCall) talk(pcm []byte) {
	for frame := range slices.Chunk(pcm, frameSize) {
		c.call.Talk(media.Frame{Codec: media.PCM8, Data: frame})
	}
}

func (c *bridgedCall) beginRadioOver() {
	if c.setup.Duplex != 0 {
		return
	}
	if c.simplex.radio.IsZero() {
		c.simplex.pressed = true
		press := legacy.Press{Priority: c.setup.Priority}
		c.decoder.Then(func() { _ = c.call.Press(press) })
	}
	c.simplex.radio = time.Now()
}

func (c *bridgedCall) endRadioOver() {
	if !c.simplex.radio.IsZero() {
		c.simplex.radio, c.simplex.refused = time.Time{}, false
		c.decoder.EndOver()
		c.decoder.Then(func() { _ = c.call.Release() })
	}
}

func (c *bridgedCall) followFloor(state legacy.FloorState) {
	switch state {
	case legacy.FloorGranted, legacy.FloorQueued:
		c.simplex.pressed = true
	case legacy.FloorDenied, legacy.FloorRevoked:
		c.simplex.pressed = false
		c.refuseTalker()
	case legacy.FloorIdle, legacy.FloorTaken:
		c.simplex.pressed = c.simplex.pressed && !c.simplex.radio.IsZero()
	}
	c.closeIfHeard()
}

// refuseTalker announces afresh a gateway's over that goes on, since the radio takes simplex idle for its end.
func (c *bridgedCall) refuseTalker() {
	if !c.simplex.radio.IsZero() && !c.simplex.refused {
		c.simplex.refused, c.simplex.gateway = true, time.Time{}
		c.hub.host.Count(legacy.CountOversDropped)
		c.send(wire.Message{Kind: wire.SimplexIdle, Grant: wire.NotGranted})
	}
}

func (c *bridgedCall) endSilentOvers(now time.Time) {
	if now.Sub(c.simplex.radio) >= c.hub.radio.HangTime {
		c.endRadioOver()
	}
	if now.Sub(c.simplex.gateway) >= vanishTime {
		c.endGatewayOver()
	}
}
