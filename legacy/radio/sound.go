package radio

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/zaf/g711"

	"github.com/crosspatch-iwf/crosspatch/media"
)

const (
	sampleRate   = 8000
	frameSamples = 160
	// silenceLevel is the RMS below which a frame is a pause: -50 dBFS.
	silenceLevel = 104
)

// sound is one frame, decoded.
type sound [frameSamples]int16

func framesIn(d time.Duration) int { return int(d / media.FrameDuration) }

func frameSize(codec media.Codec) int {
	if codec == media.PCM8 {
		return 2 * frameSamples
	}
	return frameSamples
}

// decode reads up to one frame, and leaves the rest silent.
func decode(codec media.Codec, data []byte) (s sound) {
	for i := range len(data) * frameSamples / frameSize(codec) {
		switch codec {
		case media.PCMU:
			s[i] = g711.DecodeUlawFrame(data[i])
		case media.PCMA:
			s[i] = g711.DecodeAlawFrame(data[i])
		default:
			s[i] = int16(binary.LittleEndian.Uint16(data[2*i:]))
		}
	}
	return s
}

// encode applies a gain in dB, and clips what that makes too loud.
func (s *sound) encode(codec media.Codec, gain int) media.Frame {
	factor := math.Pow(10, float64(gain)/20)
	data := make([]byte, 0, frameSize(codec))
	for _, plain := range s {
		sample := int16(max(-math.MaxInt16, min(math.MaxInt16, math.Round(factor*float64(plain)))))
		switch codec {
		case media.PCMU:
			data = append(data, g711.EncodeUlawFrame(sample))
		case media.PCMA:
			data = append(data, g711.EncodeAlawFrame(sample))
		default:
			data = binary.LittleEndian.AppendUint16(data, uint16(sample))
		}
	}
	return media.Frame{Codec: codec, Data: data}
}

func (s *sound) silent() bool {
	var energy int64
	for _, sample := range s {
		energy += int64(sample) * int64(sample)
	}
	return energy < frameSamples*silenceLevel*silenceLevel
}

// busyTone returns three pips of 400 Hz, each of 100 ms and followed by 60 ms of silence.
func busyTone() (tone []sound) {
	var pip sound
	for i := range pip {
		pip[i] = int16(6000 * math.Sin(2*math.Pi*400*float64(i)/sampleRate))
	}
	for range 3 {
		tone = append(tone, pip, pip, pip, pip, pip, sound{}, sound{}, sound{})
	}
	return tone
}
