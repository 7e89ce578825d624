package sipp

import (
	"cmp"
	"embed"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"text/template"
	"time"
)

//go:embed testdata/*.tmpl
var templateFiles embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"join":  strings.Join,
	"quote": strings.NewReplacer(`\`, `\\`, "\r", `\r`, "\n", `\n`, `"`, "&quot;", "<", "&lt;", ">", "&gt;", "&", "&amp;").Replace,
}).ParseFS(templateFiles, "testdata/*.tmpl"))

func render(name string, data any) string {
	var text strings.Builder
	if err := templates.ExecuteTemplate(&text, name, data); err != nil {
		panic(err)
	}
	return text.String()
}

// script is a scenario being written. It keeps what SIPp does not: the dialog.
type script struct {
	t         *testing.T
	Elements  []string
	Variables []string
	options   []string // of SIPp's command line
	port      string   // at which the gateway reaches SIPp, if that is not SIPp's own

	uri, local, remote string // of our next request
	sequence           int
	sent               map[string]*transaction // our latest of each method
	lastSent           string
	lastReceived       string
	toTag              map[string]string // what our response to each method adds to To
	media              description       // our latest
}

type transaction struct {
	name, uri, to string
	sequence      int
	status        int
}

// A step adds to a scenario.
type step func(*script)

func newScript(t *testing.T, all []step) *script {
	s := &script{
		t: t, Variables: []string{"match"}, sent: map[string]*transaction{}, toTag: map[string]string{},
		local: "<sip:peer@mc.example.org>;tag=sipp",
		media: description{
			VoicePort: voicePort, FloorPort: floorPort, Profile: "RTP/SAVP", Codec: "AMR-WB/16000",
			Direction: "sendrecv", Floor: "mc_queueing;mc_priority=5",
		},
	}
	steps(all...)(s)
	return s
}

func steps(all ...step) step {
	return func(s *script) {
		for _, step := range all {
			step(s)
		}
	}
}

func (s *script) add(element string, data any) {
	s.Elements = append(s.Elements, render(element, data))
}

func (s *script) send(attributes string, m *message, traits []trait) {
	text := strings.ReplaceAll(m.write(s, traits), "[local_port]", cmp.Or(s.port, "[local_port]"))
	s.add("send", map[string]string{"Attributes": attributes, "Text": text})
}

func (s *script) request(method string, tx *transaction, attributes string, traits []trait) {
	s.send(attributes, &message{StartLine: method + " " + tx.uri + " SIP/2.0", Header: []string{
		"Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-" + tx.name,
		"Max-Forwards: 70",
		"From: " + s.local,
		"To: " + tx.to,
		"Call-ID: [call_id]",
		fmt.Sprintf("CSeq: %d %s", tx.sequence, method),
	}}, traits)
}

// receive adds a message that must come next, and keeps some of its fields in variables.
func (s *script) receive(attributes string, keep map[string]string, traits []trait) {
	want := all(traits...)
	s.Variables = append(s.Variables, slices.Sorted(maps.Keys(keep))...)
	s.add("recv", map[string]any{
		"Attributes": attributes, "Keep": keep, "Present": append(want.present, "SIP/2\\.0"), "Absent": want.absent,
	})
}

func valueOf(header string) string { return "\n" + header + ": ([^\r]*)" }

const contactURI = "\nContact: <([^>]*)>"

// to says where the first request goes.
func to(uri string) step { return func(s *script) { s.uri, s.remote = uri, "<"+uri+">" } }

// send sends a request: within the dialog, if there is one.
func send(method string, traits ...trait) step {
	return func(s *script) {
		s.sequence++
		tx := &transaction{name: fmt.Sprint(method, s.sequence), uri: s.uri, to: s.remote, sequence: s.sequence}
		s.sent[method], s.lastSent = tx, method
		s.request(method, tx, fmt.Sprintf("start_txn=%q", tx.name), traits)
	}
}

// get awaits a response to our latest request.
func get(status int, traits ...trait) step {
	return func(s *script) { getFor(s.lastSent, status, traits...)(s) }
}

func getFor(method string, status int, traits ...trait) step {
	return func(s *script) {
		tx := s.sent[method]
		if tx.status == 0 {
			s.add("trying", tx.name)
		}
		tx.status = status
		keep := map[string]string{}
		makesDialog := method == "INVITE" || method == "SUBSCRIBE"
		if makesDialog {
			keep["remote"] = valueOf("To")
		}
		if makesDialog && status < 300 {
			keep["target"], s.uri, s.remote = contactURI, "[$target]", "[$remote]"
		}
		if method == "INVITE" && status < 200 {
			keep["rseq"] = valueOf("RSeq")
		}
		s.receive(fmt.Sprintf(`response="%d" response_txn=%q`, status, tx.name), keep, traits)
	}
}

// ack acknowledges the final response to our INVITE.
func ack(traits ...trait) step {
	return func(s *script) {
		invite := s.sent["INVITE"]
		tx := *invite
		if tx.to = "[$remote]"; invite.status < 300 {
			tx.name, tx.uri = "ACK-"+tx.name, s.uri
		}
		s.request("ACK", &tx, fmt.Sprintf("ack_txn=%q", invite.name), traits)
	}
}

// cancel cancels our INVITE, and awaits the 200 to that.
func cancel(s *script) {
	s.request("CANCEL", s.sent["INVITE"], `start_txn="CANCEL"`, nil)
	s.receive(`response="200" response_txn="CANCEL"`, nil, []trait{like("\nCSeq: [0-9]+ CANCEL")})
}

// expect awaits a request.
func expect(method string, traits ...trait) step {
	return func(s *script) {
		keep := map[string]string{}
		if method != "ACK" {
			for _, name := range []string{"Via", "From", "To", "CSeq"} {
				keep[method+name] = valueOf(name)
			}
			s.lastReceived, s.toTag[method] = method, ""
		}
		if s.uri == "" || method == "CANCEL" {
			s.toTag[method] = ";tag=sipp"
		}
		if s.uri == "" {
			keep["local"], keep["remote"], keep["target"] = valueOf("To"), valueOf("From"), contactURI
			s.local, s.remote, s.uri = "[$local];tag=sipp", "[$remote]", "[$target]"
		}
		s.receive(fmt.Sprintf("request=%q", method), keep, traits)
	}
}

// reply answers the latest request that came.
func reply(status int, traits ...trait) step {
	return func(s *script) { replyTo(s.lastReceived, status, traits...)(s) }
}

func replyTo(method string, status int, traits ...trait) step {
	return func(s *script) {
		reason := cmp.Or(map[int]string{1: "Progress", 2: "OK"}[status/100], "Refused")
		s.send("", &message{StartLine: fmt.Sprint("SIP/2.0 ", status, " ", reason), Header: []string{
			"Via: [$" + method + "Via]",
			"From: [$" + method + "From]",
			"To: [$" + method + "To]" + s.toTag[method],
			"Call-ID: [call_id]",
			"CSeq: [$" + method + "CSeq]",
		}}, traits)
	}
}

// silence fails if any message comes within the time.
func silence(d time.Duration) step { return func(s *script) { s.add("pause", d) } }

// cue tells the test how far the scenario has come.
func cue(s *script) { s.add("cue", nil) }

// showRepeats has the scenario see a message that comes again, which SIPp would otherwise hide.
func showRepeats(s *script) { s.options = append(s.options, "-nr") }

// newDialog makes the next INVITE an initial one, as it is after a refusal.
func newDialog(s *script) { s.uri = "" }
