// Package audiotest makes sounds and measures them, so that voice is judged by
// what is heard. Signals are 16-bit samples at 16 kHz, unless a rate is given.
// It holds no state.
package audiotest

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// Rate is the number of samples in a second.
	Rate = 16000
	// FrameSamples is the number in 20 ms.
	FrameSamples = 320

	fullScale = 32768
)

func sampleCount(d time.Duration) int { return int(d * Rate / time.Second) }

// Tone returns a sine wave whose peaks are a quarter of full scale: a Level of -15 dB.
func Tone(hertz float64, d time.Duration) []int16 {
	samples := make([]int16, sampleCount(d))
	for i := range samples {
		samples[i] = int16(math.Round(fullScale / 4 * math.Sin(2*math.Pi*hertz*float64(i)/Rate)))
	}
	return samples
}

// Silence returns zeros.
func Silence(d time.Duration) []int16 { return make([]int16, sampleCount(d)) }

// Noise returns white noise at a Level of -17 dB, the same for the same seed.
func Noise(seed uint64, d time.Duration) []int16 {
	random := rand.New(rand.NewPCG(seed, 0))
	samples := make([]int16, sampleCount(d))
	for i := range samples {
		samples[i] = int16(random.IntN(fullScale/2) - fullScale/4)
	}
	return samples
}

// Babble returns a stand-in for speech, the same for the same seed: voiced
// syllables, each with its own gliding pitch and formants, and no long pause.
func Babble(seed uint64, d time.Duration) []int16 {
	random := rand.New(rand.NewPCG(seed, 1))
	var samples []int16
	for len(samples) < sampleCount(d) {
		samples = append(samples, syllable(random)...)
	}
	return samples[:sampleCount(d)]
}

func syllable(random *rand.Rand) []int16 {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	glide := func(low, high float64) func(float64) float64 {
		from, to := between(low, high), between(low, high)
		return func(progress float64) float64 { return from + (to-from)*progress }
	}
	pitch := glide(110, 150)
	formants := [...]func(float64) float64{glide(300, 800), glide(900, 2100), glide(2200, 3200)}

	const damping = 0.975 // a bandwidth of about 130 Hz
	var memory [len(formants)][2]float64
	wave := make([]float64, int(between(0.12, 0.25)*Rate))
	phase, peak := 1.0, 0.0
	for i := range wave {
		progress := float64(i) / float64(len(wave))
		var x float64 // a pulse for each period, through a resonator for each formant
		x, phase = math.Modf(phase + pitch(progress)/Rate)
		for f, formant := range formants {
			m := &memory[f]
			x += 2*damping*math.Cos(2*math.Pi*formant(progress)/Rate)*m[0] - damping*damping*m[1]
			m[0], m[1] = x, m[0]
		}
		wave[i] = x * math.Sqrt(math.Sin(math.Pi*progress))
		peak = max(peak, math.Abs(wave[i]))
	}
	samples := make([]int16, len(wave))
	for i, x := range wave {
		samples[i] = int16(x / peak * fullScale / 2)
	}
	return samples
}

// Bytes returns samples as little-endian PCM.
func Bytes(samples []int16) []byte {
	pcm := make([]byte, 0, 2*len(samples))
	for _, sample := range samples {
		pcm = binary.LittleEndian.AppendUint16(pcm, uint16(sample))
	}
	return pcm
}

// Samples is the reverse of Bytes.
func Samples(pcm []byte) []int16 {
	samples := make([]int16, len(pcm)/2)
	for i := range samples {
		samples[i] = int16(binary.LittleEndian.Uint16(pcm[2*i:]))
	}
	return samples
}

// Frames cuts samples into 20 ms frames of little-endian PCM, the last padded with silence.
func Frames(samples []int16) [][]byte {
	var frames [][]byte
	for chunk := range slices.Chunk(samples, FrameSamples) {
		frame := make([]byte, 2*FrameSamples)
		copy(frame, Bytes(chunk))
		frames = append(frames, frame)
	}
	return frames
}
