package sipua

import (
	"slices"
	"strings"
)

// Field is one line of a header.
type Field struct{ Name, Value string }

// Header is a list of fields in wire order. Names match in any letter case and
// in their compact forms.
type Header []Field

// Get returns the value of the first line with this name, or "".
func (h Header) Get(name string) string {
	for _, f := range h {
		if f.is(name) {
			return f.Value
		}
	}
	return ""
}

// List returns the values of all lines with this name, with comma lists split.
func (h Header) List(name string) []string {
	var values []string
	for _, f := range h {
		if f.is(name) {
			values = append(values, split(f.Value, ',')...)
		}
	}
	return values
}

// Add appends a line.
func (h *Header) Add(name, value string) {
	*h = append(*h, Field{name, value})
}

// lists reports whether a token is among the values of a field.
func (h Header) lists(name, token string) bool {
	return containsFold(h.List(name), token)
}

// only returns a copy of the lines that have one of these names.
func (h Header) only(names ...string) Header {
	var kept Header
	for _, f := range h {
		if slices.ContainsFunc(names, f.is) {
			kept = append(kept, f)
		}
	}
	return kept
}

// without returns a copy of the lines that have none of these names.
func (h Header) without(names ...string) Header {
	return slices.DeleteFunc(slices.Clone(h), func(f Field) bool {
		return slices.ContainsFunc(names, f.is)
	})
}

func (f Field) is(name string) bool {
	return strings.EqualFold(longName(f.Name), longName(name))
}

// longName expands the compact forms of IANA's registry of SIP header fields.
func longName(name string) string {
	if len(name) != 1 {
		return name
	}
	const letters = "abcdefijklmorstuvxy"
	names := [len(letters)]string{
		"Accept-Contact", "Referred-By", "Content-Type", "Request-Disposition", "Content-Encoding",
		"From", "Call-ID", "Reject-Contact", "Supported", "Content-Length", "Contact", "Event",
		"Refer-To", "Subject", "To", "Allow-Events", "Via", "Session-Expires", "Identity",
	}
	if i := strings.Index(letters, strings.ToLower(name)); i >= 0 {
		return names[i]
	}
	return name
}

func containsFold(list []string, s string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, s) })
}

// isToken follows RFC 3261 25.1.
func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"#$&(),/:;<=>?@[\]^{|}`, r)
	})
}

func isControl(r rune) bool {
	return r < ' ' && r != '\t' || r == 0x7f
}

// oneLine turns control characters into spaces, so that no value can end its line.
func oneLine(s string) string {
	if !strings.ContainsFunc(s, isControl) {
		return s
	}
	line := []byte(s)
	for i, b := range line {
		if isControl(rune(b)) {
			line[i] = ' '
		}
	}
	return string(line)
}
