package media_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

const (
	ms    = time.Millisecond
	frame = media.FrameDuration
)

// talker drives a pacer with overs written as text: a letter is a frame of
// speech and a dot is one of silence. Drained shows as "|".
type talker struct {
	*media.Pacer
	start  time.Time
	buffer [640]byte

	mu    sync.Mutex
	out   []byte
	times []time.Duration
}

func withTalker(t *testing.T, hold time.Duration, test func(*testing.T, *talker)) {
	synctest.Test(t, func(t *testing.T) {
		k := &talker{start: time.Now()}
		k.Pacer = media.NewPacer(media.PacerOptions{
			Send:    func(f media.Frame) { k.note(max(f.Data[0], '.')) },
			Drained: func() { k.note('|') },
			Hold:    hold,
		})
		defer k.Close()
		test(t, k)
	})
}

func (k *talker) note(letter byte) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.out, k.times = append(k.out, letter), append(k.times, time.Since(k.start))
}

// say pushes the frames of text, all from one buffer, waiting for gap after each.
func (k *talker) say(text string, gap time.Duration) {
	for _, letter := range []byte(strings.ReplaceAll(text, ".", "\x00")) {
		copy(k.buffer[:], bytes.Repeat([]byte{letter}, len(k.buffer)))
		k.Push(media.Frame{Codec: media.PCM16, Data: k.buffer[:]})
		time.Sleep(gap)
	}
}

// expect lets everything drain, and returns when each thing came out.
func (k *talker) expect(t *testing.T, want string, lost int) []time.Duration {
	t.Helper()
	time.Sleep(time.Minute)
	got := k.TakeLost()
	k.mu.Lock()
	defer k.mu.Unlock()
	if string(k.out) != want || got != lost {
		t.Fatalf("sent %q and lost %d, want %q and %d", k.out, got, want, lost)
	}
	return slices.Clone(k.times)
}

func TestPacerHoldsSpeechUntilTheGrant(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.say("x", 0)
		k.Begin()
		k.say("abc", frame)
		k.Finish()
		k.say("y", 940*ms)
		if !k.Active() {
			t.Error("not active while speech is held")
		}
		k.Open()
		k.Open()
		got := k.expect(t, "abc|", 0)
		if want := []time.Duration{1000 * ms, 1020 * ms, 1040 * ms, 1040 * ms}; !slices.Equal(got, want) || k.Active() {
			t.Errorf("sent at %v, want %v; active %v", got, want, k.Active())
		}
		k.Begin()
		k.say("d", frame)
		k.expect(t, "abc|", 0)
		k.Open()
		k.expect(t, "abc|d", 0)
	})
}

func TestPacerAddsNoDelayToALiveTalker(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.Open()
		k.Begin()
		random := rand.New(rand.NewPCG(1, 1))
		var pushed []time.Duration
		for i := range 500 {
			jitter := random.IntN(60) * min(i, 1)
			time.Sleep(time.Until(k.start.Add(time.Duration(20*i+jitter) * ms)))
			pushed = append(pushed, time.Since(k.start))
			k.say("a", 0)
		}
		if got := k.expect(t, strings.Repeat("a", 500), 0); !slices.Equal(got, pushed) {
			t.Errorf("pushed at %v\nsent at %v", pushed, got)
		}
	})
}

func TestPacerSendsAClipWholeAndInRealTime(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		clip := strings.Repeat("..........abcdefghij", 10)
		k.Begin()
		k.Open()
		k.say(clip, 0)
		k.Finish()
		for i, at := range k.expect(t, clip+"|", 0)[:len(clip)] {
			if at != time.Duration(i)*frame {
				t.Fatalf("frame %d went at %v", i, at)
			}
		}
	})
}

func TestPacerCatchesUpInPauses(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		const over = "....ab...cd............ef....................gh"
		k.Begin()
		time.AfterFunc(15*frame+ms, k.Open)
		k.say(over, frame)
		times := k.expect(t, ".ab...cd......ef..............gh", 0)
		if delay := times[len(times)-1] - time.Duration(len(over)-1)*frame; delay > frame {
			t.Errorf("still %v behind", delay)
		}
	})
}

func TestPacerGivesUpSilenceFirstAndThenTheLastWords(t *testing.T) {
	for over, want := range map[string]struct {
		sent string
		lost int
	}{
		"..ab....cd..ef":   {"ab.cd.ef", 0},
		"..ab..cdefghijk.": {"abcdefgh", 3},
	} {
		withTalker(t, 8*frame, func(t *testing.T, k *talker) {
			k.Begin()
			k.say(over, frame)
			k.Open()
			k.expect(t, want.sent, want.lost)
		})
	}
}

func TestPacerIsBoundedWhenOpen(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.Begin()
		k.Open()
		k.say(strings.Repeat("a", 700), 0)
		k.expect(t, strings.Repeat("a", 651), 49)
	})
}

func TestPacerDrainsAtOnceWithoutSpeech(t *testing.T) {
	silences := []media.Frame{
		{Codec: media.PCM16, Data: bytes.Repeat([]byte{20, 0}, 320)},
		{Codec: media.PCMU, Data: bytes.Repeat([]byte{0xff}, 160)},
		{Codec: media.PCMA, Data: bytes.Repeat([]byte{0xd5}, 160)},
		{Codec: media.AMRWB, Data: []byte{amrwb.SID.Header(), 0, 0, 0, 0, 0}},
		{Codec: media.AMRWB, Data: []byte{amrwb.NoData.Header()}},
		{Codec: media.AMRWB},
	}
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.Begin()
		for _, f := range silences {
			k.Push(f)
		}
		k.Finish()
		if at := k.expect(t, "|", 0)[0]; at != 0 {
			t.Errorf("drained after %v", at)
		}
	})
}

func TestPacerContinuesAnOverThatIsDraining(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.Begin()
		k.Open()
		k.say("abc", 0)
		k.Finish()
		k.Begin()
		k.say("de", 5*frame)
		k.Finish()
		k.expect(t, "abcde|", 0)
	})
}

func TestPacerAbortCountsTheSpeechAsLost(t *testing.T) {
	withTalker(t, 0, func(t *testing.T, k *talker) {
		k.Begin()
		k.Open()
		k.say("ab.cd", 0)
		k.Finish()
		k.Abort()
		k.say("e", 0)
		k.expect(t, "a", 3)
		k.Close()
		k.Begin()
		k.Open()
		k.say("f", 0)
		k.Finish()
		k.expect(t, "a", 0)
	})
}

func TestPacerCallbacksMayCallItAndNeverOverlap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p *media.Pacer
		var sent, drained int // unguarded, for the race detector to judge
		done := make(chan struct{})
		p = media.NewPacer(media.PacerOptions{
			Send: func(media.Frame) {
				time.Sleep(30 * ms)
				if sent++; sent == 100 {
					p.Finish()
				}
			},
			Drained: func() {
				drained += 1 + p.TakeLost()
				close(done)
			},
		})
		p.Begin()
		for range 4 {
			go func() {
				for range 25 {
					p.Push(media.Frame{Codec: media.PCMU, Data: make([]byte, 160)})
					p.Open()
				}
			}()
		}
		<-done
		if sent != 100 || drained != 1 {
			t.Errorf("sent %d, drained %d", sent, drained)
		}
	})
}
