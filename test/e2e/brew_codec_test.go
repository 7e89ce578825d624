package e2e

import (
	"bytes"
	"io"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
)

// The gateway runs this test binary again in the place of TETRA's codec, which cannot be shipped.
func init() {
	if len(os.Args) < 3 || os.Args[1] != "stand-in-codec" {
		return
	}
	size, convert := 18, new(vocoder).decode
	switch os.Args[2] {
	case "encode":
		size, convert = 480, vocode
	case "look-up":
		convert = recordedDecoder(os.Args[3])
	}
	for frame := make([]byte, size); ; {
		if _, err := io.ReadFull(os.Stdin, frame); err != nil {
			os.Exit(0)
		}
		if _, err := os.Stdout.Write(convert(frame)); err != nil {
			os.Exit(1)
		}
	}
}

// recordedDecoder gives what the real codec made of a frame, or silence for one that it never saw.
func recordedDecoder(dir string) func([]byte) []byte {
	coded, _ := os.ReadFile(filepath.Join(dir, "acelp-encoded-18byte-frames.bin"))
	decoded, _ := os.ReadFile(filepath.Join(dir, "acelp-decoded-8k-s16le.raw"))
	return func(frame []byte) []byte {
		for i := range len(coded) / 18 {
			if bytes.Equal(coded[18*i:][:17], frame[:17]) && coded[18*i+17]>>7 == frame[17]>>7 {
				return decoded[480*i:][:480]
			}
		}
		return make([]byte, 480)
	}
}

// The stand-in is a channel vocoder: a byte for the level of each of 17 bands.
const vocoderBands = 17

func bandEdge(band float64) float64 { return 250 * math.Pow(3400.0/250, band/16) }

func vocode(pcm []byte) []byte {
	samples, frame := audiotest.Samples(pcm), make([]byte, 18)
	for band := range vocoderBands {
		var power float64
		for hertz := bandEdge(float64(band)); hertz < min(bandEdge(float64(band+1)), 4000); hertz += 33 {
			sum, phase, turn := 0i, 1+0i, cmplx.Rect(1, 2*math.Pi*hertz/8000)
			for i, sample := range samples {
				window := float64(min(i, 240-i)) / 120
				sum, phase = sum+phase*complex(window*float64(sample), 0), phase*turn
			}
			power += real(sum)*real(sum) + imag(sum)*imag(sum)
		}
		frame[band] = byte(16 * math.Log2(1+math.Sqrt(power)/80))
	}
	return frame
}

type vocoder struct{ clock float64 }

func (v *vocoder) decode(frame []byte) []byte {
	var sums [240]float64
	for band, level := range frame[:vocoderBands] {
		amplitude, turn := math.Exp2(float64(level)/16)-1, 2*math.Pi*bandEdge(float64(band)+0.5)/8000
		for i := range sums {
			sums[i] += amplitude * math.Sin(turn*(v.clock+float64(i)))
		}
	}
	v.clock += 240
	samples := make([]int16, len(sums))
	for i, sum := range sums {
		samples[i] = int16(max(-32767, min(32767, sum)))
	}
	return audiotest.Bytes(samples)
}
