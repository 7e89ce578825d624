package sakke

import (
	"crypto/subtle"
	"errors"
	"fmt"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke/internal/field"
)

var errOrder = errors.New("point is not of order q")

// A point is (x/z², y/z³) on y² = x³ - 3x, or infinity where z is 0, as in the
// zero value.
type point struct{ x, y, z field.Element }

// parsePoint reads 04 || x || y. It refuses a point that is off the curve or of
// order 2 or 4, and so returns one whose order is a multiple of q, with z = 1.
func parsePoint(b []byte) (*point, error) {
	if len(b) != PointSize {
		return nil, fmt.Errorf("point has %d octets, not %d", len(b), PointSize)
	}
	if b[0] != 4 {
		return nil, errors.New("point is not in uncompressed form")
	}
	p := &point{z: field.One()}
	if _, err := p.x.SetBytes(b[1 : 1+field.Size]); err != nil {
		return nil, err
	}
	if _, err := p.y.SetBytes(b[1+field.Size:]); err != nil {
		return nil, err
	}
	var left, right field.Element
	left.Square(&p.y)
	right.Square(&p.x).Mul(&right, &p.x).Sub(&right, &p.x).Sub(&right, &p.x).Sub(&right, &p.x)
	if left.Equal(&right) == 0 {
		return nil, errors.New("point is not on the curve")
	}
	fourfold := *p
	fourfold.double()
	fourfold.double()
	if fourfold.z.IsZero() == 1 {
		return nil, errOrder
	}
	return p, nil
}

// affine returns the finite point p with z = 1.
func (p *point) affine() *point {
	var inverse, scale field.Element
	inverse.Invert(&p.z)
	a := &point{z: field.One()}
	a.x.Mul(&p.x, scale.Square(&inverse))
	a.y.Mul(&p.y, scale.Mul(&scale, &inverse))
	return a
}

// bytes encodes the finite point p.
func (p *point) bytes() []byte {
	a := p.affine()
	x, y := a.x.Bytes(), a.y.Bytes()
	return append(append([]byte{4}, x[:]...), y[:]...)
}

// equal returns 1 if p and q are the same finite point, and 0 otherwise.
func (p *point) equal(q *point) int {
	px, py := p.scaled(&q.z)
	qx, qy := q.scaled(&p.z)
	return px.Equal(&qx) & py.Equal(&qy) &^ (p.z.IsZero() | q.z.IsZero())
}

// scaled returns the x and y that p has once its z is multiplied by k.
func (p *point) scaled(k *field.Element) (x, y field.Element) {
	var power field.Element
	x.Mul(&p.x, power.Square(k))
	y.Mul(&p.y, power.Mul(&power, k))
	return x, y
}

// negated returns -p.
func (p *point) negated() *point {
	n := *p
	n.y.Neg(&n.y)
	return &n
}

// setIf sets p to q if cond is 1, and leaves it if cond is 0.
func (p *point) setIf(q *point, cond int) {
	p.x.SetIf(&q.x, cond)
	p.y.SetIf(&q.y, cond)
	p.z.SetIf(&q.z, cond)
}

// A tangent holds the by-products of a doubling that the pairing needs.
type tangent struct {
	rise   field.Element // the slope, times the new z
	zz, yy field.Element // the old z², and twice the old y²
}

// double doubles p. The formulas hold for every point.
func (p *point) double() (t tangent) {
	var a, b, xyy field.Element
	t.zz.Square(&p.z)
	t.yy.Square(&p.y).Double(&t.yy)
	xyy.Mul(&p.x, &t.yy).Double(&xyy) // 4xy²
	a.Mul(a.Sub(&p.x, &t.zz), b.Add(&p.x, &t.zz))
	t.rise.Double(&a).Add(&t.rise, &a) // 3(x² - z⁴)

	p.z.Mul(&p.y, &p.z).Double(&p.z)
	p.x.Square(&t.rise).Sub(&p.x, &xyy).Sub(&p.x, &xyy)
	a.Square(&t.yy).Double(&a) // 8y⁴
	p.y.Sub(&xyy, &p.x).Mul(&p.y, &t.rise).Sub(&p.y, &a)
	return t
}

// addAligned adds to p the point (x, y, p.z), and returns the slope of the line
// through both, times the new z. Where they share their x, the new z is 0, which
// is right only for opposite points.
func (p *point) addAligned(x, y *field.Element) (rise field.Element) {
	var run, square, cube, v field.Element
	run.Sub(x, &p.x)
	rise.Sub(y, &p.y)
	square.Square(&run)
	cube.Mul(&square, &run)
	v.Mul(&p.x, &square)

	p.z.Mul(&p.z, &run)
	p.x.Square(&rise).Sub(&p.x, &cube).Sub(&p.x, &v).Sub(&p.x, &v)
	cube.Mul(&cube, &p.y)
	p.y.Sub(&v, &p.x).Mul(&p.y, &rise).Sub(&p.y, &cube)
	return rise
}

// addDistinct adds q to p. Either or both may be infinity, but they must not be
// the same finite point.
func (p *point) addDistinct(q *point) {
	var sum point
	sum.x, sum.y = p.scaled(&q.z)
	sum.z.Mul(&p.z, &q.z)
	x, y := q.scaled(&p.z)
	sum.addAligned(&x, &y)
	sum.setIf(q, p.z.IsZero())
	p.setIf(&sum, q.z.IsZero()^1)
}

// add adds q to p, whatever they are.
func (p *point) add(q *point) {
	same, twice := p.equal(q), *q
	twice.double()
	p.addDistinct(q)
	p.setIf(&twice, same)
}

// times returns [k]p for a big-endian k, of which only the length may be public.
//
// It needs k ≤ q, and the order of p to be a multiple of q. Each step then adds
// [d]p to [16m]p, with d < 16 and 16m + d ≤ q. These are the same point only if
// m = d = 0, where both are infinity, so addDistinct is always right.
func (p *point) times(k []byte) *point {
	multiples := [16]point{1: *p}
	for i := 2; i < len(multiples); i += 2 {
		multiples[i] = multiples[i/2]
		multiples[i].double()
		multiples[i+1] = multiples[i]
		multiples[i+1].addDistinct(p)
	}
	var sum, term point
	for _, octet := range k {
		for _, digit := range [2]byte{octet >> 4, octet & 15} {
			for range 4 {
				sum.double()
			}
			for i := range multiples {
				term.setIf(&multiples[i], subtle.ConstantTimeByteEq(byte(i), digit))
			}
			sum.addDistinct(&term)
		}
	}
	return &sum
}
