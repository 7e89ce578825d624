package sakke

import (
	"bytes"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/internal/vectors"
)

type example struct {
	ID, RSK, SSV, Scalar, W, Encapsulated vectors.Hex
	MasterSecret                          vectors.Hex `json:"master_secret"`
	PublicKey                             vectors.Hex `json:"public_key"`
}

func rfcExample(tb testing.TB) (example, *PublicKey, *PrivateKey) {
	e := vectors.Published[example](tb, "rfc6508.json")
	kms := must(ParsePublicKey(e.PublicKey))
	return e, kms, must(NewPrivateKey(kms, e.ID, e.RSK))
}

func wantBytes(t *testing.T, name string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s is %x, want %x", name, got, want)
	}
}

func wantSecret(t *testing.T, key *PrivateKey, data, want []byte) {
	t.Helper()
	got, err := key.Decapsulate(data)
	if err != nil {
		t.Error(err)
	}
	wantBytes(t, "SSV", got[:], want)
}

func TestRFC6509ParameterSet(t *testing.T) {
	if w := must(pair(basePoint, basePoint)); w != g.Im {
		t.Errorf("<P, P> is %x, not g", w.Bytes())
	}
}

func TestRFC6508Example(t *testing.T) {
	e, _, key := rfcExample(t)
	master := must(ParseMasterKey(e.MasterSecret))
	data, portable := key.Recipient().Encapsulate([SecretSize]byte(e.SSV))
	w := must(pair(must(parsePoint(e.Encapsulated[:PointSize])), key.rsk))
	encoded := w.Bytes()

	wantBytes(t, "Z", master.PublicKey().Bytes(), e.PublicKey)
	wantBytes(t, "RSK", must(master.Issue(e.ID)), e.RSK)
	wantBytes(t, "r", key.owner.scalar([SecretSize]byte(e.SSV)), e.Scalar)
	wantBytes(t, "w", encoded[:], e.W)
	wantBytes(t, "R || H", data, e.Encapsulated)
	wantSecret(t, key, e.Encapsulated, e.SSV)
	if !portable {
		t.Error("the example is not portable")
	}
}

func TestLeadingZeros(t *testing.T) {
	file := vectors.Reference[struct {
		ID, Z, RSK vectors.Hex
		Vectors    []struct {
			Name   string
			SSV, W vectors.Hex
			Data   vectors.Hex `json:"encapsulated_data"`
		}
	}](t, "sakke-leading-zeros.json")
	key := must(NewPrivateKey(must(ParsePublicKey(file.Z)), file.ID, file.RSK))
	for _, v := range file.Vectors {
		t.Run(v.Name, func(t *testing.T) {
			if len(v.SSV) != SecretSize {
				if _, err := key.Decapsulate(v.Data); err == nil {
					t.Error("a secret outside the profile was accepted")
				}
				return
			}
			r, h := v.Data[:PointSize], v.Data[PointSize:]
			data, portable := key.Recipient().Encapsulate([SecretSize]byte(v.SSV))
			wantBytes(t, "R || H", data, v.Data)
			if want := v.W[0] != 0 && h[0] != 0; portable != want {
				t.Errorf("portable is %v", portable)
			}
			wantSecret(t, key, v.Data, v.SSV)

			// What a sender who drops leading zeros makes of the same secret.
			dropped := mask(v.SSV, bytes.TrimPrefix(v.W, []byte{0}))
			wantSecret(t, key, slices.Concat(r, bytes.TrimPrefix(dropped[:], []byte{0})), v.SSV)
		})
	}
}

func TestRoundTrip(t *testing.T) {
	random := rand.NewChaCha8([32]byte{65, 8})
	master := must(ParseMasterKey(GenerateMasterKey().Bytes()))
	for _, size := range []int{1, 32, 44, 64, maxIDSize} {
		id := make([]byte, size)
		var secret [SecretSize]byte
		must(random.Read(id))
		must(random.Read(secret[:]))
		data, _ := must(master.PublicKey().Recipient(id)).Encapsulate(secret)
		wantSecret(t, must(NewPrivateKey(master.PublicKey(), id, must(master.Issue(id)))), data, secret[:])
	}
}

// A master secret equal to the identifier makes [b]P + Z a doubling.
func TestIdentifierEqualToTheMasterSecret(t *testing.T) {
	id := []byte{7}
	master := must(ParseMasterKey(id))
	if _, err := NewPrivateKey(master.PublicKey(), id, must(master.Issue(id))); err != nil {
		t.Error(err)
	}
}

func TestRefusals(t *testing.T) {
	e, kms, key := rfcExample(t)
	errorOf := func(_ any, err error) error { return err }
	flipped := func(b []byte, i int) []byte { return slices.Concat(b[:i], []byte{b[i] ^ 1}, b[i+1:]) }
	opposite := must(ParseMasterKey(new(big.Int).Sub(bigQ, big.NewInt(7)).Bytes()))
	toAnother, _ := must(kms.Recipient([]byte("another"))).Encapsulate([SecretSize]byte{})
	otherR := must(parsePoint(e.Encapsulated[:PointSize])).negated().bytes()
	shortMask := mask(e.SSV, e.W[1:])
	for _, c := range []struct {
		err  error
		want string
	}{
		{errorOf(key.Decapsulate(e.Encapsulated[:271])), "271 octets"},
		{errorOf(key.Decapsulate(flipped(e.Encapsulated, 0))), "uncompressed"},
		{errorOf(key.Decapsulate(flipped(e.Encapsulated, 200))), "not on the curve"},
		{errorOf(key.Decapsulate(slices.Concat([]byte{4}, bigP.Bytes(), e.Encapsulated[129:]))), "not below p"},
		{errorOf(key.Decapsulate(flipped(e.Encapsulated, 272))), "damaged"},
		{errorOf(key.Decapsulate(slices.Concat(otherR, e.Encapsulated[PointSize:]))), "damaged"},
		{errorOf(key.Decapsulate(slices.Concat(e.Encapsulated[:PointSize], shortMask[:]))), "damaged"},
		{errorOf(key.Decapsulate(toAnother)), "another identifier"},
		{errorOf(NewPrivateKey(kms, []byte("another"), e.RSK)), "not the one"},
		{errorOf(NewPrivateKey(kms, e.ID, e.RSK[:256])), "256 octets"},
		{errorOf(ParsePublicKey(flipped(e.PublicKey, 200))), "not on the curve"},
		{errorOf(kms.Recipient(nil)), "0 octets"},
		{errorOf(opposite.Issue(make([]byte, 128))), "128 octets"},
		{errorOf(opposite.Issue([]byte{7})), "no key for the identifier"},
		{errorOf(opposite.PublicKey().Recipient([]byte{7})), "no key for the identifier"},
		{errorOf(ParseMasterKey([]byte{1})), "not between"},
		{errorOf(ParseMasterKey(orderBytes)), "not between"},
	} {
		if c.err == nil || !strings.Contains(c.err.Error(), c.want) {
			t.Errorf("got error %v, want one with %q", c.err, c.want)
		}
	}
}

func TestKeysDoNotPrint(t *testing.T) {
	_, _, key := rfcExample(t)
	if got := fmt.Sprintf("%+v, %#v", key, *GenerateMasterKey()); got != "SAKKE private key, SAKKE master key" {
		t.Errorf("printed %s", got)
	}
}

func FuzzDecapsulate(f *testing.F) {
	e, _, key := rfcExample(f)
	f.Add([]byte(e.Encapsulated))
	f.Fuzz(func(t *testing.T, data []byte) {
		if secret, err := key.Decapsulate(data); err == nil {
			again, _ := key.Recipient().Encapsulate(secret)
			wantBytes(t, "R", data[:PointSize], again[:PointSize])
		}
	})
}

func BenchmarkSAKKE(b *testing.B) {
	e, kms, key := rfcExample(b)
	id, master := bytes.Repeat([]byte{0xa5}, 32), GenerateMasterKey()
	for _, c := range []struct {
		name string
		run  func()
	}{
		{"EncapsulateToKnownRecipient", func() { key.Recipient().Encapsulate([SecretSize]byte{}) }},
		{"EncapsulateToNewRecipient", func() { must(kms.Recipient(id)).Encapsulate([SecretSize]byte{}) }},
		{"Decapsulate", func() { must(key.Decapsulate(e.Encapsulated)) }},
		{"ValidateKey", func() { must(NewPrivateKey(kms, e.ID, e.RSK)) }},
		{"Issue", func() { must(master.Issue(id)) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				c.run()
			}
		})
	}
}
