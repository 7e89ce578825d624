// Package sakke is Sakai-Kasahara key encryption (RFC 6508) with parameter set 1
// (RFC 6509): it sends a 128-bit secret to whoever holds the key of an identifier.
//
// No branch or memory address depends on a secret, beyond whether a check passed.
// Keys do not change once made, and are safe for concurrent use.
package sakke

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke/internal/field"
)

// Lengths in octets.
const (
	SecretSize       = 16                     // a shared secret value (SSV)
	PointSize        = 1 + 2*field.Size       // Z, an RSK or R
	EncapsulatedSize = PointSize + SecretSize // R || H

	maxIDSize = field.Size - 1 // keeps an identifier below q
)

// A PublicKey is a KMS's public key Z.
type PublicKey struct{ z *point }

// ParsePublicKey reads Z and checks that it has order q, which takes some
// milliseconds.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	z, err := parsePoint(b)
	if err == nil && z.times(orderBytes).z.IsZero() == 0 {
		err = errOrder
	}
	if err != nil {
		return nil, fmt.Errorf("public key Z: %w", err)
	}
	return &PublicKey{z}, nil
}

// Bytes returns Z in the form that ParsePublicKey reads.
func (k *PublicKey) Bytes() []byte { return k.z.bytes() }

// A Recipient is an identifier under a KMS, ready to have secrets sent to it.
type Recipient struct {
	id    []byte
	point *point // [b]P + Z, of order q
}

// Recipient prepares to send to an identifier of 1 to 127 octets.
func (k *PublicKey) Recipient(id []byte) (*Recipient, error) {
	if err := checkID(id); err != nil {
		return nil, err
	}
	p := basePoint.times(id)
	p.add(k.z)
	if p.z.IsZero() == 1 {
		return nil, errNoInverse
	}
	return &Recipient{id: slices.Clone(id), point: p}, nil
}

var errNoInverse = errors.New("this KMS can have no key for the identifier")

func checkID(id []byte) error {
	if len(id) == 0 || len(id) > maxIDSize {
		return fmt.Errorf("identifier has %d octets, not 1 to %d", len(id), maxIDSize)
	}
	return nil
}

// Encapsulate returns R || H for a secret (RFC 6508 6.2.1).
//
// Some implementations drop a leading zero octet of g^r or H, and then fail.
// Where neither has one, portable is true; a sender who is free to draw another
// secret should do so until it is.
func (to *Recipient) Encapsulate(secret [SecretSize]byte) (data []byte, portable bool) {
	r := to.scalar(secret)
	ratio := new(field.Complex).Exp(&g, r).Ratio()
	w := ratio.Bytes()
	h := mask(secret[:], w[:])
	zero := subtle.ConstantTimeByteEq(w[0], 0) | subtle.ConstantTimeByteEq(h[0], 0)
	return append(to.point.times(r).bytes(), h[:]...), zero == 0
}

// scalar returns r = HashToIntegerRange(SSV || b, q).
func (to *Recipient) scalar(secret [SecretSize]byte) []byte {
	return reduce(expand(slices.Concat(secret[:], to.id), field.Size/sha256.Size)).Bytes(order)
}

// A PrivateKey is a receiver secret key (RSK) that has passed its check.
type PrivateKey struct {
	owner *Recipient
	rsk   *point
}

// NewPrivateKey reads an RSK and checks that the KMS issued it for the identifier
// (RFC 6508 6.1.2), which costs a pairing.
func NewPrivateKey(kms *PublicKey, id, rsk []byte) (*PrivateKey, error) {
	key, err := parsePoint(rsk)
	if err != nil {
		return nil, fmt.Errorf("RSK: %w", err)
	}
	owner, err := kms.Recipient(id)
	if err != nil {
		return nil, err
	}
	// The pairing is symmetric, and this way round it also checks the RSK's order.
	w, err := pair(key, owner.point.affine())
	if err != nil {
		return nil, fmt.Errorf("RSK: %w", err)
	}
	if w.Equal(&g.Im) == 0 {
		return nil, errors.New("RSK is not the one for this identifier and KMS")
	}
	return &PrivateKey{owner: owner, rsk: key}, nil
}

// Recipient returns the key's owner.
func (k *PrivateKey) Recipient() *Recipient { return k.owner }

// Format keeps the key out of whatever is printed.
func (PrivateKey) Format(f fmt.State, _ rune) { fmt.Fprint(f, "SAKKE private key") }

// Decapsulate recovers the secret from R || H and validates it (RFC 6508 6.2.2).
// It also accepts the data of a sender who dropped a leading zero octet of g^r or H.
func (k *PrivateKey) Decapsulate(data []byte) (secret [SecretSize]byte, err error) {
	if len(data) != EncapsulatedSize && len(data) != EncapsulatedSize-1 {
		return secret, fmt.Errorf("encapsulated data has %d octets, not %d", len(data), EncapsulatedSize)
	}
	var h [SecretSize]byte
	copy(h[EncapsulatedSize-len(data):], data[PointSize:])
	r, err := parsePoint(data[:PointSize])
	if err != nil {
		return secret, fmt.Errorf("encapsulated R: %w", err)
	}
	ratio, err := pair(r, k.rsk)
	if err != nil {
		return secret, fmt.Errorf("encapsulated R: %w", err)
	}
	w := ratio.Bytes()
	// The second try follows any failure, so as not to branch on w.
	for dropped, possible := range [2]int{1, subtle.ConstantTimeByteEq(w[0], 0)} {
		candidate := mask(h[:], w[dropped:])
		if k.owner.point.times(k.owner.scalar(candidate)).equal(r)&possible == 1 {
			return candidate, nil
		}
	}
	return secret, errors.New("encapsulated data is damaged, or is for another identifier or KMS")
}

// mask returns b xor HashToIntegerRange(w, 2^128).
func mask(b, w []byte) (masked [SecretSize]byte) {
	subtle.XORBytes(masked[:], b, expand(w, 1)[sha256.Size-SecretSize:])
	return masked
}

// expand is HashToIntegerRange (RFC 6508 5.1) before its final reduction.
func expand(s []byte, blocks int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	out := make([]byte, 0, blocks*sha256.Size)
	for range blocks {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(append(h[:], a[:]...))
		out = append(out, v[:]...)
	}
	return out
}

// reduce returns a big-endian number of up to 128 octets, modulo q.
func reduce(b []byte) *bigmod.Nat {
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(b, hashRange)), order)
}
