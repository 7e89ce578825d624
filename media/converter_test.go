package media_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func needCodecs(tb testing.TB) {
	tb.Helper()
	if err := media.LoadCodecs(); err != nil {
		testenv.Lacking(tb, "%v", err)
	}
}

func pcmFrames(samples []int16) (frames []media.Frame) {
	for _, data := range audiotest.Frames(samples) {
		frames = append(frames, media.Frame{Codec: media.PCM16, Data: data})
	}
	return frames
}

func convertWith(tb testing.TB, c *media.Converter, frames []media.Frame) (converted []media.Frame) {
	tb.Helper()
	defer c.Close()
	for _, f := range frames {
		f, err := c.Convert(f)
		if err == nil {
			err = f.Check()
		}
		if err != nil {
			tb.Fatal(err)
		}
		converted = append(converted, media.Frame{Codec: f.Codec, Data: bytes.Clone(f.Data)})
	}
	return converted
}

func convert(tb testing.TB, to media.Codec, frames []media.Frame) []media.Frame {
	tb.Helper()
	return convertWith(tb, media.NewConverter(media.ConverterOptions{To: to}), frames)
}

func listen(tb testing.TB, frames []media.Frame) (samples []int16) {
	tb.Helper()
	for _, f := range convert(tb, media.PCM16, frames) {
		samples = append(samples, audiotest.Samples(f.Data)...)
	}
	return samples
}

func frameAt(samples []int16, i int) []int16 {
	return samples[i*audiotest.FrameSamples:][:audiotest.FrameSamples]
}

func TestCodecNames(t *testing.T) {
	for name, want := range map[string]media.Codec{
		"pcm16": media.PCM16, "pcmu": media.PCMU, "pcma": media.PCMA, "amr-wb": media.AMRWB,
	} {
		if got, err := media.ParseCodec(name); err != nil || got != want || got.String() != name {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	if _, err := media.ParseCodec("opus"); err == nil || !strings.Contains(err.Error(), `"opus"`) {
		t.Errorf("opus: got %v", err)
	}
}

func TestBadFramesAreRefusedWithTheCause(t *testing.T) {
	for want, f := range map[string]media.Frame{
		"pcm16 frame has 320 bytes, want 640": {Codec: media.PCM16, Data: make([]byte, 320)},
		"pcma frame has 0 bytes, want 160":    {Codec: media.PCMA},
		"amr-wb frame is empty":               {Codec: media.AMRWB},
		"amr-wb frame type 12 is reserved":    {Codec: media.AMRWB, Data: []byte{12 << 3}},
		"frame of unknown codec 9":            {Codec: 9},
	} {
		_, err := media.NewConverter(media.ConverterOptions{To: media.PCM16}).Convert(f)
		if err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSpeechSurvivesEveryPairOfCodecs(t *testing.T) {
	needCodecs(t)
	said := audiotest.Babble(1, time.Second)
	for from := range media.AMRWB + 1 {
		source := convert(t, from, pcmFrames(said))
		for to := range media.AMRWB + 1 {
			heard := listen(t, convert(t, to, source))
			score, gain := audiotest.Likeness(said, heard), audiotest.Level(heard)-audiotest.Level(said)
			if score < 0.85 || math.Abs(gain) > 2 {
				t.Errorf("%v to %v: likeness %.2f, gain %.1f dB", from, to, score, gain)
			}
		}
	}
}

func TestMatchingCodecPassesThrough(t *testing.T) {
	in := media.Frame{Codec: media.AMRWB, Data: []byte{amrwb.SpeechLost.Header()}}
	out, err := media.NewConverter(media.ConverterOptions{To: media.AMRWB}).Convert(in)
	if err != nil || &out.Data[0] != &in.Data[0] {
		t.Errorf("got %v, %v; want the same bytes", out, err)
	}
}

func TestLossIsConcealedAndFadesOut(t *testing.T) {
	needCodecs(t)
	for name, lose := range map[string]func([]byte) []byte{
		"lost":    func([]byte) []byte { return []byte{amrwb.SpeechLost.Header()} },
		"damaged": func(frame []byte) []byte { return append([]byte{frame[0] &^ 0x04}, make([]byte, len(frame)-1)...) },
	} {
		frames := convert(t, media.AMRWB, pcmFrames(audiotest.Tone(440, time.Second)))
		for i := 20; i < 30; i++ {
			frames[i].Data = lose(frames[i].Data)
		}
		heard := listen(t, frames)
		before := audiotest.Level(frameAt(heard, 19))
		for _, i := range []int{20, 21, 22, 45} {
			drop, hertz := before-audiotest.Level(frameAt(heard, i)), audiotest.DominantFrequency(frameAt(heard, i), audiotest.Rate)
			if math.Abs(drop) > 4 || math.Abs(hertz-440) > 15 {
				t.Errorf("%s: frame %d is %.1f dB down, at %.0f Hz", name, i, drop, hertz)
			}
		}
		if level := audiotest.Level(frameAt(heard, 26)); level > -90 {
			t.Errorf("%s: after 120 ms the level is still %.1f dB", name, level)
		}
		for i := 19 * audiotest.FrameSamples; i < 31*audiotest.FrameSamples; i++ {
			if step := math.Abs(float64(heard[i]) - float64(heard[i-1])); step > 2000 {
				t.Fatalf("%s: a click of %.0f at sample %d", name, step, i)
			}
		}
	}
}

func TestSpeechSurvivesTenPercentLoss(t *testing.T) {
	needCodecs(t)
	said := audiotest.Babble(2, 3*time.Second)
	frames := convert(t, media.AMRWB, pcmFrames(said))
	whole := listen(t, frames)
	for i := 5; i < len(frames); i += 10 {
		frames[i].Data = []byte{amrwb.SpeechLost.Header()}
	}
	heard := listen(t, frames)
	score, gain := audiotest.Likeness(said, heard), audiotest.Level(heard)-audiotest.Level(whole)
	t.Logf("likeness %.2f, gain %.1f dB", score, gain)
	if score < audiotest.Alike || math.Abs(gain) > 2.2 {
		t.Error("the speech did not arrive")
	}
}

func TestDTXPauseBecomesComfortNoise(t *testing.T) {
	needCodecs(t)
	hiss := audiotest.Noise(1, 2*time.Second)
	for i := range hiss {
		hiss[i] /= 100
	}
	encoder := media.NewConverter(media.ConverterOptions{To: media.AMRWB})
	encoder.SetEncoding(media.Encoding{Mode: amrwb.Mode2385, DTX: true})
	frames := convertWith(t, encoder, pcmFrames(slices.Concat(audiotest.Babble(3, time.Second), hiss)))
	last := len(frames) - 1
	if first, end := amrwb.TypeOf(frames[1].Data), amrwb.TypeOf(frames[last].Data); first != amrwb.Mode2385 || !end.IsPause() {
		t.Fatalf("frames go from type %d to %d", first, end)
	}
	for i := last - 8; i <= last; i++ {
		frames[i].Data = []byte{amrwb.SpeechLost.Header()}
	}
	if got, want := audiotest.Level(frameAt(listen(t, frames), last)), audiotest.Level(hiss); math.Abs(got-want) > 8 {
		t.Errorf("comfort noise at %.1f dB for a background of %.1f dB", got, want)
	}
}

func TestConvertAfterCloseIsAnError(t *testing.T) {
	needCodecs(t)
	frames := pcmFrames(audiotest.Tone(440, media.FrameDuration))
	c := media.NewConverter(media.ConverterOptions{To: media.AMRWB})
	convertWith(t, c, frames)
	c.Close()
	if _, err := c.Convert(frames[0]); err == nil {
		t.Error("a closed converter converted")
	}
}

func BenchmarkConvert(b *testing.B) {
	needCodecs(b)
	for _, pair := range [][2]media.Codec{
		{media.PCM16, media.AMRWB},
		{media.PCMU, media.AMRWB},
		{media.AMRWB, media.PCM16},
		{media.AMRWB, media.PCMU},
		{media.PCM16, media.PCMU},
		{media.PCMU, media.PCM16},
	} {
		b.Run(pair[0].String()+" to "+pair[1].String(), func(b *testing.B) {
			frames := convert(b, pair[0], pcmFrames(audiotest.Babble(1, time.Second)))
			c := media.NewConverter(media.ConverterOptions{To: pair[1]})
			defer c.Close()
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if _, err := c.Convert(frames[i%len(frames)]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
