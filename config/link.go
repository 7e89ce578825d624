package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"time"
)

// Link is a connection to radio equipment. Its other keys belong to the package
// that speaks its protocol, which gets them through Read.
type Link struct {
	Name       string    `json:"name"`
	Type       string    `json:"type"`
	Groups     []string  `json:"groups"` // written "group" where there is one
	Users      []Numbers `json:"users,omitempty"`
	User       string    `json:"user,omitempty"` // who a radio with no identity appears as
	Priority   uint8     `json:"priority"`
	AllowClear bool      `json:"allow_clear"`
	ListenOnly bool      `json:"listen_only"`
	// Own holds the protocol's keys as they take effect, in the Link that Read returns.
	Own map[string]any `json:"-"`

	path, prefix string
	common       []string
	unread       map[string]any
}

func readLink(t *table) Link {
	t.require("name", "type")
	link := Link{
		Name: t.text("name"), Type: t.text("type"),
		Groups:     append(list(t, "group", nil, parseNumber), list(t, "groups", nil, parseNumber)...),
		Users:      list(t, "users", nil, parseNumbers),
		User:       value(t, "user", "", parseNumber),
		Priority:   uint8(t.integer("priority", 5, 0, 255)),
		AllowClear: t.boolean("allow_clear", false),
		ListenOnly: t.boolean("listen_only", false),
		path:       t.file.path, prefix: t.prefix,
	}
	link.common, link.unread = slices.Clone(t.known), maps.Clone(t.unread)
	clear(t.unread)
	return link
}

// MarshalJSON writes the link's keys and its protocol's side by side, as the file has them.
func (l Link) MarshalJSON() ([]byte, error) {
	type common Link
	text, err := json.Marshal(common(l))
	keys := map[string]any{}
	if err = cmp.Or(err, json.Unmarshal(text, &keys)); err != nil {
		return nil, err
	}
	if len(l.Groups) == 1 && len(l.Users) == 0 {
		keys["group"] = l.Groups[0]
		delete(keys, "groups")
	}
	maps.Copy(keys, l.Own)
	return json.Marshal(keys)
}

// Read lets a protocol read the link's own keys. It returns the link with Own filled
// in, and an error with one line for each fault, unknown keys included.
func (l Link) Read(read func(*LinkKeys)) (Link, error) {
	f := &file{path: l.path, refused: map[string]bool{}}
	keys := &LinkKeys{t: f.newTable("link.", l.prefix, maps.Clone(l.unread)), effective: map[string]any{}}
	keys.t.known = slices.Clone(l.common)
	read(keys)
	f.reportUnknownKeys()
	l.Own = keys.effective
	return l, errors.Join(f.faults...)
}

// LinkKeys reads one link's own keys. A reader returns its fallback for a key that
// is absent or wrong, and reports the latter.
type LinkKeys struct {
	t         *table
	effective map[string]any
}

func noted[T any](k *LinkKeys, key string, value T) T {
	k.effective[key] = value
	return value
}

// Has reports whether a key is given, and has not been read yet.
func (k *LinkKeys) Has(key string) bool { return k.t.has(key) }

// Require reports each key that is missing.
func (k *LinkKeys) Require(keys ...string) { k.t.require(keys...) }

// Text reads a string.
func (k *LinkKeys) Text(key, fallback string) string {
	return noted(k, key, value(k.t, key, fallback, parseText))
}

// Texts reads a list of strings.
func (k *LinkKeys) Texts(key string) []string { return noted(k, key, list(k.t, key, nil, parseText)) }

// Choice reads one of a few words. The first is the default.
func (k *LinkKeys) Choice(key string, words ...string) string {
	return noted(k, key, k.t.choice(key, words...))
}

// Bool reads true or false.
func (k *LinkKeys) Bool(key string, fallback bool) bool {
	return noted(k, key, k.t.boolean(key, fallback))
}

// Integer reads a whole number within bounds.
func (k *LinkKeys) Integer(key string, fallback, least, most int) int {
	return noted(k, key, k.t.integer(key, fallback, least, most))
}

// Duration reads a span of time within bounds.
func (k *LinkKeys) Duration(key string, fallback, least, most time.Duration) time.Duration {
	return noted(k, key, k.t.duration(key, fallback, least, most)).Duration
}

// Secret reads a value given in place, as "file:PATH" or as "env:NAME".
func (k *LinkKeys) Secret(key string) string {
	secret, _ := k.t.secret(key)
	return secret
}

// Dir returns the site file's folder.
func (k *LinkKeys) Dir() string { return filepath.Dir(k.t.file.path) }

// Fault reports a wrong key.
func (k *LinkKeys) Fault(key, format string, args ...any) { k.t.fault(key, format, args...) }

// Skip passes over the keys that are left, for a link that cannot be read any further.
func (k *LinkKeys) Skip() { clear(k.t.unread) }

func (c checker) links() {
	names := claims[string]{}
	for i, link := range c.site.Links {
		row := rowName("link", i)
		claim(c, names, link.Name, row, "name", "the name "+link.Name)
		c.knownGroups(row+", group", link.Groups)
		c.localUsers(row+", users", link.Users)
		if link.User != "" {
			c.localUser(row+", user", link.User)
		}
		if len(slices.Compact(slices.Sorted(slices.Values(link.Groups)))) < len(link.Groups) {
			c.fault(row+", groups", "names a group twice: remove one")
		}
	}
}
