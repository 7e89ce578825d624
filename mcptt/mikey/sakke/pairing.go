package sakke

import (
	"math/big"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke/internal/field"
)

// millerDigits is q - 1 in non-adjacent form, highest first, without its leading
// 1. A third of these digits call for an addition, against half of the bits.
var millerDigits = func() (digits []int8) {
	n := new(big.Int).SetBytes(orderBytes)
	for n.Sub(n, big.NewInt(1)); n.BitLen() > 1; n.Rsh(n, 1) {
		digit := int8(n.Bit(0)) * (1 - 2*int8(n.Bit(1)))
		n.Sub(n, big.NewInt(int64(digit)))
		digits = append(digits, digit)
	}
	slices.Reverse(digits)
	return digits
}()

// pair returns the Tate-Lichtenbaum pairing <r, q> (RFC 6508 3.2) of two points
// with z = 1. Factors from F_p do not change the result, so lines are scaled
// freely, and vertical ones left out.
//
// It fails unless r has order q. The loop arrives at [q-1]r, which is -r for just
// those points. Any exceptional addition on the way sets z to 0 for good, and so
// fails the same test.
func pair(r, q *point) (field.Element, error) {
	c, minusR := *r, r.negated()
	f := field.Complex{Re: field.One()}
	var line field.Complex
	var xSum, t field.Element
	xSum.Add(&q.x, &r.x)

	for _, digit := range millerDigits {
		x := c.x
		tangent := c.double()
		line.Re.Mul(&q.x, &tangent.zz).Add(&line.Re, &x).Mul(&line.Re, &tangent.rise).Sub(&line.Re, &tangent.yy)
		line.Im.Mul(&c.z, &tangent.zz).Mul(&line.Im, &q.y)
		f.Square(&f).Mul(&f, &line)
		if digit == 0 {
			continue
		}
		term := r
		if digit < 0 {
			term = minusR
		}
		x, y := term.scaled(&c.z)
		rise := c.addAligned(&x, &y)
		line.Re.Mul(&rise, &xSum).Sub(&line.Re, t.Mul(&term.y, &c.z))
		line.Im.Mul(&q.y, &c.z)
		f.Mul(&f, &line)
	}
	if c.equal(minusR) == 0 {
		return field.Element{}, errOrder
	}
	return f.Square(&f).Square(&f).Ratio(), nil
}
