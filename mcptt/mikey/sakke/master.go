package sakke

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke/internal/field"
)

// A MasterKey is a KMS's master secret z.
type MasterKey struct {
	z      *bigmod.Nat
	public *PublicKey
}

// GenerateMasterKey draws a master secret.
func GenerateMasterKey() *MasterKey {
	b := make([]byte, field.Size)
	for {
		rand.Read(b)
		b[0] &= 0x3f // q has 1022 bits
		if k, err := ParseMasterKey(b); err == nil {
			return k
		}
	}
}

// ParseMasterKey reads a big-endian master secret.
func ParseMasterKey(b []byte) (*MasterKey, error) {
	z, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || z.IsZero()|z.IsOne() == 1 {
		return nil, errors.New("master secret z is not between 2 and q - 1")
	}
	return &MasterKey{z: z, public: &PublicKey{basePoint.times(z.Bytes(order))}}, nil
}

// Bytes returns the secret in the form that ParseMasterKey reads.
func (k *MasterKey) Bytes() []byte { return k.z.Bytes(order) }

// PublicKey returns Z = [z]P.
func (k *MasterKey) PublicKey() *PublicKey { return k.public }

// Format keeps the key out of whatever is printed.
func (MasterKey) Format(f fmt.State, _ rune) { fmt.Fprint(f, "SAKKE master key") }

// Issue returns the RSK of an identifier: [1/(b + z)]P (RFC 6508 6.1.1).
func (k *MasterKey) Issue(id []byte) (rsk []byte, err error) {
	if err := checkID(id); err != nil {
		return nil, err
	}
	sum := reduce(id).Add(k.z, order)
	if sum.IsZero() == 1 {
		return nil, errNoInverse
	}
	exponent := slices.Clone(orderBytes)
	exponent[len(exponent)-1] -= 2
	inverse := bigmod.NewNat().Exp(sum, exponent, order)
	return basePoint.times(inverse.Bytes(order)).bytes(), nil
}
