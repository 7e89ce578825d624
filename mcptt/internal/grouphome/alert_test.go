package grouphome

import (
	"math"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

func alertOn() signal.Call { return signal.Call{Info: body.Info{Alert: yes}} }

func alertOff(of mcptt.ID) signal.Call {
	return signal.Call{Info: body.Info{Alert: no, OriginatedBy: of}}
}

func raised(by mcptt.ID) body.Info {
	return body.Info{CallingUser: by, Alert: yes, Organisation: by.Domain()}
}

func receipt(to mcptt.ID, alert body.Flag) body.Info {
	return body.Info{CallingUser: to, Alert: alert, AlertReceived: yes}
}

func TestAlertIsReceiptedAndFannedOutOnceWithLocationAndOrganisation(t *testing.T) {
	s := newSite(t, members(bob))
	alert := signal.Call{
		Info:     body.Info{Alert: yes, ClientID: "urn:uuid:1", Organisation: "Fire Service"},
		Location: &mcptt.Location{Latitude: 51.5, Longitude: -0.1},
	}
	for range 2 {
		s.refused(s.notify(ann, alert), 200, 0)
		s.told(ann, body.Info{CallingUser: ann, Alert: yes, AlertReceived: yes, ClientID: "urn:uuid:1"})
	}
	expect(t, "affiliated", s.roll.IsAffiliated(fire, ann), true)
	for range 2 {
		s.refused(s.notify(ann, alertOff("")), 200, 0)
		s.told(ann, receipt(ann, no))
	}
	s.notify(ann, alertOn())
	for _, member := range []mcptt.ID{gateway, bob} {
		place := s.told(member, body.Info{CallingUser: ann, Alert: yes, Organisation: "Fire Service"}).Location
		if place == nil || math.Abs(place.Latitude-51.5)+math.Abs(place.Longitude+0.1) > 0.001 {
			t.Fatalf("location = %v", place)
		}
		s.told(member, body.Info{CallingUser: ann, Alert: no})
		s.told(member, raised(ann))
	}
}

func TestRepeatedAlertFromANewPlaceIsPassedOn(t *testing.T) {
	s := newSite(t, setting{})
	s.notify(ann, alertOn())
	s.notify(ann, signal.Call{Info: body.Info{Alert: yes}, Location: &mcptt.Location{Latitude: 45}})
	s.told(gateway, raised(ann))
	expect(t, "has a location", s.told(gateway, raised(ann)).Location != nil, true)
}

func TestGatewayGetsReceiptsButNotItsOwnAlerts(t *testing.T) {
	s := newSite(t, members(chief))
	s.notify(radio, alertOn())
	s.told(chief, raised(radio))
	s.told(gateway, receipt(radio, yes))
	s.refused(s.notify(chief, alertOff(radio)), 200, 0)
	s.told(gateway, body.Info{CallingUser: chief, Alert: no, OriginatedBy: radio})
}

func TestAlertSurvivesACrashAndReachesAMemberWhoAffiliatesLater(t *testing.T) {
	s := newSite(t, setting{})
	s.notify(radio, signal.Call{Info: body.Info{Alert: yes}, Location: &mcptt.Location{Latitude: 45}})
	s.crash()
	s.affiliate(bob, true)
	expect(t, "has a location", s.told(bob, raised(radio)).Location != nil, true)

	s.notify(console, alertOff(radio))
	s.crash()
	s.affiliate(ann, true)
	s.notify(radio, alertOn())
	expect(t, "the cancelled alert came back", s.told(ann, raised(radio)).Location != nil, false)
}

func TestStoredRecordsKeepTheirFieldNames(t *testing.T) {
	s := newSite(t, setting{})
	s.db.Put("home-conditions", string(fire), []byte(`{"condition":"emergency","by":"sip:ann@mc.example","declarers":["sip:ann@mc.example"]}`))
	s.db.Put("home-alerts", string(fire+" "+ann), []byte(`{"user":"sip:ann@mc.example","raised":"2027-03-10T12:00:00Z",
		"location":{"latitude":45,"longitude":90},"organisation":"mc.example"}`))
	s.db.Put("home-alerts", string(fire+" "+chief), []byte(`{"user":`))
	s.stop()
	s.start()
	s.affiliate(bob, true)
	for range 2 {
		if message := next(t, "MESSAGE", s.messages[bob]); message.Info.Alert == yes {
			expect(t, "longitude", math.Round(message.Location.Longitude), 90)
		} else {
			expect(t, "condition", message.Info, body.Info{RequestURI: bob, CallingGroup: fire, CallingUser: ann, Emergency: yes})
		}
	}
	s.refused(s.notify(ann, signal.Call{Info: body.Info{Emergency: no}}), 200, 0)
}

func TestAlertIsSentThoughItCannotBeStored(t *testing.T) {
	s := newSite(t, members(bob))
	s.db.Close()
	s.refused(s.notify(radio, alertOn()), 200, 0)
	s.told(bob, raised(radio))
}

func TestAlertOfAUserBehindAnAffiliatedMemberIsTaken(t *testing.T) {
	s := newSite(t, setting{})
	s.refused(s.notify(stranger, alertOn()), 403, 116)
	s.roll.set(ann, true)
	s.refused(s.notify(stranger, alertOn()), 200, 0)
	s.told(gateway, raised(stranger))
	s.told(stranger, receipt(stranger, yes))
	expect(t, "affiliated", s.roll.IsAffiliated(fire, stranger), false)
}

func TestNotificationsAreRefused(t *testing.T) {
	s := newSite(t, setting{})
	s.refused(s.notify(ann, signal.Call{Info: body.Info{Alert: yes, RequestURI: "sip:police@lmr.example"}}), 404, 113)
	s.refused(s.notify(ann, signal.Call{Info: body.Info{Emergency: yes}}), 403, 150)
	expect(t, "body", s.refused(s.notify(quiet, alertOn()), 403, 0), body.Info{Alert: no})
	s.notify(ann, alertOn())
	expect(t, "body", s.refused(s.notify(bob, alertOff(ann)), 403, 0), body.Info{Alert: yes})
}

func TestAlertInAnInviteIsServedLikeAnyOther(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(ann, dial{Info: body.Info{Emergency: yes, Alert: yes}, location: &mcptt.Location{Latitude: 45}}, gateway)
	expect(t, "has a location", s.told(gateway, raised(ann)).Location != nil, true)
	s.told(ann, receipt(ann, yes))
	s.refused(ends[0].change(body.Info{Emergency: no, Alert: no}), 200, 0)
	s.told(gateway, body.Info{CallingUser: ann, Alert: no})
	ends[1].learns(body.Info{CallingUser: ann, Emergency: no}, "mcpttp.0")
}

func TestEmergencyCallGoesOnWithoutAnUnauthorisedAlert(t *testing.T) {
	s := newSite(t, setting{})
	caller := s.call(quiet, dial{Info: body.Info{Emergency: yes, Alert: yes}}, gateway)[0]
	expect(t, "warning", caller.warning(), 149)
	expect(t, "INFO", caller.getsInfo(), emergency())
}

func TestOwnAlertEndsThoughAnothersEmergencyMayNot(t *testing.T) {
	s := newSite(t, setting{})
	s.call(console, dial{Info: emergency()})
	s.roll.set(bob, true)
	s.notify(bob, alertOn())
	s.told(bob, receipt(bob, yes))
	s.refused(s.notify(bob, signal.Call{Info: body.Info{Alert: no, Emergency: no}}), 200, 0)
	s.told(bob, body.Info{CallingUser: bob, Alert: no, AlertReceived: yes, Emergency: yes})
}
