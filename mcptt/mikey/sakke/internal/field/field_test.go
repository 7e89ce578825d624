package field

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func plain(x *Element) *big.Int {
	n := new(big.Int)
	for i := limbs - 1; i >= 0; i-- {
		n.Lsh(n, 64).Or(n, new(big.Int).SetUint64(x[i]))
	}
	return n
}

func value(x *Element) *big.Int {
	b := x.Bytes()
	return new(big.Int).SetBytes(b[:])
}

// samples returns elements whose limbs, as stored, provoke every carry.
func samples(n int) []Element {
	random := rand.New(rand.NewPCG(6508, 6509))
	p, below := plain(&modulus), modulus
	below[0]--
	all := []Element{{}, {1}, one, below, *new(Element).Neg(&one)}
	for len(all) < n {
		var x Element
		for i := range x {
			x[i] = []uint64{0, 1, 1 << 63, ^uint64(0), modulus[i], random.Uint64(), random.Uint64()}[random.IntN(7)]
		}
		if plain(&x).Cmp(p) < 0 {
			all = append(all, x)
		}
	}
	return all
}

func TestArithmeticAgreesWithBig(t *testing.T) {
	p := plain(&modulus)
	unscale := new(big.Int).ModInverse(new(big.Int).Lsh(big.NewInt(1), 1024), p)
	all := samples(70)
	for _, x := range all {
		a := plain(&x)
		check := func(op string, got *Element, want *big.Int) {
			t.Helper()
			if want.Mod(want, p); plain(got).Cmp(want) != 0 {
				t.Fatalf("%s of %x: got %x, want %x", op, a, plain(got), want)
			}
		}
		product := func(b *big.Int) *big.Int { return new(big.Int).Mul(new(big.Int).Mul(a, b), unscale) }
		alias := func() *Element { z := x; return &z }
		z := alias()
		check("square", z.Square(z), product(a))
		check("negation", new(Element).Neg(&x), new(big.Int).Neg(a))
		for _, y := range all {
			b := plain(&y)
			sum, difference, times := alias(), alias(), alias()
			check("sum", sum.Add(sum, &y), new(big.Int).Add(a, b))
			check("difference", difference.Sub(&y, difference), new(big.Int).Sub(b, a))
			check("product", times.Mul(times, &y), product(b))
			check("kept", alias().SetIf(&y, 0), plain(&x))
			check("replaced", alias().SetIf(&y, 1), plain(&y))
			if got := x.Equal(&y) == 1; got != (x == y) {
				t.Fatalf("Equal(%x, %x) = %v", a, b, got)
			}
		}
	}
}

func TestInvert(t *testing.T) {
	for _, x := range samples(20) {
		want := new(big.Int)
		want.ModInverse(value(&x), plain(&modulus)) // stays 0 for 0
		if got := value(x.Invert(&x)); got.Cmp(want) != 0 {
			t.Errorf("got %x, want %x", got, want)
		}
	}
}

func TestEncoding(t *testing.T) {
	for _, x := range samples(50) {
		b := x.Bytes()
		if got, err := new(Element).SetBytes(b[:]); err != nil || *got != x {
			t.Errorf("%x came back as %x, %v", x, got, err)
		}
	}
	if got := value(&one); got.Cmp(big.NewInt(1)) != 0 {
		t.Errorf("one is %x", got)
	}
	for name, b := range map[string][]byte{"p": plain(&modulus).Bytes(), "127 octets": make([]byte, Size-1)} {
		if _, err := new(Element).SetBytes(b); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestComplexExpAgreesWithBig(t *testing.T) {
	p, all := plain(&modulus), samples(12)
	for i := 1; i < len(all); i++ {
		x := Complex{all[i-1], all[i]}
		exponent := i * 93
		a, b := value(&x.Re), value(&x.Im)
		re, im := big.NewInt(1), new(big.Int)
		mul := func(x, y *big.Int) *big.Int { return new(big.Int).Mul(x, y) }
		for range exponent {
			re, im = new(big.Int).Sub(mul(re, a), mul(im, b)), new(big.Int).Add(mul(re, b), mul(im, a))
			re.Mod(re, p)
			im.Mod(im, p)
		}
		x.Exp(&x, []byte{0, byte(exponent >> 8), byte(exponent)})
		if value(&x.Re).Cmp(re) != 0 || value(&x.Im).Cmp(im) != 0 {
			t.Errorf("power %d is wrong", exponent)
		}
	}
}

func BenchmarkMul(b *testing.B) {
	x := montgomerySquare
	for b.Loop() {
		x.Mul(&x, &montgomerySquare)
	}
}

func BenchmarkAdd(b *testing.B) {
	x := montgomerySquare
	for b.Loop() {
		x.Add(&x, &montgomerySquare)
	}
}
