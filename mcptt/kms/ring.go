// Package kms keeps what key management servers have issued (TS 33.180 annex D),
// and with it seals and opens the MIKEY-SAKKE messages that carry call keys. It
// can also play a KMS, for tests and trials.
//
// A Ring owns the state. What it read from its folder never changes; besides that
// it holds the results of validation and the replay cache, which it guards itself.
package kms

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	defaultClockSkew = 5 * time.Minute

	// maxFileSize has room for some 50,000 key sets in one response.
	maxFileSize = 64 << 20
)

// ErrNoKey is wrapped by errors that come from lacking a usable certificate or
// key set. Their text says whose, and for which period.
var ErrNoKey = errors.New("no key")

// Options configure a Ring.
type Options struct {
	// Dir holds KMS responses as *.xml. A missing or empty folder is an empty ring.
	Dir string

	// KMSFor returns the URI of the KMS that the site has chosen for a domain, given
	// in lower case. Where it is nil or returns "", the KMS is the one whose
	// certificate lists the domain, and else the one with a root certificate.
	KMSFor func(domain string) string

	// ClockSkew is how far a message's timestamp may lie from our clock. Default: 5 minutes.
	ClockSkew time.Duration

	Now func() time.Time // default: time.Now
	Log *slog.Logger     // default: none
}

// A Ring is the certificates and key sets of a site. It is safe for concurrent use.
type Ring struct {
	options     Options
	authorities []*authority         // in the order of first appearance
	users       map[string][]*keySet // by canonical URI
	replays     replayCache
}

// Load reads and parses a folder, and leaves the costly checks to Validate. Its
// error names each file that cannot be used, and why.
func Load(o Options) (*Ring, error) {
	o.ClockSkew = cmp.Or(o.ClockSkew, defaultClockSkew)
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.KMSFor == nil {
		o.KMSFor = func(string) string { return "" }
	}
	entries, err := os.ReadDir(o.Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("key folder: %w", err)
	}
	r := &Ring{options: o, users: make(map[string][]*keySet), replays: replayCache{limit: maxReplayEntries}}
	var faults []error
	for _, entry := range entries {
		// Hidden files are the leavings of editors and archivers.
		name := entry.Name()
		if entry.IsDir() || strings.HasPrefix(name, ".") || !strings.EqualFold(filepath.Ext(name), ".xml") {
			continue
		}
		path := filepath.Join(o.Dir, name)
		if err := r.addFile(path); err != nil {
			faults = append(faults, fmt.Errorf("key file %s: %w", path, err))
		}
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	for _, a := range r.authorities {
		a.settle()
	}
	return r, nil
}

func (r *Ring) addFile(path string) error {
	data, err := readFile(path)
	if err != nil {
		return err
	}
	d, err := parseDocument(filepath.Base(path), data)
	if err != nil {
		return err
	}
	for _, c := range d.certificates {
		r.addAuthority(c.kms).add(c)
	}
	for _, s := range d.keySets {
		r.addKeySet(s)
	}
	return nil
}

// readFile reads a regular file of bounded size. Its errors leave the path out.
func readFile(path string) (data []byte, err error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case !info.Mode().IsRegular():
		err = errors.New("is not a regular file")
	case info.Size() > maxFileSize:
		err = fmt.Errorf("has %d bytes, over the limit of %d", info.Size(), maxFileSize)
	default:
		data, err = os.ReadFile(path)
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return data, err
}

// addKeySet takes in a key set, or merges it with an earlier copy.
func (r *Ring) addKeySet(s *keySet) {
	s.authority = r.addAuthority(s.kms)
	user := canonical(s.user)
	for _, held := range r.users[user] {
		if held.user == s.user && held.kms == s.kms && held.period == s.period && held.secrets.equal(s.secrets) {
			newer := s.issued.After(held.issued)
			if held.validity.merge(s.validity, newer); newer {
				held.issued = s.issued
			}
			return
		}
	}
	r.users[user] = append(r.users[user], s)
	s.authority.keySets = append(s.authority.keySets, s)
}

// addAuthority returns the KMS with a URI, and makes it if it is new.
func (r *Ring) addAuthority(uri string) *authority {
	a := r.authority(uri)
	if a == nil {
		a = &authority{uri: uri}
		r.authorities = append(r.authorities, a)
	}
	return a
}

// authority returns the KMS with a URI, or nil.
func (r *Ring) authority(uri string) *authority {
	uri = canonical(uri)
	if i := slices.IndexFunc(r.authorities, func(a *authority) bool { return canonical(a.uri) == uri }); i >= 0 {
		return r.authorities[i]
	}
	return nil
}
