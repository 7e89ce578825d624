// Package kms keeps what key management servers have issued (TS 33.180 annex D),
// and with it seals and opens the MIKEY-SAKKE messages that carry call and group
// keys. It can also play a KMS, for tests and trials.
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
	// Dir holds KMS responses and GKTP documents as *.xml, and the I_MESSAGEs of GMKs
	// under any name. A missing or empty folder is an empty ring.
	Dir string

	// GroupOfFile returns the MCPTT ID of the group that a file is named after, or "".
	// It is given the name without its extension, for a GMK that lists no group.
	GroupOfFile func(name string) string

	// IgnoreGMKStatus uses GMKs that are marked as revoked. It is for a site whose
	// group management server writes a status of 0 for good keys, as one vendor's does.
	IgnoreGMKStatus bool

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

	groups      map[string][]GroupKey // by canonical URI; a group that is here is keyed
	groupFaults []error
}

// Load reads and parses a folder, and leaves the costly checks to Validate. Its
// error names each file that cannot be used, and why. It also opens the GMKs, whose
// faults are left for GroupKeyFaults.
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
	r := &Ring{
		options: o, users: make(map[string][]*keySet), groups: make(map[string][]GroupKey),
		replays: replayCache{limit: maxReplayEntries},
	}
	var gmks []storedGMK
	var faults []error
	for _, entry := range entries {
		// Hidden files are the leavings of editors and archivers.
		name := entry.Name()
		if entry.IsDir() || strings.HasPrefix(name, ".") || name == secretFileName {
			continue
		}
		path := filepath.Join(o.Dir, name)
		found, err := r.addFile(path)
		if err != nil {
			faults = append(faults, fmt.Errorf("key file %s: %w", path, err))
		}
		for _, gmk := range found {
			gmk.path = path
			gmks = append(gmks, gmk)
		}
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	for _, a := range r.authorities {
		a.settle()
	}
	r.openGMKs(gmks)
	return r, nil
}

// addFile takes in a file's certificates and key sets, and returns its GMKs.
func (r *Ring) addFile(path string) ([]storedGMK, error) {
	data, err := readFile(path)
	if message, ok := decodeMessage(data); ok {
		return []storedGMK{{message: message}}, nil
	}
	if !strings.EqualFold(filepath.Ext(path), ".xml") {
		return r.lostGMK(path, data, err), nil
	}
	if err != nil {
		return nil, err
	}
	d, err := parseDocument(filepath.Base(path), data)
	if err != nil {
		return nil, err
	}
	for _, c := range d.certificates {
		r.addAuthority(c.kms).add(c)
	}
	for _, s := range d.keySets {
		r.addKeySet(s)
	}
	return d.gmks, nil
}

// lostGMK returns a fault for a file that shows no I_MESSAGE, yet may be meant to.
func (r *Ring) lostGMK(path string, data []byte, err error) []storedGMK {
	named := r.groupOfFile(path) != ""
	switch {
	case err != nil && (named || errors.Is(err, fs.ErrPermission)):
		return []storedGMK{{fault: err}}
	case named && len(data) == 0:
		return []storedGMK{{fault: errors.New("the file is empty")}}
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
