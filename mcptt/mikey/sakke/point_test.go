package sakke

import (
	"errors"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke/internal/field"
)

var (
	bigQ = new(big.Int).SetBytes(orderBytes)
	bigP = new(big.Int).Sub(new(big.Int).Lsh(bigQ, 2), big.NewInt(1))
)

// A plainPoint is a point in the textbook's affine arithmetic; nil is infinity.
type plainPoint struct{ x, y *big.Int }

func (a *plainPoint) plus(b *plainPoint) *plainPoint {
	if a == nil {
		return b
	}
	n := func() *big.Int { return new(big.Int) }
	rise, run := n().Sub(b.y, a.y), n().Sub(b.x, a.x)
	if rise.Sign() == 0 && run.Sign() == 0 {
		rise.Mul(a.x, a.x).Sub(rise, big.NewInt(1)).Mul(rise, big.NewInt(3))
		run.Lsh(a.y, 1)
	}
	if run.ModInverse(run.Mod(run, bigP), bigP) == nil {
		return nil
	}
	slope := rise.Mul(rise, run).Mod(rise, bigP)
	x := n().Mul(slope, slope)
	x.Sub(x, a.x).Sub(x, b.x).Mod(x, bigP)
	y := n().Sub(a.x, x)
	return &plainPoint{x, y.Mul(y, slope).Sub(y, a.y).Mod(y, bigP)}
}

func (a *plainPoint) times(k *big.Int) (sum *plainPoint) {
	for i := k.BitLen() - 1; i >= 0; i-- {
		if sum = sum.plus(sum); k.Bit(i) == 1 {
			sum = sum.plus(a)
		}
	}
	return sum
}

func (a *plainPoint) bytes() []byte {
	return slices.Concat([]byte{4}, a.x.FillBytes(make([]byte, field.Size)), a.y.FillBytes(make([]byte, field.Size)))
}

func plainOf(b []byte) *plainPoint {
	return &plainPoint{new(big.Int).SetBytes(b[1 : 1+field.Size]), new(big.Int).SetBytes(b[1+field.Size : PointSize])}
}

func TestTimesAgreesWithTheTextbook(t *testing.T) {
	random := make([]byte, field.Size-1)
	must(rand.NewChaCha8([32]byte{3}).Read(random))
	scalars := []*big.Int{new(big.Int).SetBytes(random)}
	for _, small := range []int64{0, 1, 2, 15, 16, 17, 256} {
		scalars = append(scalars, big.NewInt(small), new(big.Int).Sub(bigQ, big.NewInt(small)))
	}
	base := plainOf(basePoint.bytes())
	for _, k := range scalars {
		got, want := basePoint.times(k.FillBytes(make([]byte, field.Size))), base.times(k)
		if infinite := got.z.IsZero() == 1; infinite != (want == nil) {
			t.Errorf("[%x]P: infinite is %v", k, infinite)
		} else if !infinite {
			wantBytes(t, "["+k.Text(16)+"]P", got.bytes(), want.bytes())
		}
	}
}

// ofOrderFour returns a point of order 4: [q] of some point of order 4q.
func ofOrderFour() *plainPoint {
	for x := int64(1); ; x++ {
		square := big.NewInt(x*x*x - 3*x)
		if y := new(big.Int).ModSqrt(square.Mod(square, bigP), bigP); y != nil {
			if p := (&plainPoint{big.NewInt(x), y}).times(bigQ); p != nil && p.y.Sign() != 0 {
				return p
			}
		}
	}
}

func TestPointsOutsideTheSubgroupAreRefused(t *testing.T) {
	e, kms, key := rfcExample(t)
	four := ofOrderFour()
	for name, small := range map[string]*plainPoint{"4": four, "2": four.plus(four)} {
		for kind, spoil := range map[string]func([]byte) []byte{
			"order " + name:       func([]byte) []byte { return small.bytes() },
			"order " + name + "q": func(good []byte) []byte { return plainOf(good).plus(small).bytes() },
		} {
			_, errZ := ParsePublicKey(spoil(e.PublicKey))
			_, errRSK := NewPrivateKey(kms, e.ID, spoil(e.RSK))
			_, errR := key.Decapsulate(append(spoil(e.Encapsulated), e.Encapsulated[PointSize:]...))
			if !errors.Is(errZ, errOrder) || !errors.Is(errRSK, errOrder) || !errors.Is(errR, errOrder) {
				t.Errorf("%s: Z: %v; RSK: %v; R: %v", kind, errZ, errRSK, errR)
			}
		}
	}
}
