package kms

import (
	"cmp"
	"context"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

// CertificateInfo describes a KMS certificate.
type CertificateInfo struct {
	KMS      string
	Root     bool
	Domains  []string
	Calendar mikey.Calendar
	Validity Validity
	File     string // its name within the folder

	// Form is the KMS's identifier form. Until a key set or a signature has shown it,
	// FormKnown is false and the standard's is assumed.
	Form      mikey.Form
	FormKnown bool

	Err error // why its keys cannot be used
}

// KeySetInfo describes a key set, without its secrets.
type KeySetInfo struct {
	User, KMS string
	Period    uint64
	UID       mikey.UID // zero without the KMS's certificate
	Validity  Validity  // its own dates, narrowed to its key period
	File      string    // its name within the folder

	// Checked is whether it has been validated yet. If so, Err is why it failed, or
	// Form is the identifier form in which it passed.
	Checked bool
	Err     error
	Form    mikey.Form
}

// Validate checks every certificate and key set, which finds each KMS's identifier
// form, and logs the faults. It takes tens of milliseconds for each key set, so run
// it in the background: a set that a call needs sooner is validated then, once. It
// stops early when ctx ends.
func (r *Ring) Validate(ctx context.Context) {
	log := r.options.Log
	var good, bad int
	for _, a := range r.authorities {
		for _, c := range a.certificates {
			if err := c.check(); err != nil {
				log.Error("bad KMS certificate", "kms", c.kms, "file", c.file, "error", err)
			}
		}
		for _, s := range a.keySets {
			if ctx.Err() != nil {
				return
			}
			if err := s.validate().fault; err != nil {
				log.Error("bad key set", "user", s.user, "kms", s.kms, "period", s.period, "file", s.file, "error", err)
				bad++
			} else {
				good++
			}
		}
	}
	log.Info("key sets validated", "good", good, "bad", bad)
}

// Certificates describes the certificates, ordered by KMS, the newest of each first.
func (r *Ring) Certificates() []CertificateInfo {
	var infos []CertificateInfo
	for _, a := range r.authorities {
		for _, c := range a.certificates {
			form, known := c.form()
			infos = append(infos, CertificateInfo{
				KMS: c.kms, Root: c.root, Domains: slices.Clone(c.domains), Calendar: c.calendar,
				Validity: c.validity, File: c.file, Form: form, FormKnown: known, Err: c.check(),
			})
		}
	}
	slices.SortStableFunc(infos, func(a, b CertificateInfo) int { return cmp.Compare(a.KMS, b.KMS) })
	return infos
}

// KeySets describes the key sets, ordered by user and period. It validates none.
func (r *Ring) KeySets() []KeySetInfo {
	var infos []KeySetInfo
	for _, a := range r.authorities {
		for _, s := range a.keySets {
			infos = append(infos, s.info())
		}
	}
	slices.SortStableFunc(infos, func(a, b KeySetInfo) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Period, b.Period))
	})
	return infos
}

func (s *keySet) info() KeySetInfo {
	info := KeySetInfo{User: s.user, KMS: s.kms, Period: s.period, Validity: s.validity, File: s.file}
	var c *certificate
	if v := s.verdict.Load(); v != nil {
		info.Checked, info.Err, info.Form, c = true, v.fault, v.form, v.certificate
	}
	if len(s.authority.certificates) == 0 {
		return info
	}
	c = cmp.Or(c, s.authority.certificates[0])
	info.UID = s.uid(c)
	first, last := c.calendar.Bounds(s.period)
	if first.After(s.validity.From) {
		info.Validity.From = first
	}
	if s.validity.To.IsZero() || last.Before(s.validity.To) {
		info.Validity.To = last
	}
	return info
}
