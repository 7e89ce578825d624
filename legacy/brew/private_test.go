package brew

import (
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// offered returns a call to radio 1, whose station has had the set-up.
func offered(t *testing.T, offer legacy.Offer) (*bridgedCall, *gatewayEnd, *farEnd) {
	h, end := voicedHub(t), new(gatewayEnd)
	station := connect(t, h, 1)
	offer.To.ID = "1"
	c, _ := h.Offer(offer, end).(*bridgedCall)
	(<-h.posted)()
	station.got(wire.SetupRequest)
	return c, end, station
}

func TestASetUpThatGetsNoReplyIsUnreachableAfter4SecondsButOneThatDoesRingsOn(t *testing.T) {
	t.Parallel()
	c, end, station := offered(t, legacy.Offer{})
	c.hub.advance(time.Now().Add(4 * time.Second))
	if station.got(wire.Release); end.left != legacy.CauseUnreachable {
		t.Errorf("it was left as %q", end.left)
	}
	c, _, station = offered(t, legacy.Offer{})
	station.says(wire.Message{Kind: wire.SetupAccept, ID: c.setup.ID})
	c.hub.advance(time.Now().Add(30 * time.Second))
	station.got()
}

func TestARadioHearsWhatWasSaidBeforeTheCallerHungUp(t *testing.T) {
	t.Parallel()
	c, _, station := offered(t, legacy.Offer{Automatic: true, Floor: true})
	for range 8 {
		c.Hear(media.Frame{Codec: media.PCM8, Data: make([]byte, frameSize)})
	}
	c.progress(legacy.Ended{Ending: legacy.Ending{Cause: legacy.CauseNormal}})
	station.says(wire.Message{Kind: wire.ConnectRequest, ID: c.setup.ID})
	runUntil(t, c.hub, func() bool { return c.closeAt.Equal(c.lastVoice.Add(tail)) })
	c.hub.advance(c.closeAt)
	station.got(wire.ConnectConfirm, wire.SimplexGranted, wire.Voice, wire.Voice, wire.Voice, wire.Release)
}

func TestARadioThatHangsUpIsHeardOutBeforeTheCallEnds(t *testing.T) {
	t.Parallel()
	c, end, station := offered(t, legacy.Offer{Floor: true})
	station.says(wire.Message{Kind: wire.ConnectRequest, ID: c.setup.ID})
	station.speaks(c.setup.ID)
	station.says(wire.Message{Kind: wire.Release, ID: c.setup.ID, Cause: wire.CauseHungUp})
	(<-c.hub.posted)() // the decoder has drained
	if c.progress(legacy.Floor{State: legacy.FloorGranted}); end.left != "" {
		t.Fatal("the call ended while the gateway held speech")
	}
	if c.progress(legacy.Floor{State: legacy.FloorIdle}); end.left != legacy.CauseNormal {
		t.Errorf("it was left as %q", end.left)
	}
	station.got(wire.ConnectConfirm)
}

func TestADuplexCallDoesNotPlayOutABacklogOfSilence(t *testing.T) {
	t.Parallel()
	c, _, station := offered(t, legacy.Offer{})
	station.says(wire.Message{Kind: wire.ConnectRequest, ID: c.setup.ID, Circuit: wire.Circuit{Duplex: 1}})
	station.got(wire.ConnectConfirm)
	c.Hear(media.Frame{Codec: media.PCM8, Data: make([]byte, 100*frameSize)})
	drained := false
	c.encoder.Then(func() { c.hub.post(func() { drained = true }) })
	if runUntil(t, c.hub, func() bool { return drained }); len(station.sent) == 0 || len(station.sent) > 6 {
		t.Errorf("2 s of silence went out as %d messages, want 300 ms or so", len(station.sent))
	}
}

func TestAStationCannotTakeTheCallsOfAUserElsewhereByRegisteringTheNumber(t *testing.T) {
	t.Parallel()
	h := voicedHub(t)
	caller := connect(t, h, 1)
	for number, want := range map[uint32][]wire.Kind{2: {wire.SetupRequest}, 51: {wire.SetupRequest}, 7001: nil, 7050: nil} {
		station := connect(t, h, number)
		caller.says(wire.Message{Kind: wire.SetupRequest, ID: newID(), Source: 1, Destination: number})
		station.got(want...)
	}
}
