package eccsi

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/internal/vectors"
)

type example struct {
	ID, KSAK, KPAK, V, PVT, SSK, Message, J, Signature vectors.Hex
}

func rfcExample(tb testing.TB) (example, *PublicKey, *PrivateKey) {
	e := vectors.Published[example](tb, "rfc6507.json")
	kms := must(ParsePublicKey(e.KPAK))
	return e, kms, must(NewPrivateKey(kms, e.ID, e.SSK, e.PVT))
}

func flipped(b []byte, bit int) []byte {
	b = slices.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func TestRFC6507Example(t *testing.T) {
	e, kms, key := rfcExample(t)
	master := must(ParseMasterKey(e.KSAK))
	ssk, pvt, _ := master.issueWith(must(parseScalar(e.V)), e.ID)
	signature, _ := key.signWith(must(parseScalar(e.J)), e.Message)
	for name, pair := range map[string][2][]byte{
		"KPAK": {master.PublicKey().Bytes(), e.KPAK}, "SSK": {ssk, e.SSK}, "PVT": {pvt, e.PVT}, "signature": {signature, e.Signature},
	} {
		if !bytes.Equal(pair[0], pair[1]) {
			t.Errorf("%s is %x, want %x", name, pair[0], pair[1])
		}
	}
	if err := kms.Verify(e.ID, e.Message, e.Signature); err != nil {
		t.Error(err)
	}
}

func TestSignaturesVerifyUntilAltered(t *testing.T) {
	random := rand.New(rand.NewPCG(6507, 1))
	master := must(ParseMasterKey(GenerateMasterKey().Bytes()))
	kms := master.PublicKey()
	for i := range 60 {
		id, message := fmt.Append(nil, "user ", i), fmt.Append(nil, random.Uint64())
		ssk, pvt := master.Issue(id)
		key := must(NewPrivateKey(kms, id, ssk, pvt))
		signature := key.Sign(message)
		if err := kms.Verify(id, message, signature); err != nil {
			t.Fatal(err)
		}
		if bytes.Equal(key.Sign(message)[:ScalarSize], signature[:ScalarSize]) {
			t.Fatal("two signatures share their ephemeral value")
		}
		parts := [][]byte{id, message, signature}
		parts[i%3] = flipped(parts[i%3], random.IntN(8*len(parts[i%3])))
		if kms.Verify(parts[0], parts[1], parts[2]) == nil {
			t.Fatalf("verified after a change: %x", parts)
		}
	}
}

func TestRefusals(t *testing.T) {
	e, kms, _ := rfcExample(t)
	zero, n := make([]byte, ScalarSize), order.Nat().Bytes(order)
	r, s := e.Signature[:ScalarSize], e.Signature[ScalarSize:2*ScalarSize]
	verify := func(parts ...[]byte) error { return kms.Verify(e.ID, e.Message, slices.Concat(parts...)) }
	errorOf := func(_ any, err error) error { return err }
	for name, err := range map[string]error{
		"r = 0":                 verify(zero, s, e.PVT),
		"s = 0":                 verify(r, zero, e.PVT),
		"s = n":                 verify(r, n, e.PVT),
		"PVT off the curve":     verify(r, s, flipped(e.PVT, 500)),
		"short signature":       verify(r, s),
		"another KMS":           GenerateMasterKey().PublicKey().Verify(e.ID, e.Message, e.Signature),
		"KPAK at infinity":      errorOf(ParsePublicKey([]byte{0})),
		"KPAK off the curve":    errorOf(ParsePublicKey(flipped(e.KPAK, 500))),
		"KSAK = 0":              errorOf(ParseMasterKey(zero)),
		"SSK = n":               errorOf(NewPrivateKey(kms, e.ID, n, e.PVT)),
		"SSK altered":           errorOf(NewPrivateKey(kms, e.ID, flipped(e.SSK, 100), e.PVT)),
		"SSK without its PVT":   errorOf(NewPrivateKey(kms, e.ID, e.SSK, nil)),
		"keys of another owner": errorOf(NewPrivateKey(kms, flipped(e.ID, 0), e.SSK, e.PVT)),
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestKeysDoNotPrint(t *testing.T) {
	_, _, key := rfcExample(t)
	if got := fmt.Sprintf("%+v, %#v", key, *GenerateMasterKey()); got != "ECCSI private key, ECCSI master key" {
		t.Errorf("printed %s", got)
	}
}

func FuzzVerify(f *testing.F) {
	e, kms, _ := rfcExample(f)
	f.Add([]byte(e.Message), []byte(e.Signature))
	f.Fuzz(func(t *testing.T, message, signature []byte) {
		if kms.Verify(e.ID, message, signature) == nil && !bytes.Equal(message, e.Message) {
			t.Errorf("forged %x for %x", signature, message)
		}
	})
}

func BenchmarkSign(b *testing.B) {
	_, _, key := rfcExample(b)
	message := make([]byte, 600)
	for b.Loop() {
		key.Sign(message)
	}
}

func BenchmarkVerify(b *testing.B) {
	e, kms, key := rfcExample(b)
	message := make([]byte, 600)
	signature := key.Sign(message)
	for b.Loop() {
		if err := kms.Verify(e.ID, message, signature); err != nil {
			b.Fatal(err)
		}
	}
}
