package kms

import (
	"bytes"
	"crypto/elliptic"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
)

// A forge alters a message from alice to bob, and signs it again.
type forge struct {
	key     mikey.Key
	message []byte
}

func newForge(t *testing.T) forge {
	w := world()
	key, message := seal(t, load(t, Options{}, w.certA, w.certB, w.alice), alice, bob)
	return forge{key, message}
}

// signerOf returns the signing key that a KMS gives a user, who need not be its own.
func signerOf(k *testKMS, user string) *eccsi.PrivateKey {
	uid := k.calendar.UID(user, k.uri, k.calendar.Period(today))
	ssk, pvt := k.signing.Issue(uid[:])
	return must(eccsi.NewPrivateKey(k.signing.PublicKey(), uid[:], ssk, pvt))
}

func (f forge) signedBy(signer *eccsi.PrivateKey, change func(*mikey.Message)) []byte {
	m := must(mikey.Parse(f.message))
	change(m)
	return must(m.Sign(signer))
}

func (f forge) changed(change func(*mikey.Message)) []byte {
	return f.signedBy(signerOf(world().a, alice), change)
}

func hashed(role mikey.Role, k *testKMS, user string) mikey.Identity {
	uid := k.calendar.UID(user, k.uri, k.calendar.Period(today))
	return mikey.Identity{Role: role, Type: 1, Data: uid[:]}
}

func clearParameters(status byte) []mikey.Extension {
	return []mikey.Extension{{Type: mikey.ExtensionKeyParameters, Data: append([]byte{1, 0, 0, 0, status}, make([]byte, 12)...)}}
}

func bobsRing(t *testing.T, o Options) *Ring {
	w := world()
	return load(t, o, w.certA, w.certB, w.bobSet)
}

func TestOpenRefusals(t *testing.T) {
	w, f := world(), newForge(t)
	type message = mikey.Message
	sentAt := func(d time.Duration) []byte {
		return f.changed(func(m *message) { m.Timestamp = mikey.TimestampOf(today.Add(d)) })
	}
	altered := slices.Clone(f.message)
	altered[25] ^= 1 // in RAND
	ring := bobsRing(t, Options{})
	for name, c := range map[string]struct {
		message []byte
		step    Step
		reason  string
	}{
		"cut short":        {f.message[:300], StepParse, "is cut short"},
		"ID scheme 1":      {f.changed(func(m *message) { m.SAKKE.IDScheme = 1 }), StepParse, "ID scheme is 1"},
		"parameter set 2":  {f.changed(func(m *message) { m.SAKKE.ParameterSet = 2 }), StepParse, "parameter set is 2"},
		"no initiator":     {f.changed(func(m *message) { m.Identities = m.Identities[1:] }), StepInitiator, "does not name"},
		"user in capitals": {f.changed(func(m *message) { m.Identities[0].Data = []byte("sip:ALICE@a.example") }), StepInitiator, "ALICE"},
		"another's valid message": {
			f.signedBy(signerOf(w.a, anne), func(m *message) { m.Identities[0].Data = []byte(anne) }), StepInitiator, anne,
		},
		"another's valid hashed message": {
			f.signedBy(signerOf(w.a, anne), func(m *message) { m.Identities[0] = hashed(mikey.RoleHashedInitiator, w.a, anne) }),
			StepInitiator, "is not that of " + alice,
		},
		"vouched for by another KMS": {
			f.signedBy(signerOf(w.b, alice), func(m *message) { m.Identities[2].Data = []byte(w.b.uri) }),
			StepInitiator, `names the KMS "kms.b.example", but that of ` + alice + " is kms.a.example",
		},
		"vouched for by an unnamed KMS": {
			f.signedBy(signerOf(w.b, alice), func(m *message) { m.Identities = m.Identities[:2] }), StepSignature, "does not verify",
		},
		"for another user": {f.changed(func(m *message) { m.Identities[1].Data = []byte(anne) }), StepResponder, anne},
		"for another hashed user": {
			f.changed(func(m *message) { m.Identities[1] = hashed(mikey.RoleHashedResponder, w.b, anne) }), StepResponder, "is not that of " + bob,
		},
		"a CSK":             {f.changed(func(m *message) { m.CSBID = 0x20000001 }), StepPurpose, "a CSK, not a PCK"},
		"too old":           {sentAt(-301 * time.Second), StepTime, "5m1s behind our clock, over the limit of 5m0s"},
		"too new":           {sentAt(301 * time.Second), StepTime, "5m1s ahead of our clock"},
		"altered":           {altered, StepSignature, "does not verify"},
		"signed by another": {f.signedBy(signerOf(w.a, anne), func(*message) {}), StepSignature, "not signed by " + alice},
		"R off the curve":   {f.changed(func(m *message) { m.SAKKE.Data[256] ^= 1 }), StepDecapsulate, "not on the curve"},
		"R of order 2":      {f.changed(func(m *message) { clear(m.SAKKE.Data[1:257]) }), StepDecapsulate, "not of order q"},
		"H altered":         {f.changed(func(m *message) { m.SAKKE.Data[272] ^= 1 }), StepDecapsulate, "damaged"},
		"revoked":           {f.changed(func(m *message) { m.Extensions = clearParameters(0) }), StepParameters, "revoked"},
	} {
		t.Run(name, func(t *testing.T) {
			key, err := ring.OpenPCK(c.message, alice, bob)
			wantRefusal(t, err, c.step, c.reason)
			wantEqual(t, key, mikey.Key{})
			if errors.Is(err, ErrNoKey) || strings.Contains(err.Error(), fmt.Sprintf("%x", f.key.Secret)) {
				t.Errorf("error %q claims a missing key, or shows the key", err)
			}
		})
	}
	wantOpens(t, ring, f.message, alice, bob, f.key) // no forgery has barred it
}

func TestOpenLeniencies(t *testing.T) {
	w, f := world(), newForge(t)
	type message = mikey.Message
	signedShort := f.changed(func(m *message) { m.PRF = 2 })
	end := len(signedShort) - eccsi.SignatureSize
	copy(signedShort[end:], signerOf(w.a, alice).Sign(signedShort[:end-2]))

	ring := bobsRing(t, Options{})
	for name, b := range map[string][]byte{
		"signature stops before its header": signedShort,
		"hashed identities": f.changed(func(m *message) {
			m.Identities[0], m.Identities[1] = hashed(mikey.RoleHashedInitiator, w.a, alice), hashed(mikey.RoleHashedResponder, w.b, bob)
		}),
		"UID under the role of a URI": f.changed(func(m *message) { m.Identities[0] = hashed(mikey.RoleInitiator, w.a, alice) }),
		"hashed without sip:": f.signedBy(signerOf(w.a, "alice@a.example"), func(m *message) {
			m.Identities[0] = hashed(mikey.RoleHashedInitiator, w.a, "alice@a.example")
		}),
		"host in capitals":          f.signedBy(signerOf(w.a, "alice@A.Example"), func(m *message) { m.Identities[0].Data = []byte("alice@A.Example") }),
		"KMSs without a side":       f.changed(func(m *message) { m.Identities[2].Role, m.Identities[3].Role = mikey.RoleKMS, mikey.RoleKMS }),
		"no KMSs":                   f.changed(func(m *message) { m.Identities = m.Identities[:2] }),
		"at the limit of skew":      f.changed(func(m *message) { m.Timestamp = mikey.TimestampOf(today.Add(-5 * time.Minute)) }),
		"seconds in the lower half": f.changed(func(m *message) { m.Timestamp >>= 32 }),
		"valid key parameters":      f.changed(func(m *message) { m.Extensions = clearParameters(1) }),
		"unreadable key parameters": f.changed(func(m *message) { m.Extensions = []mikey.Extension{{Type: 7, Data: []byte{0x43, 1}}} }),
		"SAKKE-to-self":             f.changed(func(m *message) { m.Extensions = []mikey.Extension{{Type: 6, Data: make([]byte, 278)}} }),
	} {
		t.Run(name, func(t *testing.T) { wantOpens(t, ring, b, alice, bob, f.key) })
	}
}

func TestOpenReportsEachStepInOrder(t *testing.T) {
	var steps []Step
	_, err := bobsRing(t, Options{}).Open(newForge(t).message, OpenOptions{
		From: alice, To: bob, Purpose: mikey.PCK, Passed: func(step Step, _ string) { steps = append(steps, step) },
	})
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, steps, []Step{
		StepParse, StepInitiator, StepResponder, StepPurpose, StepTime, StepReplay, StepSignature, StepDecapsulate, StepParameters,
	})
}

func TestReplayIsRefusedWhileTheTimestampIsGood(t *testing.T) {
	f, now := newForge(t), today.Add(-5*time.Minute)
	ring := bobsRing(t, Options{Now: func() time.Time { return now }})
	wantOpens(t, ring, f.message, alice, bob, f.key)

	// (r, n - s) is a valid signature too.
	twin := bytes.Clone(f.message)
	s := twin[len(twin)-eccsi.PointSize-eccsi.ScalarSize:][:eccsi.ScalarSize]
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(s)).FillBytes(s)
	wantOpens(t, bobsRing(t, Options{}), twin, alice, bob, f.key)

	now = today.Add(5 * time.Minute)
	other := newForge(t)
	wantOpens(t, ring, other.message, alice, bob, other.key) // sweeps the cache
	for _, message := range [][]byte{f.message, twin} {
		_, err := ring.OpenPCK(message, alice, bob)
		wantRefusal(t, err, StepReplay, "received before")
	}
}

func TestOnlyOneOfConcurrentCopiesOpens(t *testing.T) {
	const copies = 8
	f, ring := newForge(t), bobsRing(t, Options{})
	var opened atomic.Int32
	var all, unseen sync.WaitGroup
	unseen.Add(copies)
	for range copies {
		all.Go(func() {
			// Hold every copy until all have passed the first look at the cache.
			_, err := ring.Open(f.message, OpenOptions{From: alice, To: bob, Purpose: mikey.PCK, Passed: func(step Step, _ string) {
				if step == StepReplay {
					unseen.Done()
					unseen.Wait()
				}
			}})
			if err == nil {
				opened.Add(1)
			} else if !errors.Is(err, errReplay) {
				t.Error(err)
			}
		})
	}
	all.Wait()
	wantEqual(t, opened.Load(), 1)
}

func TestFullReplayCacheRefusesUntilEntriesLapse(t *testing.T) {
	cache := replayCache{limit: 2}
	enter := func(message byte, now time.Time) error {
		return cache.enter(fingerprint{message}, now.Add(5*time.Minute), now)
	}
	if err := errors.Join(enter(1, today), enter(2, today.Add(time.Minute))); err != nil {
		t.Fatal(err)
	}
	wantError(t, enter(3, today.Add(5*time.Minute)), "full")
	if err := enter(3, today.Add(5*time.Minute+replayMargin+time.Second)); err != nil {
		t.Fatal(err)
	}
	wantEqual(t, []bool{cache.has(fingerprint{1}), cache.has(fingerprint{2})}, []bool{false, true})
}

func BenchmarkSealAndOpenPCK(b *testing.B) {
	w := world()
	caller, callee := load(b, Options{}, w.certA, w.certB, w.alice), load(b, Options{}, w.certA, w.certB, w.bobSet)
	call(b, caller, callee, alice, bob)
	for b.Loop() {
		call(b, caller, callee, alice, bob)
	}
}
