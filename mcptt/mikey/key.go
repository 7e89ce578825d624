// Package mikey is MIKEY-SAKKE (RFC 3830, RFC 6509) as TS 33.180 profiles it: the
// I_MESSAGE that carries a key from one user to another, the identifiers that it
// is signed and encrypted under, and the SRTP keys that follow from it.
//
// It holds no state, and takes no view on whom to trust: package kms does that.
package mikey

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"
)

// A Purpose is what a key is for: the top four bits of its ID (TS 33.180 annex G).
type Purpose uint8

// The purposes of keys for unicast.
const (
	GMK Purpose = 0 // group master key
	PCK Purpose = 1 // private call key
	CSK Purpose = 2 // client-server key
	SPK Purpose = 3 // signalling protection key, between servers
)

const purposeShift = 28

// PurposeOf returns the purpose tag of a key ID.
func PurposeOf(id uint32) Purpose { return Purpose(id >> purposeShift) }

func (p Purpose) String() string {
	if names := [...]string{"GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"}; int(p) < len(names) {
		return names[p]
	}
	return fmt.Sprintf("key of purpose %d", uint8(p))
}

// Crypto session IDs, which give each stream its own keys (TS 33.180 E.1.3).
const (
	CSIDInitiator = 0 // private call voice from the side that made the PCK
	CSIDResponder = 1 // private call voice from the other side
	CSIDGroup     = 4 // group call voice
	CSIDFloor     = 6 // floor control
)

// A Key is a transported key with what else its SRTP keys are derived from.
// Neither fmt, slog nor JSON shows the secret. But fmt cannot ask a value in an
// unexported field how to print itself, so keep a pointer there.
type Key struct {
	ID     uint32   // the CSB ID: a PCK-ID, an SPK-ID and so on
	Secret [16]byte `json:"-"`
	Rand   []byte
}

// newKey draws a key, its RAND and the 28 free bits of its ID.
func newKey(purpose Purpose) Key {
	k := Key{Rand: make([]byte, 16)}
	var id [4]byte
	rand.Read(id[:])
	rand.Read(k.Secret[:])
	rand.Read(k.Rand)
	k.ID = uint32(purpose)<<purposeShift | binary.BigEndian.Uint32(id[:])>>(32-purposeShift)
	return k
}

// String names the key by its purpose and ID.
func (k Key) String() string { return fmt.Sprintf("%v %08x", PurposeOf(k.ID), k.ID) }

// Format prints what String returns, whatever the verb.
func (k Key) Format(f fmt.State, _ rune) { fmt.Fprint(f, k.String()) }

// LogValue logs what String returns.
func (k Key) LogValue() slog.Value { return slog.StringValue(k.String()) }

// MKI returns the master key identifier that packets under a PCK, CSK or SPK carry.
func (k Key) MKI() []byte { return binary.BigEndian.AppendUint32(nil, k.ID) }

// SRTP returns a stream's master key and salt for AEAD_AES_128_GCM (RFC 3830 4.1.3).
func (k Key) SRTP(csID uint8) (masterKey, masterSalt []byte) {
	const tek, salt = 0x2ad01c64, 0x39a2c14b
	return k.prf(tek, csID)[:16:16], k.prf(salt, csID)[:12:12]
}

// prf is the first block of the MIKEY PRF (RFC 3830 4.1.2) with HMAC-SHA-256.
func (k Key) prf(constant uint32, csID uint8) []byte {
	label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{csID}, k.MKI(), k.Rand)
	return k.mac(append(k.mac(label), label...))
}

// dpck returns the key that encrypts this key's parameters (TS 33.180 F.1.5).
func (k Key) dpck() []byte { return k.mac(kdfInput(0x53, k.MKI()))[16:] }

func (k Key) mac(data []byte) []byte {
	h := hmac.New(sha256.New, k.Secret[:])
	h.Write(data)
	return h.Sum(nil)
}

// kdfInput joins a function code and parameters, each followed by its length, as
// all of TS 33.180 annex F does.
func kdfInput(code byte, parameters ...[]byte) []byte {
	b := []byte{code}
	for _, p := range parameters {
		b = binary.BigEndian.AppendUint16(append(b, p...), uint16(len(p)))
	}
	return b
}
