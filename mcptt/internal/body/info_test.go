package body

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

const (
	infoOpen  = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>`
	infoClose = `</mcptt-Params></mcpttinfo>`

	cleanInfo = infoOpen + `<session-type>private</session-type>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:zoë@mc.example</mcpttURI></mcptt-calling-user-id>` +
		`<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>` +
		`<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>` +
		`<anyExt><urgency-ind>high</urgency-ind></anyExt>` + infoClose
)

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.AllowUnexported(Info{})); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

func rewritten(document, pattern, replacement string) string {
	return regexp.MustCompile(pattern).ReplaceAllString(document, replacement)
}

// sloppyForms returns a document as real stacks may write it.
func sloppyForms(t *testing.T, clean string) map[string]string {
	t.Helper()
	declared := func(encoding string) string { return `<?xml version="1.0" encoding="` + encoding + `" ?>` + clean }
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(declared("UTF-16"))
	if err != nil {
		t.Fatal(err)
	}
	return map[string]string{
		"clean":                       clean,
		"namespace prefixes":          strings.Replace(rewritten(clean, `<(/?)`, "<${1}ns2:"), "xmlns=", "xmlns:ns2=", 1),
		"no namespace":                rewritten(clean, ` xmlns="[^"]*"`, ""),
		"byte-order mark":             "\ufeff" + declared("utf-8"),
		"UTF-16":                      wide,
		"UTF-8 that claims UTF-16":    declared("UTF-16"),
		"Latin-1":                     strings.ReplaceAll(declared("ISO-8859-1"), "ë", "\xeb"),
		"indented declaration":        "\r\n    " + declared("UTF-8"),
		"spaces round values":         rewritten(rewritten(clean, `>`, ">\r\n\t "), `(uri|Type)="([^"]*)"`, `$1=" $2 "`),
		"single quotes":               strings.ReplaceAll(clean, `"`, "'"),
		"bare values":                 rewritten(clean, `</?(mcpttURI|mcpttBoolean|threebytes)>| type="Normal"`, ""),
		"CDATA and comments":          rewritten(clean, `>([^<]+)<`, "><!-- c --><![CDATA[$1]]><"),
		"unknown elements at the top": strings.Replace(clean, ">", "><colour><shade>red</shade></colour>", 1),
		"trailing NUL":                clean + "\r\n\x00",
	}
}

func TestSloppyInfoReadsAsCleanInfo(t *testing.T) {
	t.Parallel()
	forms := sloppyForms(t, cleanInfo)
	for name, change := range map[string][]string{
		"1 and 0":             {"true", "1", "false", "0"},
		"capitals in values":  {"true", "TRUE", "false", "False", "private", "Private"},
		"lower-case params":   {"mcptt-Params", "mcptt-params"},
		"plain value wrapped": {"private", "<mcpttString>private</mcpttString>"},
		"the wrong wrapper":   {"mcpttURI", "mcpttString"},
		"URI in brackets":     {"sip:zoë@mc.example", "&lt;sip:zoë@mc.example&gt;"},
		"anyExt at the root":  {"<anyExt>", "</mcptt-Params><anyExt>", "</anyExt></mcptt-Params>", "</anyExt>"},
		"no anyExt":           {"<anyExt>", "", "</anyExt>", ""},
		"unknown parameter":   {"<anyExt>", "<colour>red</colour><anyExt>"},
		"empty indicator":     {"<anyExt>", "<imminentperil-ind/><anyExt>"},
		"foreign namesake":    {"<session-type>", `<v:emergency-ind xmlns:v="urn:v">false</v:emergency-ind><session-type>`},
		"another order":       {"<session-type>private</session-type>", "", "<anyExt>", "<session-type>private</session-type><anyExt>"},
	} {
		forms[name] = strings.NewReplacer(change...).Replace(cleanInfo)
	}
	want := Info{SessionType: "private", CallingUser: "sip:zoë@mc.example", Emergency: True, Alert: False, Urgency: "high"}
	for name, document := range forms {
		if got, err := ParseInfo([]byte(document)); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestInfoIsWrittenInTheOrderAndFormOfAnnexF1(t *testing.T) {
	t.Parallel()
	info := Info{
		SessionType: SessionFirstToAnswer, RequestURI: "sip:a@x", CallingUser: "sip:b@x", CalledParty: "sip:c@x",
		CallingGroup: "sip:d@x", Emergency: True, Alert: False, ImminentPeril: False, OriginatedBy: "sip:e@x",
		FunctionalAlias: "sip:f@x", ReleaseReason: ReleaseNotSelected, RequestType: "q", ResponseType: "r", Urgency: "low",
		TimeOfRequest: "2026-01-02T03:04:05Z", NotifyRemoteUser: True, RemoteCallOutcome: "fail", GroupChangeOutcome: "success",
	}
	document := `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + infoOpen + `<session-type>first-to-answer</session-type>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>sip:a@x</mcpttURI></mcptt-request-uri>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:b@x</mcpttURI></mcptt-calling-user-id>` +
		`<mcptt-called-party-id type="Normal"><mcpttURI>sip:c@x</mcpttURI></mcptt-called-party-id>` +
		`<mcptt-calling-group-id type="Normal"><mcpttURI>sip:d@x</mcpttURI></mcptt-calling-group-id>` +
		`<emergency-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></emergency-ind>` +
		`<alert-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></alert-ind>` +
		`<imminentperil-ind type="Normal"><mcpttBoolean>false</mcpttBoolean></imminentperil-ind>` +
		`<originated-by type="Normal"><mcpttURI>sip:e@x</mcpttURI></originated-by>` +
		`<anyExt><functional-alias-URI type="Normal"><mcpttURI>sip:f@x</mcpttURI></functional-alias-URI>` +
		`<release-reason>not selected for call</release-reason><request-type>q</request-type><response-type>r</response-type>` +
		`<urgency-ind>low</urgency-ind><time-of-request>2026-01-02T03:04:05Z</time-of-request>` +
		`<notify-remote-user>true</notify-remote-user><remotely-initiated-call-outcome>fail</remotely-initiated-call-outcome>` +
		`<selected-group-change-outcome>success</selected-group-change-outcome></anyExt>` + infoClose + "\r\n"
	wantEqual(t, string(info.Marshal()), document)
	if got, err := ParseInfo([]byte(document)); got != info {
		t.Errorf("it reads back as %+v, %v", got, err)
	}
}

func TestUnknownExtensionsArePassedOn(t *testing.T) {
	t.Parallel()
	const extension = `<user-requested-priority by="a&amp;b">7</user-requested-priority>`
	info, err := ParseInfo([]byte(infoOpen + "<anyExt>" + extension + "</anyExt>" + infoClose))
	if got := string(info.Marshal()); err != nil || !strings.Contains(got, "<anyExt>"+extension+"</anyExt>") {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestUnusableInfoNamesItsCause(t *testing.T) {
	t.Parallel()
	for document, cause := range map[string]string{
		"":                  "no XML element",
		"emergency":         "no XML element",
		infoOpen:            "unexpected EOF",
		infoOpen + "</b>":   "closed by </b>",
		"<resource-lists/>": `"resource-lists", not mcpttinfo`,
		`<?xml version="1.0" encoding="runes"?>` + cleanInfo:               "unknown encoding",
		infoOpen + strings.Repeat("<a>", 31):                               "more than 32 deep",
		infoOpen + "<emergency-ind>yes</emergency-ind>" + infoClose:        `emergency-ind: "yes"`,
		infoOpen + "<originated-by>2001</originated-by>" + infoClose:       `originated-by: "2001"`,
		`<!DOCTYPE m [<!ENTITY e "text">]>` + infoOpen + "&e;" + infoClose: "entity &e;",
	} {
		_, err := ParseInfo([]byte(document))
		wantError(t, err, cause)
	}
}

func TestEncryptedElementsAreRecognised(t *testing.T) {
	t.Parallel()
	for _, element := range []string{
		`<mcptt-request-uri type="Encrypted"><mcpttURI>AAAA</mcpttURI></mcptt-request-uri>`,
		`<alert-ind><e:EncryptedData xmlns:e="http://www.w3.org/2001/04/xmlenc#"/></alert-ind>`,
	} {
		if _, err := ParseInfo([]byte(infoOpen + element + infoClose)); !errors.Is(err, ErrEncrypted) {
			t.Errorf("%s: got %v", element, err)
		}
	}
	if _, err := ParseList([]byte(listOf(`<entry uri="sip:AAAA;iv=BB;key-id=CC@x"/>`))); !errors.Is(err, ErrEncrypted) {
		t.Errorf("list: got %v", err)
	}
}
