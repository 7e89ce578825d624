package sipp

import (
	"regexp"
	"strings"
)

// A trait is something that a message has or lacks. It is written into a message
// that SIPp sends, where a later trait overrides an earlier one, and SIPp checks
// it in a message that it receives.
type trait struct {
	write           func(*message)
	present, absent []string // POSIX regular expressions
}

func all(traits ...trait) trait {
	joined := trait{write: func(m *message) {
		for _, t := range traits {
			t.write(m)
		}
	}}
	for _, t := range traits {
		joined.present, joined.absent = append(joined.present, t.present...), append(joined.absent, t.absent...)
	}
	return joined
}

// writes is a trait that can only be sent: no message that is checked for it passes.
func writes(write func(*message)) trait { return trait{write: write, absent: []string{"."}} }

// like and unlike are traits that can only be checked.
func like(pattern string) trait   { return trait{present: []string{pattern}} }
func unlike(pattern string) trait { return trait{absent: []string{pattern}} }

func linePattern(text string) string { return "\n" + regexp.QuoteMeta(text) + "\r" }

func line(text string) trait { return like(linePattern(text)) }

func requestURI(uri string) trait { return like("^[A-Z]+ " + regexp.QuoteMeta(uri) + " ") }

// header is a field with one line for each value.
func header(name string, values ...string) trait {
	t := trait{write: func(m *message) {
		m.remove(name)
		for _, value := range values {
			m.Header = append(m.Header, name+": "+value)
		}
	}}
	for _, value := range values {
		t.present = append(t.present, linePattern(name+": "+value))
	}
	return t
}

func noHeader(name string) trait {
	return trait{write: func(m *message) { m.remove(name) }, absent: []string{"\n" + name + ":"}}
}

// warning is written in the peer's name, and checked for the gateway's.
func warning(text string) trait {
	return trait{
		write:   header("Warning", `399 mc.example.org "`+text+`"`).write,
		present: header("Warning", `399 lmr.example.org "`+text+`"`).present,
	}
}

// blames checks that a refusal names its cause, in its reason phrase or a Warning.
func blames(cause string) trait { return like("(^SIP/2.0 |\nWarning: )[^\r]*" + cause) }

// element is one of the mcptt-info body.
func element(name, value string) trait {
	return trait{
		write:   func(m *message) { m.info[name] = value },
		present: []string{strings.ReplaceAll(regexp.QuoteMeta(writeElement(name, value)), "><", ">[[:space:]]*<")},
	}
}

func noElement(name string) trait {
	return trait{write: func(m *message) { delete(m.info, name) }, absent: []string{"<" + name + "[ >]"}}
}

// list is the resource list.
func list(ids ...string) trait {
	pattern := "<list>"
	for _, id := range ids {
		pattern += `[^<]*<entry uri="` + regexp.QuoteMeta(id) + `"[^<]*(</entry>)?`
	}
	return trait{write: func(m *message) { m.list = ids }, present: []string{pattern + "[^<]*</list>"}}
}

func attachment(mediaType, body string) trait {
	return writes(func(m *message) { m.Parts = append(m.Parts, part{mediaType, body}) })
}

// edit replaces each match in the finished text, where \xNN stands for a byte.
func edit(pattern, replacement string) trait {
	return writes(func(m *message) {
		m.edits = append(m.edits, func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, replacement) })
	})
}

func direction(attribute string) trait {
	return trait{write: func(m *message) { m.media.Direction = attribute }, present: line("a=" + attribute).present}
}

func floorOptions(options string) trait {
	return trait{write: func(m *message) { m.media.Floor = options }, present: line("a=fmtp:MCPTT " + options).present}
}

// The traits of SDP, and the location.
var (
	// media repeats our latest description, with its key.
	media = trait{
		write:   func(m *message) { m.withMedia = true },
		present: []string{"\nm=audio [1-9][0-9]* RTP/S?AVP 96\r\ni=speech\r", linePattern("a=rtpmap:96 AMR-WB/16000")},
	}
	noMedia = trait{write: func(m *message) { m.withMedia = false }, absent: []string{"\nm=audio"}}
	noFloor = trait{write: floorOptions("").write, absent: []string{"\nm=application"}}
	noKey   = trait{write: func(m *message) { m.seal, m.media.Key = nil, "" }, absent: []string{"key-mgmt"}}
	inClear = all(noKey, trait{write: func(m *message) { m.media.Profile = "RTP/AVP" }, present: []string{" RTP/AVP "}})
	noAMRWB = writes(func(m *message) { m.media.Codec = "opus/48000/2" })
	moved   = writes(func(m *message) { m.media.VoicePort = otherVoicePort })

	withFloor = like("\nm=application [1-9][0-9]* udp MCPTT\r")
	withKey   = like("\na=key-mgmt:mikey [A-Za-z0-9+/=]+\r")

	place    = fields{"lat": 45, "lon": -90}
	location = trait{
		write: attachment(locationType, render(locationType, nil)).write,
		present: []string{
			linePattern("Content-Type: " + locationType),
			"<Report .*<longitude[^/]*>12582912</.*<latitude[^/]*>4194304</",
		},
	}
	noLocation = unlike("location-info")
)
