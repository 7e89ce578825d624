// Package eccsi is the identity-based signature scheme of RFC 6507, on P-256 with
// SHA-256.
//
// No branch or memory address depends on a secret, beyond whether a check passed.
// Keys do not change once made, and are safe for concurrent use.
package eccsi

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// Lengths in octets.
const (
	ScalarSize    = 32                       // an SSK, r or s
	PointSize     = 1 + 2*ScalarSize         // a KPAK or PVT
	SignatureSize = 2*ScalarSize + PointSize // r || s || PVT
)

// A PublicKey is a KMS's public authentication key (KPAK).
type PublicKey struct {
	point   *nistec.P256Point
	encoded []byte
}

// ParsePublicKey reads a KPAK.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	point, err := parsePoint(b)
	if err != nil {
		return nil, fmt.Errorf("public key KPAK: %w", err)
	}
	return &PublicKey{point: point, encoded: slices.Clone(b)}, nil
}

// Bytes returns the KPAK in the form that ParsePublicKey reads.
func (k *PublicKey) Bytes() []byte { return slices.Clone(k.encoded) }

// Verify checks that the holder of an identifier signed a message (RFC 6507 5.2.2).
// Anyone can turn one valid signature into a second, so tell messages apart by
// their content, never by their signatures.
func (k *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("signature has %d octets, not %d", len(signature), SignatureSize)
	}
	r, s, pvt := signature[:ScalarSize], signature[ScalarSize:2*ScalarSize], signature[2*ScalarSize:]
	hs, y, err := k.signerPoint(id, pvt)
	if err != nil {
		return err
	}
	j := times(y, r)
	j.Add(j, baseTimes(hash(hs, r, message)))
	x, err := times(j, s).BytesX()
	if err != nil || !bytes.Equal(x, r) || [ScalarSize]byte(r) == [ScalarSize]byte{} {
		return errors.New("signature does not verify")
	}
	return nil
}

// signerPoint returns HS and Y = [HS]PVT + KPAK, which is [SSK]G.
func (k *PublicKey) signerPoint(id, pvt []byte) (hs []byte, y *nistec.P256Point, err error) {
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, nil, fmt.Errorf("PVT: %w", err)
	}
	hs = k.signerHash(id, pvt)
	y = times(token, hs)
	return hs, y.Add(y, k.point), nil
}

// signerHash returns HS, which binds a PVT to an identifier and a KMS.
func (k *PublicKey) signerHash(id, pvt []byte) []byte {
	return hash(generator, k.encoded, id, pvt)
}

// A PrivateKey is a secret signing key (SSK) with its public validation token
// (PVT), which have passed their check.
type PrivateKey struct {
	ssk     *bigmod.Nat
	pvt, hs []byte
}

// NewPrivateKey reads an SSK and a PVT, and checks that the KMS issued them for
// the identifier (RFC 6507 5.1.2).
func NewPrivateKey(kms *PublicKey, id, ssk, pvt []byte) (*PrivateKey, error) {
	secret, err := parseScalar(ssk)
	if err != nil {
		return nil, fmt.Errorf("SSK: %w", err)
	}
	hs, y, err := kms.signerPoint(id, pvt)
	if err != nil {
		return nil, err
	}
	if baseTimes(secret.Bytes(order)).Equal(y) == 0 {
		return nil, errors.New("SSK and PVT are not a pair for this identifier and KMS")
	}
	return &PrivateKey{ssk: secret, pvt: slices.Clone(pvt), hs: hs}, nil
}

// Format keeps the key out of whatever is printed.
func (PrivateKey) Format(f fmt.State, _ rune) { fmt.Fprint(f, "ECCSI private key") }

// Sign returns r || s || PVT for a message (RFC 6507 5.2.1).
func (k *PrivateKey) Sign(message []byte) []byte {
	for {
		if signature, ok := k.signWith(randomScalar(), message); ok {
			return signature
		}
	}
}

// signWith signs with the ephemeral value j, unless that makes the divisor 0.
func (k *PrivateKey) signWith(j *bigmod.Nat, message []byte) (signature []byte, ok bool) {
	r := must(baseTimes(j.Bytes(order)).BytesX())
	divisor := reduce(r).Mul(k.ssk, order).Add(reduce(hash(k.hs, r, message)), order)
	s := invert(divisor).Mul(j, order)
	return slices.Concat(r, s.Bytes(order), k.pvt), divisor.IsZero() == 0
}
