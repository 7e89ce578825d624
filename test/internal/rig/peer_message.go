package rig

import (
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strconv"
	"strings"
)

// The media types of the parts that tests look for.
const (
	SDPType  = "application/sdp"
	InfoType = "application/vnd.3gpp.mcptt-info+xml"
	ListType = "application/resource-lists+xml"
)

// Part is one body of a SIP message.
type Part struct{ Type, Body string }

// Content is what a test puts in a SIP message. Each header is a whole line.
type Content struct {
	Header []string
	Parts  []Part
}

// With returns content that has only these parts.
func With(parts ...Part) Content { return Content{Parts: parts} }

// Info returns an mcptt-info document with these children of mcptt-Params.
func Info(elements ...string) Part {
	return Part{InfoType, `<?xml version="1.0" encoding="UTF-8"?><mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">` +
		Element("mcptt-Params", elements...) + `</mcpttinfo>`}
}

// Element returns an XML element.
func Element(name string, content ...string) string {
	return "<" + name + ">" + strings.Join(content, "") + "</" + name + ">"
}

// URI returns an element of mcptt-info that holds an MCPTT ID.
func URI(name, id string) string {
	return fmt.Sprintf(`<%s type="Normal"><mcpttURI>%s</mcpttURI></%[1]s>`, name, id)
}

// Flag returns an element of mcptt-info that holds an indicator.
func Flag(name string, on bool) string {
	return fmt.Sprintf(`<%s type="Normal"><mcpttBoolean>%t</mcpttBoolean></%[1]s>`, name, on)
}

// write returns a message that begins with the given lines.
func (c Content) write(lines ...string) []byte {
	lines = append(lines, c.Header...)
	var body string
	switch len(c.Parts) {
	case 0:
	case 1:
		lines, body = append(lines, "Content-Type: "+c.Parts[0].Type), c.Parts[0].Body
	default:
		lines = append(lines, "Content-Type: multipart/mixed;boundary=next")
		for _, part := range c.Parts {
			body += "--next\r\nContent-Type: " + part.Type + "\r\n\r\n" + part.Body + "\r\n"
		}
		body += "--next--\r\n"
	}
	return fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(body), body)
}

// Message is a SIP message from the gateway.
type Message struct {
	Method string // of the request, or of the one that this answers
	Status int    // 0 in a request
	Text   string // all of it

	header []string
	body   string
}

func parseMessage(text string) *Message {
	head, body, _ := strings.Cut(text, "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	m := &Message{Text: text, header: lines[1:], body: body}
	_, m.Method, _ = strings.Cut(m.Get("CSeq"), " ")
	if rest, isResponse := strings.CutPrefix(lines[0], "SIP/2.0 "); isResponse {
		status, _, _ := strings.Cut(rest, " ")
		m.Status, _ = strconv.Atoi(status)
	}
	return m
}

// Get returns the first value of a header field, or "".
func (m *Message) Get(name string) string {
	for _, line := range m.header {
		if field, value, _ := strings.Cut(line, ":"); strings.EqualFold(field, name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Part returns the body of the given type, or "".
func (m *Message) Part(mediaType string) string {
	outer, parameters, _ := mime.ParseMediaType(m.Get("Content-Type"))
	if outer == mediaType {
		return m.body
	}
	parts := multipart.NewReader(strings.NewReader(m.body), parameters["boundary"])
	for {
		part, err := parts.NextPart()
		if err != nil {
			return ""
		}
		if body, _ := io.ReadAll(part); part.Header.Get("Content-Type") == mediaType {
			return string(body)
		}
	}
}

// transaction names the transaction that a message belongs to.
func (m *Message) transaction() string {
	return m.Method + " " + capture(`branch=([^;,\s]+)`, m.Get("Via"))
}

func (m *Message) contact() string { return capture(`<([^>]+)>`, m.Get("Contact")) }
