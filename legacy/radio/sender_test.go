package radio

import (
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/media"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func (w *world) wasPaced(t *testing.T) {
	t.Helper()
	for i := 1; i < len(w.sent); i++ {
		if gap := w.sent[i].at.Sub(w.sent[i-1].at); gap != media.FrameDuration {
			t.Fatalf("frame %d left %v after the last", i, gap)
		}
	}
}

func TestTwelveFramePacketsWithJitterLeavePacedAndWholeAfterTheLeadIn(t *testing.T) {
	t.Parallel()
	for leadIn, want := range map[time.Duration]string{0: "1000*120", 200 * ms: "0*10 1000*120"} {
		b := newBench(t, func(o *Options) { o.LeadIn, o.GainOut = leadIn, -20 })
		b.taken("9")
		for packet := range 10 {
			if packet == 9 {
				b.floor(legacy.FloorIdle)
			}
			for range 12 {
				b.sender.hear(b.clock, word(10000))
			}
			b.wait([]time.Duration{290 * ms, 190 * ms}[packet%2])
		}
		b.rests()
		b.aired("key(9) unkey")
		same(t, "frames", b.levels(), want)
		b.wasPaced(t)
	}
}

func TestAShortGapIsFilledWithSilenceAndALongOneUnkeys(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("9")
	b.hear(1000, 5)
	b.wait(400 * ms)
	b.hear(2000, 5)
	b.rests()
	same(t, "frames", b.levels(), "1000*5 0*20 2000*5")
	b.hear(3000, 5)
	b.aired("key(9) unkey key(9)")
}

func TestAStallIsNotMadeUpForByABurst(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("9")
	b.hear(1000, 10)
	before := len(b.sent)
	b.clock = b.clock.Add(500 * ms)
	b.wait(14 * ms)
	same(t, "frames after the stall", len(b.sent)-before, 1)
}

func TestFramesAheadOfTakenAndAfterIdleStayWithTheirTalker(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.hear(1000, 2)
	b.taken("")
	b.hear(1000, 2)
	b.taken("1")
	b.hear(1000, 6)
	b.floor(legacy.FloorIdle)
	b.hear(1000, 3)
	b.wait(150 * ms)
	b.hear(2000, 2)
	b.taken("2")
	b.wait(20 * ms)
	b.aired("key(1) unkey")
	same(t, "the first over", b.levels(), "1000*13")
	b.sent = nil
	b.hear(2000, 3)
	b.rests()
	b.aired("key(2) unkey")
	same(t, "the second over", b.levels(), "2000*5")
}

func TestANewTalkerOrAnEmergencyIsANewKey(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("1")
	b.hear(1000, 10)
	b.taken("1")
	b.hear(1000, 10)
	b.taken("2")
	b.hear(2000, 10)
	b.notify(b.clock, legacy.Emergency{On: true})
	b.hear(3000, 10)
	b.rests()
	b.aired("key(1) unkey key(2) unkey key(2!) unkey")
	same(t, "frames", b.levels(), "1000*20 2000*10 3000*10")
}

func TestTheBusyToneCostsTheTalkerNoWord(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("1")
	b.hear(1000, 10)
	b.sender.soundBusy()
	b.hear(1000, 10)
	b.rests()
	b.aired("key(1) unkey")
	same(t, "frames, of which the tone's start at 0", b.levels(), "1000*8 0*24 1000*12")
}

// talkForTenMinutes sends phrases of 2 s, each frame with its own level, from a
// clock that is off by so many parts in a million. It returns when each was sent.
func (b *bench) talkForTenMinutes(ppm, pause int) map[int16]time.Time {
	said, random := map[int16]time.Time{}, rand.New(rand.NewPCG(1, 2))
	start, period := b.clock, media.FrameDuration-time.Duration(ppm)*media.FrameDuration/1e6
	b.taken("9")
	for i := range framesIn(10 * time.Minute) {
		b.wait(max(0, start.Add(time.Duration(i)*period+time.Duration(random.IntN(15))*ms).Sub(b.clock)))
		frame := sound{}
		if i%(100+pause) < 100 {
			frame = word(1000 + len(said))
			said[frame[0]] = b.clock
		}
		b.sender.hear(b.clock, frame)
	}
	b.rests()
	b.aired("key(9) unkey")
	b.wasPaced(b.t)
	return said
}

func TestClockDriftOverTenMinutesIsCorrectedInPausesAlone(t *testing.T) {
	t.Parallel()
	for _, ppm := range []int{-3000, 3000} {
		b := newBench(t, nil)
		said, next := b.talkForTenMinutes(ppm, 15), 0
		for _, frame := range b.sent {
			level := frame.sound[0]
			if level == 0 && next%100 == 0 {
				continue
			}
			if delay := frame.at.Sub(said[level]); int(level) != 1000+next || delay > 160*ms {
				t.Fatalf("at %d ppm, frame %d left as %d after %v", ppm, next, level-1000, delay)
			}
			next++
		}
		same(t, "frames of speech", next, len(said))
	}
}

func TestDriftWithoutAPauseCostsSpeechRatherThanEverMoreDelay(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	said := b.talkForTenMinutes(5000, 0)
	for _, frame := range b.sent {
		if at, spoken := said[frame.sound[0]]; spoken && frame.at.Sub(at) > 1300*ms {
			t.Fatalf("a frame left after %v", frame.at.Sub(at))
		}
	}
	if lost := len(said) - len(b.sent); lost > 150 {
		t.Errorf("%d frames were lost to a drift of 150", lost)
	}
}

func TestAChannelCarriesG711BothWaysAndUnkeysWhenClosed(t *testing.T) {
	t.Parallel()
	for codec, level := range map[media.Codec]string{media.PCMU: "988", media.PCMA: "1008"} {
		synctest.Test(t, func(t *testing.T) {
			w, voice := &world{now: time.Now, counts: map[legacy.Counter]int{}}, word(1000)
			channel, err := Open(ChannelOptions{Host: fakeHost{w: w}, Codec: codec, Transmitter: w, Options: Defaults()})
			if err != nil {
				t.Fatal(err)
			}
			frame := voice.encode(codec, 0)
			channel.Key(Talker{ID: "1"})
			channel.Voice(frame.Data)
			channel.Unkey()
			w.leg.Notify(legacy.Floor{State: legacy.FloorTaken, Talker: legacy.Party{ID: "9"}})
			for range 12 {
				w.leg.Hear(frame)
			}
			time.Sleep(150 * ms)
			channel.Close()
			channel.Close()
			same(t, "the gateway", runs(w.member.calls), "press(1) "+level+" release hangup")
			same(t, "the transmitter", runs(w.air), "key(9) unkey")
			same(t, "frames", w.levels(), level+"*5")
			w.wasPaced(t)
		})
	}
}
