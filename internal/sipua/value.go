package sipua

import (
	"fmt"
	"strings"
)

// Value is one value of a header field, taken apart.
type Value struct {
	// Text is the token, or the URI without its brackets and display name.
	Text string
	// Params has lower-case keys and unquoted values. A flag's value is "".
	Params map[string]string
}

// ParseValue reads a value such as that of Contact, Accept-Contact or
// Answer-Mode. It makes what it can of any input. Of a repeated parameter the
// first counts.
func ParseValue(s string) Value {
	text, params := cut(s, ';')
	if _, uri := cut(text, '<'); uri != "" {
		text, _, _ = strings.Cut(uri, ">")
	}
	v := Value{Text: strings.TrimSpace(text), Params: map[string]string{}}
	for _, param := range split(params, ';') {
		key, value, _ := strings.Cut(param, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		if _, seen := v.Params[key]; !seen && key != "" {
			v.Params[key] = unquote(strings.TrimSpace(value))
		}
	}
	return v
}

// Quote makes a quoted-string (RFC 3261 25.1). Control characters become spaces.
func Quote(s string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\t", " ").Replace(oneLine(s)) + `"`
}

func unquote(s string) string {
	if !strings.HasPrefix(s, `"`) {
		return s
	}
	var text strings.Builder
	for i := 1; i < len(s) && s[i] != '"'; i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		text.WriteByte(s[i])
	}
	return text.String()
}

// cut divides s at the first separator outside quotes and angle brackets.
func cut(s string, separator byte) (before, after string) {
	var quoted, bracketed bool
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case quoted && c == '\\':
			i++
		case quoted:
			quoted = c != '"'
		case bracketed:
			bracketed = c != '>'
		case c == separator:
			return s[:i], s[i+1:]
		default:
			quoted, bracketed = c == '"', c == '<'
		}
	}
	return s, ""
}

// split returns the trimmed, non-empty items between separators.
func split(s string, separator byte) []string {
	var items []string
	for s != "" {
		var item string
		item, s = cut(s, separator)
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// escapeURI percent-codes whatever could end a URI early, and the bytes in also.
func escapeURI(s, also string) string {
	var uri strings.Builder
	for _, b := range []byte(s) {
		if b <= ' ' || b > '~' || strings.IndexByte(`<>"`, b) >= 0 || strings.IndexByte(also, b) >= 0 {
			fmt.Fprintf(&uri, "%%%02X", b)
		} else {
			uri.WriteByte(b)
		}
	}
	return uri.String()
}

// nameAddr puts a bare URI in angle brackets, and leaves a name-addr as it is.
func nameAddr(s string) string {
	if _, uri := cut(s, '<'); strings.Contains(uri, ">") {
		return s
	}
	return "<" + escapeURI(s, "") + ">"
}
