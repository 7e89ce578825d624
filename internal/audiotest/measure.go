package audiotest

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"
)

// Level returns the RMS in dB relative to full scale. Silence is -120.
func Level(samples []int16) float64 {
	var energy float64
	for _, sample := range samples {
		energy += float64(sample) * float64(sample)
	}
	return 10 * math.Log10(energy/float64(max(len(samples), 1))/(fullScale*fullScale)+1e-12)
}

// DominantFrequency returns the strongest frequency in hertz, to within 4 Hz
// at 16 kHz, of samples taken at the given rate. For silence it is 0.
func DominantFrequency(samples []int16, rate int) float64 {
	const size = 4096
	total := make([]float64, size/2)
	for chunk := range slices.Chunk(samples, size) {
		for bin, power := range spectrum(chunk, size) {
			total[bin] += power
		}
	}
	return float64(slices.Index(total, slices.Max(total))*rate) / size
}

// spectrum returns the power in each of size/2 bins, under a Hann window.
// size is a power of two, and no less than the number of samples.
func spectrum(samples []int16, size int) []float64 {
	x := make([]complex128, size)
	shift := bits.LeadingZeros(uint(size)) + 1
	for i, sample := range samples {
		window := math.Sin(math.Pi * (float64(i) + 0.5) / float64(len(samples)))
		x[bits.Reverse(uint(i))>>shift] = complex(float64(sample)*window*window, 0)
	}
	for half := 1; half < size; half *= 2 {
		for k := range half {
			twiddle := cmplx.Rect(1, -math.Pi*float64(k)/float64(half))
			for i := k; i < size; i += 2 * half {
				product := twiddle * x[i+half]
				x[i], x[i+half] = x[i]+product, x[i]-product
			}
		}
	}
	power := make([]float64, size/2)
	for i := range power {
		power[i] = real(x[i])*real(x[i]) + imag(x[i])*imag(x[i])
	}
	return power
}
