package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// plainParameters are those of a shared GMK with a text and one group.
var plainParameters = []byte{0, 0, 0, 0, 3, 0, 0, 0, 0, 1, 0, 0, 0, 0, 2, 0, 2, 'h', 'i', 0, 5, 1, 0x7b, 0, 1, 'g'}

func encryptParameters(key Key, plain []byte) []byte {
	iv := []byte("sixteen octet IV")
	header := slices.Concat([]byte{0x40}, make([]byte, 10), []byte{1}, iv, key.MKI())
	sealed := must(cipher.NewGCMWithNonceSize(must(aes.NewCipher(key.dpck())), len(iv))).Seal(nil, iv, plain, header)
	return slices.Concat(header, []byte{0, 0, byte(len(sealed))}, sealed)
}

func TestKeyParameters(t *testing.T) {
	key := newKey(GMK)
	want := &KeyParameters{Shared: true, Activation: time.Unix(1, 0), Expiry: time.Unix(2, 0), Text: "hi", Groups: []string{"g"}}
	wantEqual(t, must(parseKeyParameters(plainParameters, key)), want)

	want.Encrypted = true
	withElementID := append([]byte{0x79, 0, byte(len(plainParameters))}, plainParameters...)
	for _, plain := range [][]byte{plainParameters, withElementID, append(slices.Clone(plainParameters), 9, 9)} {
		wantEqual(t, must(parseKeyParameters(encryptParameters(key, plain), key)), want)
	}
}

// A layout that we do not know must never read as a revocation.
func TestUnreadableKeyParametersAreAnError(t *testing.T) {
	key, random := newKey(PCK), rand.New(rand.NewPCG(33, 180))
	sealed := encryptParameters(key, plainParameters)
	bad := [][]byte{nil, {1, 0, 0, 0, 0}, append([]byte{3}, make([]byte, 60)...), encryptParameters(newKey(PCK), plainParameters)}
	for range 100 {
		altered := slices.Clone(sealed)
		if i := 1 + random.IntN(len(sealed)-1); i != 32 { // nothing covers the element ID
			altered[i] ^= 1 << random.IntN(8)
			bad = append(bad, altered, sealed[:i])
		}
	}
	for _, b := range bad {
		if p, err := parseKeyParameters(b, key); err == nil {
			t.Errorf("%x read as %v", b, p)
		}
	}
}

func FuzzKeyParameters(f *testing.F) {
	f.Add(plainParameters)
	f.Add(encryptParameters(Key{}, plainParameters))
	f.Fuzz(func(t *testing.T, b []byte) {
		if p, err := parseKeyParameters(b, Key{}); err == nil && !p.Encrypted && len(b) < 200 {
			p.Encrypted = true
			wantEqual(t, must(parseKeyParameters(encryptParameters(Key{}, b), Key{})), p)
		}
	})
}
