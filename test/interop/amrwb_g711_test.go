package interop

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/zaf/g711"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
)

func TestG711AgreesWithFFmpegOnEveryValue(t *testing.T) {
	var codes []byte
	for code := range 256 {
		codes = append(codes, byte(code))
	}
	var samples []int16
	for sample := math.MinInt16; sample <= math.MaxInt16; sample++ {
		samples = append(samples, int16(sample))
	}
	for law, ours := range map[string]struct{ encode, decode func([]byte) []byte }{
		"mulaw": {g711.EncodeUlaw, g711.DecodeUlaw},
		"alaw":  {g711.EncodeAlaw, g711.DecodeAlaw},
	} {
		levels := amrwbFFmpeg(t, codes, "-ar 8000 -f "+law, "-f s16le")
		if !bytes.Equal(ours.decode(codes), levels) {
			t.Errorf("%s: the decoders differ", law)
		}
		// Encoders may put the boundary between two levels at slightly different places.
		ladder := slices.Compact(slices.Sorted(slices.Values(audiotest.Samples(levels))))
		rung := func(level int16) int { return slices.Index(ladder, level) }
		pcm := audiotest.Bytes(samples)
		got := audiotest.Samples(ours.decode(ours.encode(pcm)))
		want := audiotest.Samples(ours.decode(amrwbFFmpeg(t, pcm, "-ar 8000 -f s16le", "-f "+law)))
		for i, sample := range samples {
			apart, extreme := rung(got[i])-rung(want[i]), i == 0 || i == len(samples)-1
			if apart < -1 || apart > 1 || extreme && apart != 0 {
				t.Fatalf("%s: %d becomes %d, and %d in ffmpeg", law, sample, got[i], want[i])
			}
		}
	}
}

func TestFFmpegAndAConverterUnderstandEachOthersG711(t *testing.T) {
	said := amrwbSpeak(t, amrwbSentence)
	convert := func(from, to media.Codec, frames [][]byte) (out []byte) {
		converter := media.NewConverter(media.ConverterOptions{To: to})
		defer converter.Close()
		for _, data := range frames {
			f, err := converter.Convert(media.Frame{Codec: from, Data: data})
			if err != nil {
				t.Fatal(err)
			}
			out = append(out, f.Data...)
		}
		return out
	}
	for law, codec := range map[string]media.Codec{"mulaw": media.PCMU, "alaw": media.PCMA} {
		narrow, wide := "-ar 8000 -f "+law, "-ar 16000 -f s16le"
		theirs := amrwbFFmpeg(t, audiotest.Bytes(said), wide, narrow)
		for encoder, pcm := range map[string][]byte{
			"us":     amrwbFFmpeg(t, convert(media.PCM16, codec, audiotest.Frames(said)), narrow, wide),
			"ffmpeg": convert(codec, media.PCM16, slices.Collect(slices.Chunk(theirs[:len(theirs)/160*160], 160))),
		} {
			heard := audiotest.Samples(pcm)
			score, gain := audiotest.Likeness(said, heard), audiotest.Level(heard)-audiotest.Level(said)
			if score < 0.9 || math.Abs(gain) > 1 {
				t.Errorf("%s encoded by %s: likeness %.2f, gain %.1f dB", law, encoder, score, gain)
			}
		}
	}
}
