package signal

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

const (
	caller     = "<mcptt-calling-user-id>sip:ann@mc</mcptt-calling-user-id>"
	coordinate = "<Report><CurrentLocation><CurrentCoordinate><longitude>4194304</longitude><latitude>4194304</latitude>" +
		"</CurrentCoordinate></CurrentLocation></Report>"
	speech = "v=0\nc=IN IP4 127.0.0.1\nm=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n"
)

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(body.Info{})); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantRefusal(t *testing.T, err error, status, warning int, cause string) {
	t.Helper()
	if got := Outcome(sent(AsEnding(err))); got.Status != status || got.Warning != warning || !strings.Contains(got.Text, cause) {
		t.Errorf("got %v, want %d, warning %d, %q", err, status, warning, cause)
	}
}

func header(lines string) (fields sipua.Header) {
	for line := range strings.Lines(lines) {
		name, value, _ := strings.Cut(line, ":")
		fields.Add(name, strings.TrimSpace(value))
	}
	return fields
}

func part(mediaType, text string) sipua.Part { return sipua.Part{Type: mediaType, Body: []byte(text)} }

func infoPart(params string) sipua.Part {
	return part("application/vnd.3gpp.mcptt-info+xml",
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`+params+`</mcptt-Params></mcpttinfo>`)
}

func listPart(uri string) sipua.Part {
	return part("application/resource-lists+xml", `<resource-lists><list><entry uri="`+uri+`"/></list></resource-lists>`)
}

func locationPart(content string) sipua.Part {
	return part("application/vnd.3gpp.mcptt-location-info+xml", "<location-info>"+content+"</location-info>")
}

func withParts(parts ...sipua.Part) sipua.Content { return sipua.Content{Parts: parts} }

func TestAnswerModePrivacyAndPriorityAreRead(t *testing.T) {
	t.Parallel()
	for lines, want := range map[string]Call{
		"":                             {},
		"Answer-Mode: Auto":            {Answer: mcptt.AnswerAuto},
		"Answer-Mode: Automatic":       {Answer: mcptt.AnswerAuto},
		"Answer-Mode: Auto, Auto":      {Answer: mcptt.AnswerAuto},
		"answer-mode: MANUAL ;require": {Answer: mcptt.AnswerManual},
		"Answer-Mode: Later":           {},
		"Answer-Mode: Manual\nPriv-Answer-Mode: Auto": {Answer: mcptt.AnswerForceAuto, ElseManual: true},
		"Priv-Answer-Mode: Manual\nAnswer-Mode: Auto": {Answer: mcptt.AnswerForceManual},
		"Priv-Answer-Mode: Later\nAnswer-Mode: Auto":  {Answer: mcptt.AnswerAuto},
		"Privacy: id":                        {Privacy: true},
		"Privacy: header; ID ;critical":      {Privacy: true},
		"Privacy: user\nPrivacy: header, id": {Privacy: true},
		"Privacy: none":                      {},
		"Resource-Priority: mcpttp.15\nResource-Priority: mcpttq.1,ets.0": {Priority: "mcpttp.15, mcpttq.1, ets.0"},
	} {
		if got, err := ReadCall(sipua.Content{Header: header(lines)}); err != nil || !cmp.Equal(got, want, cmpopts.EquateComparable(body.Info{})) {
			t.Errorf("%q: got %+v, %v", lines, got, err)
		}
	}
}

func TestPartsAreFoundInAnyOrderCaseAndWithoutPlusXML(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(11, 12))
	for range 100 {
		parts := []sipua.Part{
			part("application/sdp", speech), infoPart(caller), listPart("sip:1@lmr"), locationPart(coordinate), part("text/plain", "<"),
		}
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		for i := range parts {
			if random.IntN(2) == 0 {
				parts[i].Type = strings.TrimSuffix(parts[i].Type, "+xml")
			}
			if random.IntN(2) == 0 {
				parts[i].Type = strings.ToUpper(parts[i].Type)
			}
		}
		got, err := ReadCall(withParts(parts...))
		if _, mediaErr := ReadMedia(withParts(parts...)); err != nil || mediaErr != nil {
			t.Fatal(err, mediaErr)
		}
		wantEqual(t, got, Call{
			Info: body.Info{CallingUser: "sip:ann@mc"}, Targets: []mcptt.ID{"sip:1@lmr"}, Location: &mcptt.Location{Latitude: 45, Longitude: 90},
		})
	}
}

func TestCallIsWrittenWithSDPFirstAndReadsBack(t *testing.T) {
	t.Parallel()
	for answer, line := range map[mcptt.Commencement]string{
		mcptt.AnswerAuto: "Answer-Mode: Auto", mcptt.AnswerManual: "Answer-Mode: Manual",
		mcptt.AnswerForceAuto: "Priv-Answer-Mode: Auto", mcptt.AnswerForceManual: "Priv-Answer-Mode: Manual",
	} {
		call := Call{
			Info: body.Info{Emergency: body.True}, Targets: []mcptt.ID{"sip:a@mc", "sip:b@mc"}, Answer: answer,
			Location: &mcptt.Location{Latitude: -45, Longitude: -90}, Privacy: true, Priority: "mcpttp.15",
		}
		content := call.Content(header("Subject: x"), []byte(speech))
		wantEqual(t, content.Header, header("Subject: x\n"+line+"\nPrivacy: id\nResource-Priority: mcpttp.15"))
		wantEqual(t, content.Parts[0], part("application/sdp", speech))
		wantEqual(t, content.Parts[2].Header, header("Content-Disposition: recipient-list"))
		wantEqual(t, strings.Contains(string(content.Parts[3].Body), `ReportType="Emergency"`), true)
		got, _ := ReadCall(content)
		wantEqual(t, got, call)
	}
}

func TestUnusableInviteGetsA4xxThatNamesTheCause(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		part            sipua.Part
		status, warning int
		cause           string
	}{
		{part("text/plain", "x"), 400, 0, "no mcptt-info"},
		{infoPart("<oops>"), 400, 0, "mcptt-info: XML syntax error"},
		{listPart("2001"), 400, 0, `resource list: "2001"`},
		{infoPart("<session-type>private</session-type>"), 400, 0, "no mcptt-calling-user-id"},
		{infoPart("<session-type>ambient-listening</session-type>" + caller), 403, 0, "ambient-listening"},
		{infoPart(`<mcptt-calling-user-id type="Encrypted"/>`), 403, 140, "unable to decrypt"},
	} {
		call, err := ReadCall(withParts(row.part))
		if err == nil {
			err = call.CheckPrivate()
		}
		wantRefusal(t, err, row.status, row.warning, row.cause)
	}
}

func TestUnusableSDPGets488(t *testing.T) {
	t.Parallel()
	_, err := ReadMedia(withParts(infoPart(caller)))
	wantRefusal(t, err, 488, 0, "no SDP")
	_, err = ReadMedia(withParts(part("application/sdp", strings.Replace(speech, "AMR-WB", "G7221", 1))))
	wantRefusal(t, err, 488, 0, "no AMR-WB")
	_, err = ReadMedia(withParts(part("application/sdp", speech+"a=key-mgmt:mikey !")))
	wantRefusal(t, err, 488, 136, "MIKEY-SAKE")
}

func TestCallIsNotRefusedOverItsLocation(t *testing.T) {
	t.Parallel()
	call, err := ReadCall(withParts(infoPart(caller+"<emergency-ind>1</emergency-ind>"), locationPart("<oops>")))
	if err != nil || call.CheckPrivate() != nil || !call.IsEmergency() || call.Location != nil {
		t.Errorf("got %+v, %v", call, err)
	}
}

const serviceTag = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

func TestFeatureTagsThatWeSend(t *testing.T) {
	t.Parallel()
	const tags = ";+g.3gpp.mcptt;" + serviceTag
	wantEqual(t, Contact("sip:iwf@lmr"), sipua.Contact{User: "iwf", Params: tags})
	wantEqual(t, FocusContact("sip:lmr:5060", "7"), sipua.Contact{URIParams: ";gr=7", Params: tags + ";isfocus"})
	wantEqual(t, ServiceHeader("sip:iwf@lmr"), header("Accept-Contact: *;+g.3gpp.mcptt;require;explicit\n"+
		"Accept-Contact: *;"+serviceTag+";require;explicit\n"+
		"P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\nP-Asserted-Identity: <sip:iwf@lmr>"))
}

func TestFeatureTagsAreFoundInCompactAndJoinedHeaders(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]bool{
		"Accept-Contact: *;" + serviceTag:                                        true,
		"a: *;+g.3gpp.mcptt;require, * ; " + serviceTag + " ; explicit":          true,
		"Accept-Contact: *;+g.3gpp.mcptt\nACCEPT-CONTACT: *;" + serviceTag:       true,
		"Accept-Contact: *;" + strings.ToUpper(serviceTag):                       true,
		"Accept-Contact: *;" + strings.ReplaceAll(serviceTag, "%3A", ":"):        true,
		"Accept-Contact: *;" + strings.Replace(serviceTag, `"`, `"urn%3Ax, `, 1): true,
		"Accept-Contact: *;" + strings.Replace(serviceTag, "mcptt", "mcpttx", 1): false,
		"Accept-Contact: *;+g.3gpp.mcptt":                                        false,
		"Contact: <sip:a@b>;" + serviceTag:                                       false,
	} {
		if got := AsksForMCPTT(header(line)); got != want {
			t.Errorf("%s: got %t", line, got)
		}
	}
	for line, want := range map[string]bool{
		"Contact: <sip:a@b;gr=1>;" + serviceTag + ";isfocus": true,
		"m: sip:a@b ; IsFocus":                               true,
		`Contact: "x;isfocus" <sip:isfocus@b;isfocus>`:       false,
		"": false,
	} {
		if got := FromFocus(header(line)); got != want {
			t.Errorf("%s: got %t", line, got)
		}
	}
}

func TestIndicatorsTravelInTheMCPTTInfoPackage(t *testing.T) {
	t.Parallel()
	info := body.Info{Emergency: body.True, Alert: body.False}
	content := Indicators(info)
	got, _ := ReadCall(content)
	if got.Info != info || !slices.Contains(content.Header, sipua.Field{Name: "Info-Package", Value: "g.3gpp.mcptt-info"}) {
		t.Errorf("got %+v under %v", got.Info, content.Header)
	}
}
