package kms

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

const (
	alice = "sip:alice@a.example"
	anne  = "sip:anne@a.example"
	bob   = "sip:bob@b.example"
)

var today = time.Date(2027, 3, 10, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A fixture is two KMSs with different calendars, and the documents that they have
// issued for today's period and the next.
type fixture struct {
	a, b                *testKMS
	certA, certB        string
	alice, anne, bobSet string
}

var world = sync.OnceValue(func() fixture {
	a, b := newKMS("kms.a.example"), newKMS("kms.b.example")
	b.calendar = mikey.Calendar{Length: 7 * 24 * 3600, Offset: 3600}
	return fixture{
		a: a, b: b, certA: certificateOf(a, "a.example"), certB: certificateOf(b, "b.example"),
		alice: keysOf(a, alice, mikey.FormRaw), anne: keysOf(a, anne, mikey.FormRaw), bobSet: keysOf(b, bob, mikey.FormRaw),
	}
})

func newKMS(uri string) *testKMS { return must(newTestKMS(ProvisionOptions{KMS: uri})) }

func certificateOf(k *testKMS, domains ...string) string {
	return string(must(k.initResponse(domains, today).marshal()))
}

// keysOf returns a user's keys for today's period and the next, in any form.
func keysOf(k *testKMS, user string, form mikey.Form) string {
	period := k.calendar.Period(today)
	response := must(k.keyProvResponse(user, []uint64{period, period + 1}, today))
	for i := range response.KeyProv.KeySets {
		if s := &response.KeyProv.KeySets[i]; form != mikey.FormRaw {
			id := form.Identifier(k.calendar.UID(user, k.uri, s.KeyPeriodNo))
			ssk, pvt := k.signing.Issue(id)
			s.RSK, s.SSK, s.PVT = plainKey(must(k.encryption.Issue(id))), plainKey(ssk), plainKey(pvt)
		}
	}
	return string(must(response.marshal()))
}

// folder writes documents as 0.xml, 1.xml and so on.
func folder(tb testing.TB, documents ...string) string {
	tb.Helper()
	dir := tb.TempDir()
	for i, text := range documents {
		write(tb, filepath.Join(dir, fmt.Sprint(i, ".xml")), text)
	}
	return dir
}

func write(tb testing.TB, path, text string) {
	tb.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		tb.Fatal(err)
	}
}

// load returns a ring of the documents, whose clock stands at today unless set.
func load(tb testing.TB, o Options, documents ...string) *Ring {
	tb.Helper()
	o.Dir = folder(tb, documents...)
	if o.Now == nil {
		o.Now = clock(today)
	}
	ring, err := Load(o)
	if err != nil {
		tb.Fatal(err)
	}
	return ring
}

func clock(t time.Time) func() time.Time { return func() time.Time { return t } }

func seal(tb testing.TB, ring *Ring, from, to string) (mikey.Key, []byte) {
	tb.Helper()
	key, message, err := ring.SealPCK(from, to)
	if err != nil {
		tb.Fatal(err)
	}
	return key, message
}

func wantOpens(tb testing.TB, ring *Ring, message []byte, from, to string, want mikey.Key) {
	tb.Helper()
	got, err := ring.OpenPCK(message, from, to)
	if err != nil {
		tb.Fatal(err)
	}
	wantEqual(tb, got, want)
}

// call sends a PCK from one ring to another.
func call(tb testing.TB, caller, callee *Ring, from, to string) {
	tb.Helper()
	key, message := seal(tb, caller, from, to)
	wantOpens(tb, callee, message, from, to, key)
}

func wantEqual[T any](tb testing.TB, got, want T) {
	tb.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		tb.Errorf("(-want +got)\n%s", diff)
	}
}

func wantError(tb testing.TB, err error, parts ...string) {
	tb.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			tb.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func wantRefusal(tb testing.TB, err error, step Step, reason string) {
	tb.Helper()
	if refusal, ok := errors.AsType[*OpenError](err); !ok || refusal.Step != step {
		tb.Fatalf("got error %v, want a refusal at step %q", err, step)
	}
	wantError(tb, err, string(step)+": ", reason)
}
