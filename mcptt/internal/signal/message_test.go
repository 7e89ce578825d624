package signal

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const addressed = "<mcptt-request-uri>sip:1@lmr</mcptt-request-uri>" + caller

func requestType(name string) string {
	return "<anyExt><request-type>" + name + "</request-type></anyExt>"
}

func responseType(name string) string {
	return "<anyExt><response-type>" + name + "</response-type></anyExt>"
}

// The clause lists each kind once for each function, which only the Request-URI tells apart.
func TestEveryKindOfMessageInClause6313IsClassified(t *testing.T) {
	t.Parallel()
	service := func(service mcptt.Service, response bool) Message {
		return Message{Kind: UserService, Service: service, Response: response}
	}
	for name, row := range map[string]struct {
		part sipua.Part
		want Message
	}{
		"MBMS listening status":       {part("application/vnd.3gpp.mcptt-mbms-usage-info+xml", "<x/>"), Message{Kind: MBMSListeningStatus}},
		"location report":             {locationPart(coordinate), Message{Kind: LocationReport}},
		"emergency":                   {infoPart("<emergency-ind>false</emergency-ind>"), Message{Kind: EmergencyNotification}},
		"alert":                       {infoPart("<alert-ind>true</alert-ind>"), Message{Kind: EmergencyNotification}},
		"call-back request":           {infoPart(requestType("private-call-call-back-request")), service(mcptt.CallBack, false)},
		"call-back response":          {infoPart(responseType("private-call-call-back-response")), service(mcptt.CallBack, true)},
		"call-back cancel request":    {infoPart(requestType("private-call-call-back-cancel-request")), service(mcptt.CallBackCancel, false)},
		"call-back cancel response":   {infoPart(responseType("private-call-call-back-cancel-response")), service(mcptt.CallBackCancel, true)},
		"group selection request":     {infoPart(requestType("group-selection-change-request")), service(mcptt.SelectGroup, false)},
		"group selection response":    {infoPart(responseType("group-selection-change-response")), service(mcptt.SelectGroup, true)},
		"the clause's stray space":    {infoPart(responseType("group-selection-change -response")), service(mcptt.SelectGroup, true)},
		"remote private call request": {infoPart(requestType("remotely-initiated-private-call-request")), service(mcptt.RemoteCall, false)},
		"remote private call response": {
			infoPart(responseType("remotely-initiated-private-call-response")), service(mcptt.RemoteCall, true),
		},
	} {
		// A location may go with any kind, and does not change it.
		for _, content := range []sipua.Content{withParts(row.part), withParts(locationPart(coordinate), row.part)} {
			got, err := ReadMessage(content)
			if err != nil || got.Kind != row.want.Kind || got.Service != row.want.Service || got.Response != row.want.Response {
				t.Errorf("%s: got %+v, %v", name, got, err)
			}
		}
	}
}

func forUser(content sipua.Content) (mcptt.Message, error) {
	message, err := ReadMessage(content)
	if err != nil {
		return mcptt.Message{}, err
	}
	return message.ForUser()
}

func TestUnusableMessageGetsA4xxThatNamesTheCause(t *testing.T) {
	t.Parallel()
	callBack := requestType("private-call-call-back-request")
	for _, row := range []struct {
		part            sipua.Part
		status, warning int
		cause           string
	}{
		{part("text/plain", "hello"), 415, 0, "mcptt-info"},
		{infoPart(addressed), 400, 0, "no request-type"},
		{infoPart(requestType("transfer-private-call-request")), 403, 0, "transfer-private-call-request is not supported"},
		{infoPart(requestType("private-call-call-back-response")), 403, 0, "not supported"},
		{infoPart(requestType("110 is no warning")), 403, 0, "110 is no warning"},
		{locationPart("<Request/>"), 403, 0, "only location reports"},
		{locationPart("<oops>"), 400, 0, "location-info"},
		{locationPart(`<Report type="Encrypted"/>`), 403, 140, "decrypt"},
		{infoPart(caller + callBack), 403, 145, "called party"},
		{infoPart("<mcptt-request-uri>sip:1@lmr</mcptt-request-uri>" + callBack), 400, 0, "mcptt-calling-user-id"},
		{infoPart(addressed + requestType("remotely-initiated-private-call-request")), 400, 0, "mcptt-called-party-id"},
		{infoPart(addressed + requestType("group-selection-change-request")), 400, 0, "mcptt-calling-group-id"},
	} {
		_, err := forUser(withParts(row.part))
		wantRefusal(t, err, row.status, row.warning, row.cause)
	}
}

func TestCallBackTimeAndUrgencyAreReadLeniently(t *testing.T) {
	t.Parallel()
	noon := time.Date(2026, 3, 4, 12, 0, 0, 0, time.UTC)
	for elements, want := range map[string]mcptt.Message{
		"<urgency-ind> HIGH </urgency-ind>":                            {Urgency: "high"},
		"<urgency-ind>soon</urgency-ind>":                              {},
		"<time-of-request>2026-03-04T14:00:00+02:00</time-of-request>": {Time: noon},
		"<time-of-request>2026-03-04T12:00:00.000</time-of-request>":   {Time: noon},
		"<time-of-request>noon</time-of-request>":                      {},
	} {
		got, err := forUser(withParts(infoPart(addressed + elements + requestType("private-call-call-back-request"))))
		if err != nil || got.Urgency != want.Urgency || !got.Time.Equal(want.Time) {
			t.Errorf("%s: got %+v, %v", elements, got, err)
		}
	}
}

func TestAnyUserServiceSurvivesTheControllingFunction(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(13, 14))
	coin := func() bool { return random.IntN(2) == 0 }
	for range 200 {
		m := mcptt.Message{Service: mcptt.Service(1 + random.IntN(4)), Response: coin(), From: mcptt.Party{ID: "sip:r&d@lmr"}, To: "sip:b@mc"}
		m.Success = m.Response && (m.Service <= mcptt.CallBackCancel || coin())
		switch {
		case m.Service == mcptt.CallBack && !m.Response:
			m.Urgency, m.Time = []string{"low", "normal", "high"}[random.IntN(3)], time.Unix(random.Int64N(1<<32), 0)
		case m.Service == mcptt.RemoteCall:
			m.Callee, m.Notify = "sip:c@mc", !m.Response && coin()
		case m.Service == mcptt.SelectGroup:
			m.Group = "sip:g@mc"
		}
		call := ToControlling(m)
		// The controlling function moves the group and the recipient (TS 24.379 10.1.4, 11.1.7.4).
		call.Info.CallingGroup, call.Info.RequestURI, call.Targets = call.Info.RequestURI, call.Targets[0], nil
		got, err := forUser(call.Content(nil, nil))
		wantEqual(t, err, nil)
		wantEqual(t, got, m)
	}
}

func FuzzReadMessage(f *testing.F) {
	f.Add("Answer-Mode: Auto\nPrivacy: id", infoPart(addressed+requestType("private-call-call-back-request")).Body, locationPart(coordinate).Body)
	f.Fuzz(func(t *testing.T, lines string, info, location []byte) {
		content := withParts(infoPart(""), locationPart(""))
		content.Header, content.Parts[0].Body, content.Parts[1].Body = header(lines), info, location
		message, err := ReadMessage(content)
		if err == nil && message.Kind == UserService {
			_, err = message.ForUser()
		}
		if ending := AsEnding(err); err != nil && (ending.Status/100 != 4 || ending.Text == "") || err == nil && message.Kind == 0 {
			t.Fatalf("got %+v, %v; want a kind, or a 4xx with a cause", message, err)
		}
	})
}
