package field

import "crypto/subtle"

// A Complex is the member Re + i·Im of F_p², where i² = -1.
type Complex struct{ Re, Im Element }

// Mul sets z to xy.
func (z *Complex) Mul(x, y *Complex) *Complex {
	var reals, imaginaries, xSum, ySum Element
	reals.Mul(&x.Re, &y.Re)
	imaginaries.Mul(&x.Im, &y.Im)
	xSum.Add(&x.Re, &x.Im)
	ySum.Add(&y.Re, &y.Im)
	z.Re.Sub(&reals, &imaginaries)
	z.Im.Mul(&xSum, &ySum).Sub(&z.Im, &reals).Sub(&z.Im, &imaginaries)
	return z
}

// Square sets z to x².
func (z *Complex) Square(x *Complex) *Complex {
	var sum, difference Element
	sum.Add(&x.Re, &x.Im)
	difference.Sub(&x.Re, &x.Im)
	z.Im.Mul(&x.Re, &x.Im).Double(&z.Im)
	z.Re.Mul(&sum, &difference)
	return z
}

// Exp sets z to x to the power of a big-endian number, of which only the length
// may be public.
func (z *Complex) Exp(x *Complex, exponent []byte) *Complex {
	powers := [16]Complex{{Re: one}}
	for i := 1; i < len(powers); i++ {
		powers[i].Mul(&powers[i-1], x)
	}
	*z = powers[0]
	var factor Complex
	for _, octet := range exponent {
		for _, digit := range [2]byte{octet >> 4, octet & 15} {
			for i := range powers {
				wanted := subtle.ConstantTimeByteEq(byte(i), digit)
				factor.Re.SetIf(&powers[i].Re, wanted)
				factor.Im.SetIf(&powers[i].Im, wanted)
			}
			z.Square(z).Square(z).Square(z).Square(z).Mul(z, &factor)
		}
	}
	return z
}

// Ratio returns Im/Re, which names z up to a factor from F_p (RFC 6508 2.1).
func (z *Complex) Ratio() (ratio Element) {
	ratio.Invert(&z.Re).Mul(&ratio, &z.Im)
	return ratio
}
