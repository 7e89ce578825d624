// Package mcptt holds the words that the 3GPP side of the gateway is spoken of
// in: identities, users, peers, calls and why they end. It has no state; package
// server beneath it runs the procedures.
package mcptt

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ID is an MCPTT ID or a functional alias: a URI. It keeps its spelling, because
// keys are bound to that, so compare two of them with Equal.
type ID string

// A floor message has one length byte for an ID (TS 24.380 8.2.3).
const longestID = 255

// ParseID takes what real systems use as an ID, which is not always a SIP URI.
func ParseID(text string) (ID, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "<") && strings.HasSuffix(text, ">") {
		text = strings.TrimSpace(text[1 : len(text)-1])
	}
	unfit := func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` <>"`, r) }
	// A scheme, a user and a host may not be empty.
	hollow := !strings.ContainsAny(text, ":@") || strings.Trim(text, ":@") != text || strings.Contains(text, ":@")
	switch {
	case len(text) > longestID:
		return "", fmt.Errorf("an MCPTT ID of %d bytes is longer than %d", len(text), longestID)
	case hollow, !utf8.ValidString(text), strings.ContainsFunc(text, unfit):
		return "", fmt.Errorf("%q is not an MCPTT ID", text)
	}
	return ID(text), nil
}

// Domain returns the domain at which the ID is homed, in lower case.
func (id ID) Domain() string {
	_, host, _ := strings.Cut(string(id), "@")
	if end := strings.IndexByte(host, ']'); end >= 0 && host[0] == '[' {
		host = host[:end+1] // an IPv6 address, whose colons start no port
	} else if end := strings.IndexAny(host, ":;?"); end >= 0 {
		host = host[:end]
	}
	return strings.ToLower(host)
}

// Canonical returns the one spelling that all equal IDs share: "sip:", the user
// as written, and the domain in lower case with no parameters.
func (id ID) Canonical() ID {
	user, _, hasHost := strings.Cut(string(id), "@")
	if !hasHost {
		return id
	}
	if scheme, rest, found := strings.Cut(user, ":"); found && strings.EqualFold(scheme, "sip") {
		user = rest
	}
	return ID("sip:" + user + "@" + id.Domain())
}

// Equal reports whether both IDs name the same user.
func (id ID) Equal(other ID) bool { return id.Canonical() == other.Canonical() }

// Party is someone in a call, as a user may be shown them.
type Party struct {
	ID    ID
	Alias ID // the functional alias that they act under
	// Anonymous is set, and nothing else is, where the party asked for privacy.
	Anonymous bool
}

// Location is a place in degrees, north and east being positive.
type Location struct{ Latitude, Longitude float64 }
