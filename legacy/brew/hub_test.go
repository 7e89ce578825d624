package brew

import (
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

// site is a gateway with one user of its own, which notes the alerts that it is given.
type site struct {
	legacy.Host
	alerts []legacy.AlertRequest
}

func (*site) Others() []legacy.Party { return []legacy.Party{{ID: "7001"}} }
func (*site) Serves(string) bool     { return false }
func (*site) Count(legacy.Counter)   {}
func (*site) Log() *slog.Logger      { return slog.New(slog.DiscardHandler) }

func (s *site) Alert(request legacy.AlertRequest, done func(bool, error)) {
	s.alerts = append(s.alerts, request)
	done(true, nil)
}

// farEnd is a peer, and what it has been sent.
type farEnd struct {
	t    *testing.T
	hub  *hub
	peer *peer
	sent []wire.Message
}

func (e *farEnd) Close() {}

func (e *farEnd) Send(messages ...[]byte) {
	for _, data := range messages {
		m, _ := wire.Decode(data)
		e.sent = append(e.sent, m)
	}
}

func (e *farEnd) says(m wire.Message) { e.hub.receive(e.peer, m.Encode()) }

// got checks the kinds of all that has been sent since the last check.
func (e *farEnd) got(want ...wire.Kind) (sent []wire.Message) {
	e.t.Helper()
	sent, e.sent = e.sent, nil
	if !slices.EqualFunc(sent, want, func(m wire.Message, kind wire.Kind) bool { return m.Kind == kind }) {
		e.t.Fatalf("got %+v, want the kinds %x", sent, want)
	}
	return sent
}

// testHub has the groups 100, 200 and 300, without their voice.
func testHub(t *testing.T, listen string) (*hub, *site) {
	s := &site{}
	d := &driver{legacy.Profile{Groups: []string{"100", "200", "300"}}, settings{issi: 9, listen: listen, radio: radio.Defaults()}}
	h := newHub(t.Context(), d, s, nil, nil)
	for _, gssi := range []uint32{100, 200, 300} {
		h.groups[gssi] = &group{hub: h, gssi: gssi}
	}
	return h, s
}

func connect(t *testing.T, h *hub, issi uint32, groups ...uint32) *farEnd {
	e := &farEnd{t: t, hub: h}
	e.peer = newPeer(e)
	h.welcome(e.peer)
	e.says(wire.Message{Kind: wire.Affiliate, Source: issi, Groups: groups})
	e.sent = nil
	return e
}

func pass(h *hub, d time.Duration) {
	time.Sleep(d)
	h.advance(time.Now())
}

func TestAClientRegistersAgainEvery300SecondsWithTheRealTime(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		h, _ := testHub(t, "")
		core := connect(t, h, 1)
		for range 2 {
			pass(h, 299*time.Second)
			core.got()
			pass(h, time.Second)
			for _, m := range core.got(wire.Reregister, wire.Reregister, wire.Affiliate) {
				if m.Seconds != uint64(time.Now().Unix()) {
					t.Errorf("%+v does not have the time", m)
				}
			}
		}
	})
}

func TestARoutedCallEndsWhenItRingsOutOrItsTimeIsUp(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		h, _ := testHub(t, "core")
		caller, callee := connect(t, h, 1), connect(t, h, 2)
		for _, limit := range []time.Duration{60 * time.Second, 45 * time.Second} {
			setup := wire.Message{Kind: wire.SetupRequest, ID: newID(), Source: 1, Destination: 2, Circuit: wire.Circuit{Timeout: 2}}
			caller.says(setup)
			callee.got(wire.SetupRequest)
			if limit == 45*time.Second {
				callee.says(wire.Message{Kind: wire.ConnectRequest, ID: setup.ID})
				caller.got(wire.ConnectRequest)
			}
			pass(h, limit-time.Second)
			caller.got()
			pass(h, time.Second)
			if first, second := caller.got(wire.Release)[0], callee.got(wire.Release)[0]; first.Cause != 13 || second.Cause != 13 {
				t.Errorf("the causes are %d and %d, want 13", first.Cause, second.Cause)
			}
		}
	})
}

func TestTheNewestRegistrationWinsAndAnOldStationCannotUndoIt(t *testing.T) {
	t.Parallel()
	h, _ := testHub(t, "core")
	old, latest := connect(t, h, 1, 100), connect(t, h, 1, 100, 200)
	old.says(wire.Message{Kind: wire.Deregister, Source: 1})
	latest.says(wire.Message{Kind: wire.Deaffiliate, Source: 1, Groups: []uint32{200}})
	if h.peerOf(1) != latest.peer || h.hears(old.peer, 100) || !h.hears(latest.peer, 100) || h.hears(latest.peer, 200) {
		t.Errorf("the old station has %v, and the new one %v", old.peer.listeners, latest.peer.listeners)
	}
}

func TestAnAlertIsInTheGroupAddressedElseTheRadiosElseTheFirstAndReachesOtherStationsOnce(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "core")
	station, other := connect(t, h, 1, 200), connect(t, h, 5, 200)
	status := func(from, to uint32, value uint16) {
		id := newID()
		station.says(wire.Message{Kind: wire.ShortTransfer, ID: id, Source: from, Destination: to})
		station.says(wire.NewStatus(id, value))
		station.got(wire.ShortReport)
	}
	status(1, 9, 0)
	status(2, 300, 0)
	status(3, 9, 0)
	status(2, 9, 40000)
	status(4, 9, 40000)
	want := []legacy.AlertRequest{{From: "1", Group: "200", On: true}, {From: "2", Group: "300", On: true}, {From: "3", Group: "100", On: true}, {From: "2", Group: "300"}}
	if !slices.Equal(s.alerts, want) {
		t.Errorf("got %+v, want %+v", s.alerts, want)
	}
	for _, delivery := range []legacy.Delivery{legacy.DeliveryPending, legacy.DeliveryDelivered} {
		h.tellAlert(legacy.Alert{From: legacy.Party{ID: "1"}, Group: legacy.Party{ID: "200"}, On: true, Delivery: delivery})
	}
	station.got()
	other.got(wire.ShortTransfer, wire.ShortData)
}

func TestAStationThatAffiliatesLateIsSentTheOpenAlerts(t *testing.T) {
	t.Parallel()
	h, _ := testHub(t, "core")
	station := connect(t, h, 1, 100)
	h.tellAlert(legacy.Alert{From: legacy.Party{ID: "7001"}, Group: legacy.Party{ID: "200"}, On: true})
	station.got()
	for issi := range uint32(2) {
		station.says(wire.Message{Kind: wire.Affiliate, Source: issi + 1, Groups: []uint32{200}})
	}
	if header := station.got(wire.ShortTransfer, wire.ShortData)[0]; header.Source != 7001 || header.Destination != 200 {
		t.Errorf("the alert is addressed as %+v", header)
	}
}
