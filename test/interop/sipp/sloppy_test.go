package sipp

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// rewrite changes each match in the finished text.
func rewrite(pattern string, change func(string) string) trait {
	return writes(func(m *message) {
		m.edits = append(m.edits, func(text string) string { return regexp.MustCompile(pattern).ReplaceAllStringFunc(text, change) })
	})
}

func TestSloppyInputGivesTheSameResultAsClean(t *testing.T) {
	t.Parallel()
	// The call is made to each of our two functions.
	same := func(name string, sloppiness ...trait) play {
		return play{name, rig.Site{}, func(s *stage) {
			said := all(emergency, header("Priv-Answer-Mode", "Auto"), header("Session-Expires", "900"), all(sloppiness...))
			for _, call := range []step{invite(said), dial(list(rig.Control), key(rig.Alice, rig.Control), said)} {
				s.sends(call, accepted(withFloor, like("\nSession-Expires: 900;"), header("Require", "timer")), bye())
				s.connects(fields{
					"from": fields{"id": "7001"}, "to": fields{"id": "2001"},
					"answer": "auto", "emergency": true, "alert": nil, "encrypted": true, "floor": true,
				})
				s.ends("normal")
			}
		}}
	}
	compact := strings.NewReplacer("Via:", "v:", "From:", "f:", "To:", "t:", "Call-ID:", "i:", "Accept-Contact:", "a:", "Contact:", "m:",
		"Supported:", "k:", "Session-Expires:", "x:", "Content-Type:", "c:", "Content-Length:", "l:")
	perform(t,
		same("clean"),
		same("namespace prefixes", edit(`<(/?)(mcptt|session-|emergency-|alert-|resource-|list|entry)`, "<${1}ns:$2"), edit("xmlns=", "xmlns:ns=")),
		same("byte-order mark", edit(`<\?xml`, "\uFEFF<?xml")),
		same("spaces around values", edit(`>(sip:[^<]*|true|false|private)<`, ">\n\\x20 $1 <")),
		same("1 and 0 for booleans", edit(">true<", ">1<"), edit(">false<", ">0<")),
		same("bare values", edit(`</?mcptt(URI|Boolean)>| type="Normal"`, "")),
		same("wrapped session-type", edit(">private<", "><mcpttString>private</mcpttString><")),
		same("unknown elements", edit("<mcptt-Params>", `$0<novel a="b"><deep/></novel><anyExt><x:y xmlns:x="urn:x">z</x:y></anyExt>`)),
		same("part types without +xml", edit(`\+xml`, "")),
		same("part types in another case", rewrite("Content-Type: [^;\n]*", strings.ToUpper)),
		same("quoted boundary", edit(";boundary=(.*)", `; boundary="$1"`)),
		same("parts in another order", writes(func(m *message) { m.reversed = true })),
		same("a binary part", attachment("application/octet-stream", `\x20\x00\xff\x0d\x0a\x2d\x2d\x00\x20`)),
		same("compact headers", rewrite(`(?s)^.*?\n\n`, compact.Replace)),
		same("folded headers", edit(`;(require|\+g.3gpp.icsi-ref|boundary)`, "\n\\x20;$1"), edit("Priv-Answer-Mode: ", "Priv-Answer-Mode:\n\\x09")),
		same("comma-joined headers", edit("explicit\nAccept-Contact: ", "explicit, "), header("Supported", "norefersub,timer , tdialog")),
		same("Automatic for Auto", header("Priv-Answer-Mode", "Automatic")),
		same("bare LF in SDP", edit(`(?m)^([a-z]=.*)\n`, `$1\x0a`)),
		same("host names in another case", rewrite(`@(lmr|mc)\.example\.org`, strings.ToUpper)),
		play{"a Warning without a host", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), refuse(480, header("Warning", `399 "110 user declined the call invitation"`)))
			s.call(nil)
			s.desk.Expect("ended", fields{"cause": "declined", "warning": 110})
		}},
	)
}

func TestUnusableInputGetsA4xxThatNamesTheCause(t *testing.T) {
	t.Parallel()
	var plays []play
	for _, c := range []struct {
		name   string
		fault  trait
		status int
		cause  string
	}{
		{"XML that is not well-formed", edit("</mcpttinfo>", ""), 400, "mcptt-info"},
		{"a boolean that is neither", element("emergency-ind", "perhaps"), 400, "emergency-ind"},
		{"an identity that is no URI", caller("alice"), 400, "mcptt-calling-user-id"},
		{"a boundary that is not there", edit("boundary=next-part", "boundary=other"), 400, "Multipart"},
		{"SDP that is not SDP", edit("m=audio [0-9]+", "m=audio many"), 488, "(SDP|port)"},
	} {
		refusal := refused(c.status, blames(c.cause))
		plays = append(plays,
			exchange(c.name, invite(c.fault), refusal),
			answered(c.name+" leaves a call up", invite(), accepted(), reinvite(private, c.fault), refusal, bye()))
	}
	perform(t, append(plays,
		exchange("no calling user", invite(noElement("mcptt-calling-user-id")), refused(400, blames("mcptt-calling-user-id"))),
		exchange("no SDP", invite(noMedia), refused(488, blames("SDP"))),
	)...)
}

// replay sends the request in a file of the reference data. Only what SIPp needs
// to follow the transaction is its own.
func replay(t *testing.T, name, uri string) step {
	text := strings.ReplaceAll(string(must(os.ReadFile(testenv.Data(t, "signalling/"+name)))), "\r\n", "\n")
	text = regexp.MustCompile(`(?s)INVITE sip:.*?\n(.*?--\n)`).FindStringSubmatch(text)[1]
	text = regexp.MustCompile(`(?m)^ *(Via|Call-ID|CSeq|Max-Forwards|From|To):.*\n`).ReplaceAllString(text, "")
	text = regexp.MustCompile(`Content-Length: \d+`).ReplaceAllString(text, "Content-Length: [len]")
	// Whatever the gateway makes of it, its addresses are the play's own.
	text = regexp.MustCompile(`10\.10\.1\.21|\[media_ip\]`).ReplaceAllString(text, "[local_ip]")
	return steps(to(uri), send("INVITE", rewrite("Content-Length: 0\n", func(string) string { return text })))
}

func TestThirdPartyRequestsGetAClearRefusal(t *testing.T) {
	t.Parallel()
	// They are a client's requests to its own server, so none comes from a focus or names its caller.
	var plays []play
	for _, c := range []struct {
		file   string
		status int
		cause  trait
	}{
		{"01_private_invite.txt", 400, blames("mcptt-calling-user-id")},
		{"12_rejoin_invite.txt", 404, noSuchGroup},
		{"sloppy-caller.xml", 403, blames("Accept-Contact")},
	} {
		plays = append(plays,
			exchange(c.file+" at the participating function", replay(t, c.file, ourPSI), refused(403, warning("104 isfocus not assigned"))),
			exchange(c.file+" at the controlling function", replay(t, c.file, ourControllingPSI), refused(c.status, c.cause)))
	}
	refusal := regexp.MustCompile("Warning: ([^\r\n]*)").FindSubmatch(must(os.ReadFile(testenv.Data(t, "signalling/03_private_reject_403_145.txt"))))
	perform(t, append(plays, play{"a third party's Warning is shown", rig.Site{}, func(s *stage) {
		s.county(expect("INVITE"), refuse(403, header("Warning", string(refusal[1]))))
		s.call(nil)
		s.desk.Expect("ended", fields{"cause": "forbidden", "warning": 145})
	}})...)
}
