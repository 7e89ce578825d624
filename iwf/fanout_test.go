package iwf

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/media"
)

var everyCodec = []media.Codec{media.AMRWB, media.PCM16, media.PCMU, media.PCMA}

// ear keeps the last frame that it was handed, without copying it.
type ear struct {
	codec  media.Codec
	last   media.Frame
	frames int
}

func (e *ear) Codec() media.Codec     { return e.codec }
func (*ear) Notify(legacy.Event)      {}
func (e *ear) Hear(frame media.Frame) { e.last, e.frames = frame, e.frames+1 }

// earLeg is a leg that only takes voice.
type earLeg struct {
	mcptt.Talkgroup
	ear
}

func (*earLeg) Press(mcptt.Over)         {}
func (l *earLeg) Talk(frame media.Frame) { l.Hear(frame) }

// audience is a fan-out whose listeners take each codec in turn.
type audience struct {
	fanOut
	ears     []*ear
	upstream earLeg
}

func newAudience(t testing.TB, listeners int, codecs ...media.Codec) *audience {
	if err := media.LoadCodecs(); err != nil {
		testenv.Lacking(t, "%v", err)
	}
	a := &audience{}
	t.Cleanup(a.close)
	for i := range listeners {
		a.ears = append(a.ears, &ear{codec: codecs[i%len(codecs)]})
		a.add(&member{leg: a.ears[i]})
	}
	return a
}

func (a *audience) giveFloor(talker *member) *member {
	a.sendUp(talker, &a.upstream, mcptt.Over{})
	a.letHear(talker)
	return talker
}

func converter(t testing.TB, to media.Codec) func(media.Frame) media.Frame {
	c := media.NewConverter(media.ConverterOptions{To: to})
	t.Cleanup(c.Close)
	return func(frame media.Frame) media.Frame {
		converted, err := c.Convert(frame)
		if err != nil {
			t.Fatal(err)
		}
		return media.Frame{Codec: to, Data: bytes.Clone(converted.Data)}
	}
}

func speechIn(t testing.TB, codec media.Codec) (frames []media.Frame) {
	encode := converter(t, codec)
	for _, data := range audiotest.Frames(audiotest.Babble(1, 400*time.Millisecond)) {
		frames = append(frames, encode(media.Frame{Data: data}))
	}
	return frames
}

func sameMemory(a, b media.Frame) bool { return &a.Data[0] == &b.Data[0] }

// Codecs and resamplers have state, so a frame that went through one twice would
// spoil the likeness to a single pass.
func TestFrameIsDecodedOnceAndEncodedOncePerCodec(t *testing.T) {
	t.Parallel()
	for _, source := range everyCodec {
		a := newAudience(t, 40, everyCodec...)
		talker := a.giveFloor(&member{})
		decode, encode := converter(t, media.PCM16), map[media.Codec]func(media.Frame) media.Frame{}
		for _, codec := range everyCodec {
			encode[codec] = converter(t, codec)
		}
		for n, frame := range speechIn(t, source) {
			a.fromMember(talker, frame)
			pcm := decode(frame)
			for _, e := range a.ears[:len(everyCodec)] {
				if e.codec == source && !sameMemory(e.last, frame) {
					t.Fatalf("%v was not passed through", source)
				}
				if e.codec != source && !bytes.Equal(e.last.Data, encode[e.codec](pcm).Data) {
					t.Fatalf("frame %d from %v to %v is not that of a single pass", n, source, e.codec)
				}
			}
			for i, e := range a.ears {
				if e.frames != n+1 || e.last.Codec != e.codec || !sameMemory(e.last, a.ears[i%len(everyCodec)].last) {
					t.Fatalf("listener %d does not share frame %d from %v to %v", i, n, source, e.codec)
				}
			}
			if !sameMemory(a.upstream.last, a.ears[0].last) {
				t.Fatalf("the leg does not share the listeners' AMR-WB, from %v", source)
			}
		}
	}
}

func TestNothingIsConvertedWhereCodecsMatch(t *testing.T) {
	t.Parallel()
	a := newAudience(t, 3, media.PCMU)
	frame := speechIn(t, media.PCMU)[0]
	a.fromMember(a.giveFloor(&member{}), frame)
	if len(a.converters) > 0 || !sameMemory(a.ears[2].last, frame) || !sameMemory(a.upstream.last, frame) {
		t.Errorf("the frame was copied, or converted by one of %d converters", len(a.converters))
	}
}

func TestListenersHearOneVoiceAndNeverTheirOwn(t *testing.T) {
	t.Parallel()
	a := newAudience(t, 3, media.PCM16)
	first, second, frame := a.listeners[0], a.listeners[1], speechIn(t, media.PCM16)[0]
	for _, step := range []struct {
		name  string
		act   func()
		heard [4]int // by the first talker, the second, a listener and the leg
	}{
		{"the far side talks", func() { a.fromLeg(frame) }, [4]int{1, 1, 1, 0}},
		{"a member talks", func() { a.fromMember(a.giveFloor(first), frame) }, [4]int{0, 1, 1, 1}},
		{"the far side talks meanwhile", func() { a.fromLeg(frame) }, [4]int{}},
		{"a late frame in the next over", func() { a.giveFloor(second); a.fromMember(first, frame) }, [4]int{}},
		{"the next talker", func() { a.fromMember(second, frame) }, [4]int{1, 0, 1, 1}},
		{"who is overridden", func() { a.letHear(nil); a.fromMember(second, frame) }, [4]int{0, 0, 0, 1}},
		{"one has left", func() { a.remove(first); a.fromLeg(frame) }, [4]int{0, 1, 1, 0}},
	} {
		step.act()
		for i, e := range []*ear{a.ears[0], a.ears[1], a.ears[2], &a.upstream.ear} {
			if e.frames != step.heard[i] {
				t.Errorf("%s: ear %d heard %d frames, want %d", step.name, i, e.frames, step.heard[i])
			}
			e.frames = 0
		}
	}
}

// BenchmarkFanOut times one frame of an AMR-WB talker, for listeners in the three other codecs.
func BenchmarkFanOut(b *testing.B) {
	for _, listeners := range []int{1, 50, 500} {
		b.Run(fmt.Sprint(listeners, " listeners"), func(b *testing.B) {
			a := newAudience(b, listeners, media.PCM16, media.PCMU, media.PCMA)
			talker, speech := a.giveFloor(&member{}), speechIn(b, media.AMRWB)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				a.fromMember(talker, speech[i%len(speech)])
			}
		})
	}
}
