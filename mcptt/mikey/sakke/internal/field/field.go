// Package field is the arithmetic of SAKKE parameter set 1: the 1024-bit prime
// field F_p and its extension F_p². No branch or memory address depends on the
// value of an element, and nothing allocates. Operands may alias the result.
// It holds no state.
package field

import (
	"encoding/binary"
	"errors"
)

const (
	// Size is the length of an encoded element in octets.
	Size  = 128
	limbs = Size / 8
)

// An Element is a member of F_p in Montgomery form, always below p, lowest limb
// first. The zero value is 0.
type Element [limbs]uint64

// One returns the element 1.
func One() Element { return one }

// SetBytes sets z to a big-endian number of Size octets that is below p.
func (z *Element) SetBytes(b []byte) (*Element, error) {
	if len(b) != Size {
		return nil, errors.New("field element is not 128 octets long")
	}
	var plain, scratch Element
	for i := range plain {
		plain[i] = binary.BigEndian.Uint64(b[Size-8*(i+1):])
	}
	if subLimbs(&scratch, &plain, &modulus) == 0 {
		return nil, errors.New("field element is not below p")
	}
	return z.Mul(&plain, &montgomerySquare), nil
}

// Bytes returns z as a big-endian number, with its leading zeros.
func (z *Element) Bytes() (b [Size]byte) {
	var plain Element
	plain.Mul(z, &Element{1})
	for i, limb := range plain {
		binary.BigEndian.PutUint64(b[Size-8*(i+1):], limb)
	}
	return b
}

// IsZero returns 1 if z is 0, and 0 otherwise.
func (z *Element) IsZero() int { return z.Equal(&Element{}) }

// Equal returns 1 if z and x are equal, and 0 otherwise.
func (z *Element) Equal(x *Element) int {
	var diff uint64
	for i := range z {
		diff |= z[i] ^ x[i]
	}
	return int((diff|-diff)>>63) ^ 1
}

// Double sets z to 2x.
func (z *Element) Double(x *Element) *Element { return z.Add(x, x) }

// Neg sets z to -x.
func (z *Element) Neg(x *Element) *Element { return z.Sub(&Element{}, x) }

// Invert sets z to 1/x, or to 0 if x is 0. It raises x to the power p - 2, so
// the branches and indexes below depend on p alone.
func (z *Element) Invert(x *Element) *Element {
	powers := [16]Element{one}
	for i := 1; i < len(powers); i++ {
		powers[i].Mul(&powers[i-1], x)
	}
	exponent := modulus
	exponent[0] -= 2
	*z = one
	for i := limbs - 1; i >= 0; i-- {
		for shift := 60; shift >= 0; shift -= 4 {
			z.Square(z).Square(z).Square(z).Square(z)
			z.Mul(z, &powers[exponent[i]>>shift&15])
		}
	}
	return z
}
