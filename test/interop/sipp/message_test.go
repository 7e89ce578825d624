package sipp

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

const (
	sdpType      = "application/sdp"
	infoType     = "application/vnd.3gpp.mcptt-info+xml"
	listType     = "application/resource-lists+xml"
	presenceType = "application/pidf+xml"
	locationType = "application/vnd.3gpp.mcptt-location-info+xml"
)

// message is what SIPp is to send.
type message struct {
	StartLine string
	Header    []string
	Parts     []part

	withMedia bool
	media     description
	seal      func(*script) []byte // makes a new I_MESSAGE
	info      mcpttInfo
	list      []string
	reversed  bool // of the parts
	edits     []func(string) string
}

type part struct{ Type, Body string }

type description struct {
	Version, VoicePort, FloorPort         int
	Key, Profile, Codec, Direction, Floor string
}

func (m *message) write(s *script, traits []trait) string {
	m.media, m.info = s.media, mcpttInfo{}
	all(traits...).write(m)
	var parts []part
	add := func(mediaType string, data any) { parts = append(parts, part{mediaType, render(mediaType, data)}) }
	if m.withMedia {
		if m.seal != nil {
			m.media.Key = base64.StdEncoding.EncodeToString(m.seal(s))
		}
		if m.media != s.media {
			m.media.Version++
		}
		s.media = m.media
		add(sdpType, m.media)
	}
	if len(m.info) > 0 {
		add(infoType, m.info)
	}
	if len(m.list) > 0 {
		add(listType, m.list)
	}
	if m.Parts = append(parts, m.Parts...); m.reversed {
		slices.Reverse(m.Parts)
	}
	text := render("message", m)
	for _, edit := range m.edits {
		edited := edit(text)
		if edited == text {
			s.t.Fatalf("an edit changes nothing in:\n%s", text)
		}
		text = edited
	}
	return text
}

func (m *message) remove(header string) {
	m.Header = slices.DeleteFunc(m.Header, func(line string) bool { return strings.HasPrefix(line, header+":") })
}

// mcpttInfo holds the value of each element of an mcptt-info document.
type mcpttInfo map[string]string

// Params returns the children of mcptt-Params, in the order of TS 24.379 annex F.1.2.
func (i mcpttInfo) Params() []string {
	return i.elements(`session-type mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id
		mcptt-calling-group-id emergency-ind alert-ind imminentperil-ind broadcast-ind originated-by mcptt-client-id alert-ind-rcvd`)
}

// Extensions returns the children of anyExt.
func (i mcpttInfo) Extensions() []string {
	return i.elements(`functional-alias-URI release-reason request-type response-type urgency-ind time-of-request
		notify-remote-user remotely-initiated-call-outcome selected-group-change-outcome`)
}

func (i mcpttInfo) elements(names string) (written []string) {
	for name := range strings.FieldsSeq(names) {
		if value, present := i[name]; present {
			written = append(written, writeElement(name, value))
		}
	}
	return written
}

func writeElement(name, value string) string {
	const wrapped = `<%[1]s type="Normal"><%[3]s>%[2]s</%[3]s></%[1]s>`
	switch {
	case strings.HasPrefix(value, "sip:"):
		return fmt.Sprintf(wrapped, name, value, "mcpttURI")
	case name == "mcptt-client-id":
		return fmt.Sprintf(wrapped, name, value, "mcpttString")
	case slices.Contains([]string{"emergency-ind", "alert-ind", "imminentperil-ind", "alert-ind-rcvd"}, name):
		return fmt.Sprintf(wrapped, name, value, "mcpttBoolean")
	}
	return fmt.Sprintf("<%[1]s>%[2]s</%[1]s>", name, value)
}
