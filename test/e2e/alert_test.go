package e2e

import (
	"maps"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const locationType = "application/vnd.3gpp.mcptt-location-info+xml"

// 45° north and 90° west, in the 24 bits of TS 23.032 6.1.
const (
	latitudeBits  = "4194304"
	longitudeBits = "12582912"
)

func alertRequest(user string, on bool, fields object) object {
	request := object{"from": user, "group": "100", "on": on}
	maps.Copy(request, fields)
	return request
}

func raise(console *rig.Console, user string, fields object) object {
	return console.Do("alert", alertRequest(user, true, fields))
}

func alertOf(user string, on bool, delivery any) object {
	return object{"from": object{"id": user}, "group": "100", "on": on, "delivery": delivery}
}

// takeAlert returns the home's next request, which must be that user's alert or its cancel.
func (s *station) takeAlert(user string, on bool) *rig.Request {
	s.t.Helper()
	message := s.home.Expect("MESSAGE")
	states(s.t, message.Message, elements{
		"mcptt-request-uri": rig.Fire, "mcptt-calling-user-id": "sip:" + user + "@lmr.example.org",
		"alert-ind": map[bool]string{true: "true", false: "false"}[on],
	})
	return message
}

// tell sends a MESSAGE from the home, which the gateway must accept.
func (s *station) tell(parts ...rig.Part) {
	s.t.Helper()
	s.home.Send("MESSAGE", rig.ParticipatingPSI, rig.With(parts...)).Expect(200)
}

func alertIs(on bool) string { return rig.Flag("alert-ind", on) }

func receiptFor(user string, on bool) rig.Part {
	return rig.Info(rig.URI("mcptt-request-uri", user), alertIs(on), rig.Flag("alert-ind-rcvd", true))
}

func locationReport() rig.Part {
	point := `<longitude type="Normal"><threebytes>` + longitudeBits + `</threebytes></longitude>` +
		`<latitude type="Normal"><threebytes>` + latitudeBits + `</threebytes></latitude>`
	return rig.Part{Type: locationType, Body: `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency">` +
		rig.Element("CurrentLocation", rig.Element("CurrentCoordinate", point)) + `</Report></location-info>`}
}

func isLocated(t *testing.T, alert object) {
	t.Helper()
	place, _ := alert["location"].(map[string]any)
	latitude, _ := place["lat"].(float64)
	longitude, _ := place["lon"].(float64)
	if math.Hypot(latitude-45, longitude+90) > 1e-4 {
		t.Errorf("the alert is at %v, want 45° north and 90° west", place)
	}
}

// joinsToNoAlert checks that a console that joins now is shown nothing but the floor.
func (s *station) joinsToNoAlert(user string) {
	s.t.Helper()
	member := s.join(user)
	member.Expect("floor", nil)
	member.ExpectNothing()
}

func TestOurAlertIsStoredSentWithItsLocationAndShownAtEachStageAndSoIsItsCancel(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, unjoined, outsider := s.desk("2001"), s.desk("2002"), s.Console("2003")
	for _, on := range []bool{true, false} {
		answer := control.Do("alert", alertRequest("2001", on, object{"location": object{"lat": 45, "lon": -90}}))
		has(t, answer, object{"stored": true})
		pending := unjoined.Expect("alert", alertOf("2001", on, "pending"))
		message := s.takeAlert("2001", on)
		message.Reply(200, rig.Content{})
		unjoined.Expect("alert", alertOf("2001", on, "delivered"))
		s.tell(receiptFor(rig.Control, on))
		unjoined.Expect("alert", alertOf("2001", on, "confirmed"))
		control.Await("alert", alertOf("2001", on, "confirmed"))
		if on {
			isLocated(t, pending)
			mentions(t, message.Part(locationType), ">"+latitudeBits+"<", ">"+longitudeBits+"<")
			isLocated(t, s.join("2003").Await("alert", alertOf("2001", true, "confirmed")))
		}
	}
	s.joinsToNoAlert("2003")
	outsider.ExpectNothing()
}

func TestThePeersAlertFromAnyDomainIsShownToEachConsoleThatJoinsUntilItIsCancelled(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	const helper = "sip:engine-9@next-county.example.net"
	unjoined := s.desk("2001")
	s.tell(rig.FromGroup(helper, alertIs(true)), locationReport())
	open := object{"from": object{"mcptt_id": helper}, "group": "100", "on": true, "delivery": nil}
	isLocated(t, unjoined.Expect("alert", open))
	for _, user := range []string{"2002", "2003"} {
		isLocated(t, s.join(user).Await("alert", open))
	}
	s.tell(rig.FromGroup(rig.Alice, alertIs(false), rig.URI("originated-by", helper)))
	unjoined.Expect("alert", object{"from": object{"mcptt_id": helper}, "on": false, "by": object{"id": "7001"}})
	s.joinsToNoAlert("2001")
}

func TestAnAlertInAGroupCallsInviteIsShown(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.desk("2001")
	s.home.Call(rig.Alice, emergencyIs(true), alertIs(true))
	control.Expect("alert", alertOf("7001", true, nil))
}

func TestCancellingAnothersAlertNeedsCancelOthersEmergency(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{Supervisor: mayCancelOthers}, "")
	control, supervisor := s.desk("2001"), s.desk("2002")
	s.tell(rig.FromGroup(rig.Alice, alertIs(true)))
	alices := object{"originated_by": "7001"}
	has(t, control.Ask("alert", alertRequest("2001", false, alices)), object{"code": "refused", "status": 403})
	supervisor.Do("alert", alertRequest("2002", false, alices))
	cancel := s.takeAlert("2002", false)
	cancel.Reply(200, rig.Content{})
	states(t, cancel.Message, elements{"originated-by": rig.Alice})
	control.Await("alert", object{"from": object{"id": "7001"}, "on": false, "by": object{"id": "2002"}})
}

func TestAnAlertIsResentWhileThePeerIsAwayAndItsCancelNeverOvertakesIt(t *testing.T) {
	t.Parallel()
	s := away(t, rig.Site{})
	control := s.desk("2001")
	has(t, raise(control, "2001", nil), object{"stored": true})
	control.Do("alert", alertRequest("2001", false, nil))
	s.AwaitLog(`peer is down`)
	s.home.Behave(rig.Serving)
	s.AwaitLog(`msg=affiliated`)

	// However many attempts there have been, the first fails, and the cancel waits for one that succeeds.
	s.takeAlert("2001", true).Reply(500, rig.Content{})
	s.takeAlert("2001", true).Reply(200, rig.Content{})
	for {
		message := s.home.Expect("MESSAGE")
		if message.Reply(200, rig.Content{}); !strings.Contains(message.Text, alertIs(true)) {
			states(t, message.Message, elements{"alert-ind": "false"})
			break
		}
	}
	control.Await("alert", alertOf("2001", false, "delivered"))
}

func TestARefusedAlertIsToldToEveryConsoleAndHoldsUpNoLaterOne(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.desk("2001"), s.join("2002")
	raise(control, "2001", nil)
	s.takeAlert("2001", true).Reply(403, rig.Content{})
	for _, console := range []*rig.Console{control, supervisor.Console, s.join("2003").Console} {
		console.Await("alert", alertOf("2001", true, "refused"))
	}
	for user, console := range map[string]*rig.Console{"2001": control, "2002": supervisor.Console} {
		raise(console, user, nil)
		s.takeAlert(user, true).Reply(200, rig.Content{})
		console.Await("alert", alertOf(user, true, "delivered"))
	}
}

func TestAnUnansweredAlertHoldsUpNoOtherUsers(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	raise(s.desk("2001"), "2001", nil)
	s.takeAlert("2001", true)
	raise(s.desk("2002"), "2002", nil)
	s.takeAlert("2002", true)
}

func TestOurOwnAndReceivedAlertsSurviveACrash(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	s.tell(rig.FromGroup(rig.Bob, alertIs(true)))
	s.tell(rig.FromGroup(rig.Bob, alertIs(false)))
	has(t, raise(s.desk("2001"), "2001", object{"location": object{"lat": 45, "lon": -90}}), object{"stored": true})
	s.takeAlert("2001", true)
	s.tell(rig.FromGroup(rig.Alice, alertIs(true)), locationReport())
	s.crashAndRestart()

	resent := s.takeAlert("2001", true)
	mentions(t, resent.Part(locationType), ">"+latitudeBits+"<")
	control := s.join("2001")
	isLocated(t, control.Await("alert", alertOf("2001", true, "pending")))
	isLocated(t, control.Await("alert", alertOf("7001", true, nil)))
	control.ExpectNothing()
	resent.Reply(200, rig.Content{})
	control.Expect("alert", alertOf("2001", true, "delivered"))

	control.press(nil, nil) // its user is still in emergency
	invite := s.home.Expect("INVITE")
	s.home.Accept(invite)
	states(t, invite.Message, elements{"emergency-ind": "true"})
}

func TestWithAStateFolderThatCannotBeWrittenAlertsAreStillSentAndShown(t *testing.T) {
	t.Parallel()
	// Permissions would not stop root, but nobody can make a folder inside a file.
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	s := atPeer(t, rig.Site{Gateway: "state_dir = '" + filepath.Join(file, "state") + "'"}, "")
	has(t, raise(s.desk("2001"), "2001", nil), object{"stored": false})
	s.takeAlert("2001", true).Reply(200, rig.Content{})
	supervisor := s.join("2002")
	supervisor.Await("alert", alertOf("2001", true, "delivered"))
	s.tell(rig.FromGroup(rig.Alice, alertIs(true)))
	supervisor.Await("alert", alertOf("7001", true, nil))
}

func TestAlertErrorsOfTheDispatchProtocol(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{Deputy: "may = { alert = false }"}, "")
	control := s.desk("2001")
	for _, c := range []struct{ request, want object }{
		{object{"from": "2001", "group": "100"}, object{"code": "bad_request"}},
		{object{"from": "2001", "on": true}, object{"code": "bad_request"}},
		{object{"group": "100", "on": true}, object{"code": "bad_request"}},
		{alertRequest("2002", true, nil), object{"code": "forbidden"}},
		{alertRequest("2001", true, object{"group": "101"}), object{"code": "forbidden"}},
		{alertRequest("2001", false, nil), object{"code": "not_found"}},
	} {
		has(t, control.Ask("alert", c.request), c.want)
	}
	has(t, s.desk("2003").Ask("alert", alertRequest("2003", true, nil)), object{"code": "refused", "status": 403})
	control.ExpectNothing()
	s.sent("MESSAGE", 0)
}
