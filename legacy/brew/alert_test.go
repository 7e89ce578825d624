package brew

import (
	"slices"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

const delivered = wire.ShortReport

// status sends one, and checks what comes back.
func (e *farEnd) status(from, to uint32, value uint16, want ...wire.Kind) {
	e.t.Helper()
	id := newID()
	e.says(wire.Message{Kind: wire.ShortTransfer, ID: id, Source: from, Destination: to})
	e.says(wire.NewStatus(id, value))
	e.got(want...)
}

// was checks the alerts, as true, and the cancels that the site has been given since the last check.
func (s *site) was(t *testing.T, want ...bool) {
	t.Helper()
	if !slices.EqualFunc(s.alerts, want, func(request legacy.AlertRequest, on bool) bool { return request.On == on }) {
		t.Fatalf("got %+v, want %v", s.alerts, want)
	}
	s.alerts = nil
}

func news(from string, on bool, raised time.Time) legacy.Alert {
	return legacy.Alert{From: legacy.Party{ID: from}, Group: legacy.Party{ID: "100"}, On: on, Time: raised, Delivery: legacy.DeliveryPending}
}

func TestAnAlertIsInTheGroupAddressedElseTheRadiosElseTheFirstAndReachesOtherStationsOnce(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "core")
	station, other := connect(t, h, 1, 200), connect(t, h, 5, 200)
	station.status(1, 9, 0, delivered)
	station.status(2, 300, 0, delivered)
	station.status(3, 9, 0, delivered)
	station.status(2, 9, 40000, delivered)
	want := []legacy.AlertRequest{{From: "1", Group: "200", On: true}, {From: "2", Group: "300", On: true}, {From: "3", Group: "100", On: true}, {From: "2", Group: "300"}}
	if !slices.Equal(s.alerts, want) {
		t.Errorf("got %+v, want %+v", s.alerts, want)
	}
	for _, delivery := range []legacy.Delivery{legacy.DeliveryPending, legacy.DeliveryDelivered} {
		h.tellAlert(legacy.Alert{From: legacy.Party{ID: "1"}, Group: legacy.Party{ID: "200"}, On: true, Time: time.Now(), Delivery: delivery})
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

func TestUnlistedRadiosAlertStaysOpenUntilTheLastOfThemCancels(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "core")
	station := connect(t, h, 1, 100)
	station.status(51, 100, 0, delivered)
	station.status(52, 100, 0, delivered)
	station.status(53, 200, 0, delivered)
	station.status(51, 100, 40000, delivered)
	s.was(t, true, true, true)
	station.status(52, 100, 40000, delivered)
	s.was(t, false)
}

func TestAClientIgnoresAnAlarmBetweenStrangers(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "")
	core := connect(t, h, 1)
	core.status(51, 91, 0)
	s.was(t)
	core.status(1, 91, 0, delivered)
	core.status(52, 200, 0, delivered)
	core.status(53, 7001, 0, delivered)
	s.was(t, true, true, true)
}

func TestAnAlarmThatIsRaisedAgainAtOnceIsNotEchoedAndCanBeCancelled(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "")
	h.cancelStatus = 32769
	core := connect(t, h, 1)
	for _, value := range []uint16{0, 40000, 0} {
		core.status(1, 100, value, delivered)
	}
	for _, on := range []bool{true, false, true} {
		h.tellAlert(news("1", on, time.Now()))
	}
	core.status(1, 100, 40000, delivered)
	s.was(t, true, false, true, false)
}

func TestAStatusThatCancelsNothingIsCountedAndNotReportedAsDelivered(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "core")
	station := connect(t, h, 1, 100)
	station.status(1, 9, 40000)
	station.status(1, 9, 0, delivered)
	station.status(1, 2, 40000) // to another radio
	h.tellAlert(news("1", true, time.Now()))
	h.tellAlert(news("1", false, time.Now())) // by a console
	station.status(1, 9, 40000)
	s.was(t, true)
	h.Groups = nil
	station.status(1, 9, 0)
	if dropped := s.counts[countShortData]; dropped != 4 {
		t.Errorf("%d were counted as dropped, want 4", dropped)
	}
}

func TestAnAlertFromBeforeTheLinkStartedIsCancelledOnlyByItsOwnRadio(t *testing.T) {
	t.Parallel()
	h, s := testHub(t, "")
	for _, from := range []string{"1", "2003"} {
		watchingLeg{deafLeg{}, h}.Notify(news(from, true, time.Now().Add(-time.Minute)))
		(<-h.posted)()
	}
	core := connect(t, h, 1)
	core.status(51, 100, 0, delivered)
	core.status(51, 100, 40000, delivered) // the alert may be another unlisted radio's
	s.was(t, true)
	core.status(1, 100, 40000, delivered)
	s.was(t, false)
}

type deafLeg struct{ legacy.Leg }

func (deafLeg) Notify(legacy.Event) {}
