package eccsi

import (
	"fmt"

	"filippo.io/bigmod"
)

// A MasterKey is a KMS's secret authentication key (KSAK).
type MasterKey struct {
	ksak   *bigmod.Nat
	public *PublicKey
}

// GenerateMasterKey draws a KSAK.
func GenerateMasterKey() *MasterKey { return newMasterKey(randomScalar()) }

// ParseMasterKey reads a big-endian KSAK.
func ParseMasterKey(b []byte) (*MasterKey, error) {
	ksak, err := parseScalar(b)
	if err != nil {
		return nil, fmt.Errorf("KSAK: %w", err)
	}
	return newMasterKey(ksak), nil
}

func newMasterKey(ksak *bigmod.Nat) *MasterKey {
	point := baseTimes(ksak.Bytes(order))
	return &MasterKey{ksak: ksak, public: &PublicKey{point: point, encoded: point.Bytes()}}
}

// Bytes returns the KSAK in the form that ParseMasterKey reads.
func (k *MasterKey) Bytes() []byte { return k.ksak.Bytes(order) }

// PublicKey returns KPAK = [KSAK]G.
func (k *MasterKey) PublicKey() *PublicKey { return k.public }

// Format keeps the key out of whatever is printed.
func (MasterKey) Format(f fmt.State, _ rune) { fmt.Fprint(f, "ECCSI master key") }

// Issue returns a fresh SSK and PVT for an identifier (RFC 6507 5.1.1).
func (k *MasterKey) Issue(id []byte) (ssk, pvt []byte) {
	for {
		if ssk, pvt, ok := k.issueWith(randomScalar(), id); ok {
			return ssk, pvt
		}
	}
}

// issueWith issues with the ephemeral value v, unless that makes HS or the SSK 0.
func (k *MasterKey) issueWith(v *bigmod.Nat, id []byte) (ssk, pvt []byte, ok bool) {
	pvt = baseTimes(v.Bytes(order)).Bytes()
	secret := reduce(k.public.signerHash(id, pvt))
	zero := secret.IsZero()
	secret.Mul(v, order).Add(k.ksak, order)
	return secret.Bytes(order), pvt, zero|secret.IsZero() == 0
}
