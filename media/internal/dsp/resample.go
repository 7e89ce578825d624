// Package dsp does the arithmetic on 20 ms frames of speech: resampling
// between 8 and 16 kHz, and hiding lost frames. Each value keeps the history
// of one stream and belongs to one goroutine at a time. Zero values are ready.
package dsp

import "math"

// The samples in a frame at 8 kHz and at 16 kHz.
const (
	NarrowFrame = 160
	WideFrame   = 320
)

// Both directions use one Kaiser-windowed low-pass filter at 16 kHz. It is
// flat to 3400 Hz, 70 dB down from 4200 Hz, and delays speech by 2.9 ms.
const (
	taps       = 95
	kaiserBeta = 7
	cutOff     = 3750.0 / 16000
	phaseTaps  = (taps + 1) / 2
)

// lowPass is padded with a zero in front to an even length. The phases are
// its even and odd taps, with the gain of 2 that upsampling needs.
var lowPass, phases = designFilter()

func designFilter() (whole [2 * phaseTaps]float32, split [2][phaseTaps]float32) {
	const middle = (taps - 1) / 2
	for i := range taps {
		x := float64(i - middle)
		tap := 2 * cutOff
		if x != 0 {
			tap = math.Sin(2*math.Pi*cutOff*x) / (math.Pi * x)
		}
		tap *= besselI0(kaiserBeta*math.Sqrt(1-x*x/(middle*middle))) / besselI0(kaiserBeta)
		whole[i+1] = float32(tap)
		split[i%2][(i+1)/2] = float32(2 * tap)
	}
	return whole, split
}

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-12; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// Downsampler turns 16 kHz into 8 kHz.
type Downsampler struct {
	input [taps + WideFrame]float32
}

// Resample reads WideFrame samples and writes NarrowFrame.
func (d *Downsampler) Resample(narrow, wide []int16) {
	shiftIn(d.input[:], wide[:WideFrame])
	for i := range NarrowFrame {
		narrow[i] = clip(dot(lowPass[:], d.input[2*i:]))
	}
}

// Upsampler turns 8 kHz into 16 kHz.
type Upsampler struct {
	input [phaseTaps - 1 + NarrowFrame]float32
}

// Resample reads NarrowFrame samples and writes WideFrame.
func (u *Upsampler) Resample(wide, narrow []int16) {
	shiftIn(u.input[:], narrow[:NarrowFrame])
	for i := range WideFrame {
		wide[i] = clip(dot(phases[i%2][:], u.input[i/2:]))
	}
}

// shiftIn appends samples to a history of fixed length.
func shiftIn(history []float32, samples []int16) {
	kept := copy(history, history[len(samples):])
	for i, sample := range samples {
		history[kept+i] = float32(sample)
	}
}

// dot multiplies a, whose length is a multiple of four, with the start of b.
// Four sums keep the additions from waiting for each other.
func dot(a, b []float32) float32 {
	var s0, s1, s2, s3 float32
	b = b[:len(a)]
	for i := 0; i < len(a)-3; i += 4 {
		s0 += a[i] * b[i]
		s1 += a[i+1] * b[i+1]
		s2 += a[i+2] * b[i+2]
		s3 += a[i+3] * b[i+3]
	}
	return s0 + s1 + s2 + s3
}

// clip rounds to the nearest sample, and saturates.
func clip(x float32) int16 {
	switch {
	case x >= math.MaxInt16:
		return math.MaxInt16
	case x <= math.MinInt16:
		return math.MinInt16
	}
	return int16(int32(x-math.MinInt16+0.5) + math.MinInt16)
}
