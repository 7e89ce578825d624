package field

import "math/bits"

// These functions are where nearly all of SAKKE's time goes. They touch nothing
// but their operands, and the race detector would slow them tenfold.

// Add sets z to x + y.
//
//go:norace
func (z *Element) Add(x, y *Element) *Element {
	var sum Element
	return z.reduce(&sum, addLimbs(&sum, x, y))
}

// Sub sets z to x - y.
//
//go:norace
func (z *Element) Sub(x, y *Element) *Element {
	var wrapped Element
	borrow := subLimbs(z, x, y)
	addLimbs(&wrapped, z, &modulus)
	return z.SetIf(&wrapped, int(borrow))
}

// SetIf sets z to x if cond is 1, and leaves it if cond is 0.
//
//go:norace
func (z *Element) SetIf(x *Element, cond int) *Element {
	mask := -uint64(cond)
	for i := 0; i < limbs; i += 4 {
		z[i] ^= mask & (z[i] ^ x[i])
		z[i+1] ^= mask & (z[i+1] ^ x[i+1])
		z[i+2] ^= mask & (z[i+2] ^ x[i+2])
		z[i+3] ^= mask & (z[i+3] ^ x[i+3])
	}
	return z
}

// Mul sets z to xy. It is Montgomery's product by operand scanning: each round
// adds x times a limb of y, then the multiple of p that clears the lowest limb.
//
//go:norace
func (z *Element) Mul(x, y *Element) *Element {
	var t [2 * limbs]uint64
	var carry uint64
	for i := range limbs {
		window := (*Element)(t[i:])
		product := addMultiple(window, x, y[i])
		reduction := addMultiple(window, &modulus, window[0]*negInverse)
		t[i+limbs], carry = bits.Add64(product, reduction, carry)
	}
	return z.reduce((*Element)(t[limbs:]), carry)
}

// Square sets z to x².
func (z *Element) Square(x *Element) *Element { return z.Mul(x, x) }

// reduce sets z to x + carry·2^1024, which is below 2p, modulo p. Here z and x
// must differ.
//
//go:norace
func (z *Element) reduce(x *Element, carry uint64) *Element {
	borrow := subLimbs(z, x, &modulus)
	return z.SetIf(x, int(borrow&^carry))
}

// addMultiple adds kx to z, and returns the limb that overflows.
//
//go:norace
func addMultiple(z, x *Element, k uint64) (overflow uint64) {
	for i := 0; i < limbs; i += 4 {
		h0, l0 := bits.Mul64(x[i], k)
		h1, l1 := bits.Mul64(x[i+1], k)
		h2, l2 := bits.Mul64(x[i+2], k)
		h3, l3 := bits.Mul64(x[i+3], k)
		var c uint64
		l0, c = bits.Add64(l0, overflow, 0)
		l1, c = bits.Add64(l1, h0, c)
		l2, c = bits.Add64(l2, h1, c)
		l3, c = bits.Add64(l3, h2, c)
		h3, _ = bits.Add64(h3, 0, c)
		z[i], c = bits.Add64(z[i], l0, 0)
		z[i+1], c = bits.Add64(z[i+1], l1, c)
		z[i+2], c = bits.Add64(z[i+2], l2, c)
		z[i+3], c = bits.Add64(z[i+3], l3, c)
		overflow, _ = bits.Add64(h3, 0, c)
	}
	return overflow
}

// addLimbs is written out, as is subLimbs, to keep the carry in the CPU's flag.
//
//go:norace
func addLimbs(z, x, y *Element) (carry uint64) {
	z[0], carry = bits.Add64(x[0], y[0], 0)
	z[1], carry = bits.Add64(x[1], y[1], carry)
	z[2], carry = bits.Add64(x[2], y[2], carry)
	z[3], carry = bits.Add64(x[3], y[3], carry)
	z[4], carry = bits.Add64(x[4], y[4], carry)
	z[5], carry = bits.Add64(x[5], y[5], carry)
	z[6], carry = bits.Add64(x[6], y[6], carry)
	z[7], carry = bits.Add64(x[7], y[7], carry)
	z[8], carry = bits.Add64(x[8], y[8], carry)
	z[9], carry = bits.Add64(x[9], y[9], carry)
	z[10], carry = bits.Add64(x[10], y[10], carry)
	z[11], carry = bits.Add64(x[11], y[11], carry)
	z[12], carry = bits.Add64(x[12], y[12], carry)
	z[13], carry = bits.Add64(x[13], y[13], carry)
	z[14], carry = bits.Add64(x[14], y[14], carry)
	z[15], carry = bits.Add64(x[15], y[15], carry)
	return carry
}

//go:norace
func subLimbs(z, x, y *Element) (borrow uint64) {
	z[0], borrow = bits.Sub64(x[0], y[0], 0)
	z[1], borrow = bits.Sub64(x[1], y[1], borrow)
	z[2], borrow = bits.Sub64(x[2], y[2], borrow)
	z[3], borrow = bits.Sub64(x[3], y[3], borrow)
	z[4], borrow = bits.Sub64(x[4], y[4], borrow)
	z[5], borrow = bits.Sub64(x[5], y[5], borrow)
	z[6], borrow = bits.Sub64(x[6], y[6], borrow)
	z[7], borrow = bits.Sub64(x[7], y[7], borrow)
	z[8], borrow = bits.Sub64(x[8], y[8], borrow)
	z[9], borrow = bits.Sub64(x[9], y[9], borrow)
	z[10], borrow = bits.Sub64(x[10], y[10], borrow)
	z[11], borrow = bits.Sub64(x[11], y[11], borrow)
	z[12], borrow = bits.Sub64(x[12], y[12], borrow)
	z[13], borrow = bits.Sub64(x[13], y[13], borrow)
	z[14], borrow = bits.Sub64(x[14], y[14], borrow)
	z[15], borrow = bits.Sub64(x[15], y[15], borrow)
	return borrow
}
