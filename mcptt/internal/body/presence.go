package body

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// The media types of affiliation.
const (
	PresenceType = "application/pidf+xml"
	FilterType   = "application/simple-filter+xml"
)

const (
	presenceNamespace    = "urn:ietf:params:xml:ns:pidf"
	affiliationNamespace = "urn:3gpp:ns:mcpttPresInfo:1.0"
	affiliationPrefix    = "mcpttPI10"
	filterNamespace      = "urn:ietf:params:xml:ns:simple-filter"
)

// Presence is a PIDF document in the per-group form, which servers exchange
// (TS 24.379 9.3.1).
type Presence struct {
	Group     mcptt.ID
	Tuples    []Tuple
	PublishID string // p-id, which ties a NOTIFY to its PUBLISH
}

// Tuple lists the clients at which a user is affiliated.
type Tuple struct {
	User    mcptt.ID
	Clients []Client
}

// Client is one affiliation.
type Client struct {
	ID      string
	Expires time.Time // zero if absent, as in a PUBLISH
}

// Of returns the clients of a user, and whether the user has a tuple.
func (p Presence) Of(user mcptt.ID) (clients []Client, found bool) {
	for _, tuple := range p.Tuples {
		if tuple.User.Equal(user) {
			clients, found = append(clients, tuple.Clients...), true
		}
	}
	return clients, found
}

// ParsePresence passes over a tuple that names no user, and an affiliation whose
// status says that it is not in force.
func ParsePresence(document []byte) (Presence, error) {
	root, err := parseXML(document, "presence")
	if err != nil {
		return Presence{}, fmt.Errorf("PIDF: %w", err)
	}
	var presence Presence
	if presence.Group, err = mcptt.ParseID(root.attribute("entity")); err != nil {
		return Presence{}, fmt.Errorf("PIDF entity: %w", err)
	}
	if ids := root.extensions("p-id"); len(ids) > 0 {
		presence.PublishID = ids[0].value()
	}
	for _, tuple := range root.all("tuple") {
		if user, err := mcptt.ParseID(tuple.attribute("id")); err == nil {
			presence.Tuples = append(presence.Tuples, Tuple{User: user, Clients: readClients(tuple.child("status"))})
		}
	}
	return presence, nil
}

func readClients(status *element) (clients []Client) {
	for _, affiliation := range status.extensions("affiliation") {
		if state := affiliation.attribute("status"); state == "" || strings.EqualFold(state, "affiliated") {
			expires, _ := time.Parse(time.RFC3339, affiliation.attribute("expires"))
			clients = append(clients, Client{ID: affiliation.attribute("client"), Expires: expires.Truncate(time.Second)})
		}
	}
	return clients
}

// extensions returns the children of a name in any namespace, since senders differ on that.
func (e *element) extensions(name string) (found []*element) {
	if e == nil {
		return nil
	}
	for _, child := range e.children {
		if strings.EqualFold(child.name.Local, name) {
			found = append(found, child)
		}
	}
	return found
}

// addExtension gives an element a last child in the MCPTT namespace.
func (e *element) addExtension(child *element) {
	var text bytes.Buffer
	child.name.Local = affiliationPrefix + ":" + child.name.Local
	child.write(&text)
	e.written += text.String()
}

// Marshal writes the document.
func (p Presence) Marshal() []byte {
	root := newElement("presence").with("entity", string(p.Group)).with("xmlns:"+affiliationPrefix, affiliationNamespace)
	for _, tuple := range p.Tuples {
		status := newElement("status")
		for _, client := range tuple.Clients {
			affiliation := newElement("affiliation").with("client", client.ID)
			if !client.Expires.IsZero() {
				affiliation.with("expires", client.Expires.Format(time.RFC3339))
			}
			status.addExtension(affiliation)
		}
		root.add(newElement("tuple", status).with("id", string(tuple.User)))
	}
	if p.PublishID != "" {
		root.addExtension(textElement("p-id", p.PublishID))
	}
	return root.document(presenceNamespace)
}

// MarshalFilter writes the filter (RFC 4661) that selects one user's tuple
// (TS 24.379 9.3.2). An ID has no double quote, so it cannot end the literal.
func MarshalFilter(user mcptt.ID) []byte {
	binding := func(prefix, urn string) *element {
		return newElement("ns-binding").with("prefix", prefix).with("urn", urn)
	}
	include := textElement("include", `//pidf:presence/pidf:tuple[@id="`+string(user)+`"]`)
	return newElement("filter-set",
		newElement("ns-bindings", binding("pidf", presenceNamespace), binding(affiliationPrefix, affiliationNamespace)),
		newElement("filter", newElement("what", include)).with("id", "user"),
	).document(filterNamespace)
}
