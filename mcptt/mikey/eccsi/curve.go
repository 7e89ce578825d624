package eccsi

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// These are constants in all but name: nothing writes to them.
var (
	order     = must(bigmod.NewModulus(must(hex.DecodeString("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551"))))
	generator = nistec.NewP256Point().SetGenerator().Bytes()

	// A power of n - 2 is an inverse.
	orderLessTwo = bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order)
)

// parsePoint reads 04 || x || y. Every finite point of P-256 has the full order.
func parsePoint(b []byte) (*nistec.P256Point, error) {
	if len(b) != PointSize {
		return nil, fmt.Errorf("point has %d octets, not %d", len(b), PointSize)
	}
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("point is not on the curve")
	}
	return point, nil
}

func parseScalar(b []byte) (*bigmod.Nat, error) {
	k, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || k.IsZero() == 1 {
		return nil, errors.New("number is not between 1 and the order of the curve")
	}
	return k, nil
}

func randomScalar() *bigmod.Nat {
	b := make([]byte, ScalarSize)
	for {
		rand.Read(b)
		if k, err := parseScalar(b); err == nil {
			return k
		}
	}
}

// reduce returns a big-endian number of 32 octets, modulo the order.
func reduce(b []byte) *bigmod.Nat { return must(bigmod.NewNat().SetOverflowingBytes(b, order)) }

func invert(k *bigmod.Nat) *bigmod.Nat { return bigmod.NewNat().Exp(k, orderLessTwo, order) }

// times returns [k]p for a k of 32 octets.
func times(p *nistec.P256Point, k []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(p, k))
}

// baseTimes returns [k]G for a k of 32 octets.
func baseTimes(k []byte) *nistec.P256Point { return must(nistec.NewP256Point().ScalarBaseMult(k)) }

func hash(parts ...[]byte) []byte {
	h := sha256.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}

// must is for errors that only a mistake in this package could cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic("eccsi: " + err.Error())
	}
	return v
}
