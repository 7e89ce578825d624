package rig

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
)

// The users who have keys, all from one test KMS.
const (
	Control    = "sip:2001@lmr.example.org"
	Supervisor = "sip:2002@lmr.example.org"
	Deputy     = "sip:2003@lmr.example.org"
	Alice      = "sip:alice@mc.example.org"
	Bob        = "sip:bob@mc.example.org"
)

// KeysDir returns the key folder that a site gets unless it names another.
func KeysDir(tb testing.TB) string {
	tb.Helper()
	dir := filepath.Join(shared.dir, "keys")
	shared.keys.Do(func() {
		_, shared.err[1] = kms.Provision(kms.ProvisionOptions{Dir: dir, Users: []string{Control, Supervisor, Deputy, Alice, Bob}})
	})
	if shared.err[1] != nil {
		tb.Fatal(shared.err[1])
	}
	return dir
}

// Keys returns a ring for the test's own end of a call. Its clock is ahead by the given time.
func Keys(tb testing.TB, ahead time.Duration) *kms.Ring {
	tb.Helper()
	ring, err := kms.Load(kms.Options{
		Dir: KeysDir(tb), ClockSkew: 5 * time.Minute, Now: func() time.Time { return time.Now().Add(ahead) },
	})
	if err != nil {
		tb.Fatal(err)
	}
	return ring
}
