package radio

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

func TestVoiceOfAnyLengthIsCutIntoFramesWithItsGain(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(o *Options) { o.GainIn = 20 })
	for range 5 {
		b.receiver.voice(b.clock, pcm(100)[:192])
	}
	b.receiver.voice(b.clock, append(pcm(9000), pcm(100)[:10]...))
	b.unkey()
	b.asked("press() 1000*3 32767 1000 release")
}

func TestTheFloorIsFreedWhenATalkerVanishes(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for _, next := range []struct {
		after  time.Duration
		talker string
	}{{0, "1"}, {time.Second, "1"}, {4 * time.Second, ""}} {
		if b.wait(next.after); next.after == 0 {
			b.key(Talker{ID: "1"})
		}
		b.say(1000, 5)
		b.wait(379 * ms)
		b.asked("press(" + next.talker + ") 1000*5")
		b.wait(ms)
		b.asked("release")
		b.floor(legacy.FloorGranted, legacy.FloorIdle)
	}
	b.rests()
}

func TestARefusedOverIsDroppedToItsEndAndThenGetsTheBusyTone(t *testing.T) {
	t.Parallel()
	for _, refusal := range []legacy.FloorState{legacy.FloorDenied, legacy.FloorRevoked} {
		for tone, want := range map[bool]string{false: "", true: "key() unkey"} {
			b := newBench(t, func(o *Options) { o.BusyTone = tone })
			b.say(1000, 5)
			b.floor(refusal, legacy.FloorIdle)
			b.say(1000, 100)
			b.aired("refused")
			b.unkey()
			b.rests()
			b.aired(want)
			same(t, "a tone", len(b.sent) > 0 && !b.sent[0].silent(), tone)
			b.say(2000, 2)
			b.asked("press() 1000*5 drop press() 2000*2")
			same(t, "dropped", b.counts[legacy.CountOversDropped], 1)
		}
	}
}

func TestAnOverStillQueuedAfterThreeSecondsIsWithdrawnUnlessAnEmergency(t *testing.T) {
	t.Parallel()
	for emergency, want := range map[bool]string{false: "press(1) 1000*150 drop", true: "press(1!) 1000*400 release"} {
		b := newBench(t, nil)
		b.key(Talker{ID: "1", Emergency: emergency})
		b.floor(legacy.FloorQueued)
		b.say(1000, 400)
		b.unkey()
		b.asked(want)
	}
}

func TestAChangeOfTalkerWaitsForTheLastAndKeepsItsFirstWords(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.key(Talker{ID: "1"})
	b.say(1000, 5)
	b.key(Talker{ID: "1"})
	b.key(Talker{ID: "2"})
	b.say(2000, 10)
	b.floor(legacy.FloorQueued, legacy.FloorTaken, legacy.FloorQueued)
	b.say(2000, 10)
	b.key(Talker{ID: "3"})
	b.floor(legacy.FloorGranted)
	b.say(3000, 5)
	b.asked("press(1) 1000*5 release")
	b.floor(legacy.FloorIdle)
	b.asked("press(2) 2000*20 release")
	b.floor(legacy.FloorGranted, legacy.FloorIdle)
	b.say(3000, 5)
	b.asked("press(3) 3000*10")
}

func TestAnEmergencyIsHeldUpByNoOtherOverOfItsLink(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.key(Talker{ID: "1"})
	b.floor(legacy.FloorQueued)
	b.key(Talker{ID: "2"})
	b.key(Talker{ID: "3", Emergency: true})
	b.say(3000, 2)
	b.floor(legacy.FloorTaken)
	b.asked("press(1) release drop press(3!) 3000*2")
	b.aired("")
}

func TestOnlyAnEmergencyDisplacesAnOverThatGetsNoAnswer(t *testing.T) {
	t.Parallel()
	for emergency, want := range map[bool]string{false: "press(1) release", true: "press(1) release drop press(2!) 2000*300"} {
		b := newBench(t, nil)
		b.key(Talker{ID: "1"})
		b.key(Talker{ID: "2", Emergency: emergency})
		b.say(2000, 300)
		b.asked(want)
		same(t, "dropped", b.counts[legacy.CountOversDropped], 1)
	}
}

func TestAnOverThatBecomesAnEmergencyAsksAgainEvenIfRefused(t *testing.T) {
	t.Parallel()
	for state, want := range map[legacy.FloorState]string{
		legacy.FloorGranted: "press(1) press(1!) 1000*10", legacy.FloorDenied: "press(1) drop press(1!) 1000*10",
	} {
		b := newBench(t, nil)
		b.key(Talker{ID: "1"})
		b.floor(state)
		b.key(Talker{ID: "1", Emergency: true})
		b.say(1000, 10)
		b.asked(want)
	}
}

func TestAStuckTransmitterIsLockedOutUntilItUnkeys(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(o *Options) { o.LongestOver = 2 * time.Second })
	b.say(1000, 200)
	b.floor(legacy.FloorGranted, legacy.FloorIdle)
	b.say(1000, 500)
	b.asked("press() 1000*100 release")
	same(t, "lockouts", b.counts[legacy.CountLockouts], 1)
	b.unkey()
	b.say(2000, 2)
	b.asked("press() 2000*2")
}

func TestAnEchoIsNotAnOverButAReplyThatOutlastsTheDeafTimeIsHeardWhole(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("9")
	b.hear(9000, 10)
	b.say(1000, 5)
	b.unkey()
	b.transmit(5)
	b.say(2000, 14)
	b.unkey()
	b.asked("")
	b.transmit(5)
	b.wait(100 * ms)
	b.say(3000, 20)
	b.asked("press() 3000*20")
}

func TestOnADuplexLinkARadioMayKeyWhileWeTransmit(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(o *Options) { o.Duplex = true })
	b.taken("9")
	b.hear(9000, 10)
	b.say(1000, 5)
	b.asked("press() 1000*5")
}

// answer has the link follow an over of ours, and reports whether it was heard whole.
func (b *bench) answer(talker string, delay time.Duration, level, frames int) bool {
	b.member.calls = nil
	b.transmit(frames)
	b.wait(delay)
	b.key(Talker{ID: talker})
	b.say(level, frames)
	b.unkey()
	b.floor(legacy.FloorGranted, legacy.FloorIdle)
	return runs(b.member.calls) == fmt.Sprintf("press(%s) %d*%d release", talker, level, frames)
}

func TestARunOfLateBlipsIsBrokenAndRealSpeechStillPasses(t *testing.T) {
	t.Parallel()
	for _, duplex := range []bool{false, true} {
		for _, tail := range []struct{ level, frames int }{{1000, 5}, {1000, 125}, {0, 175}, {1000, 200}, {1000, 1000}} {
			b := newBench(t, func(o *Options) { o.Duplex, o.BusyTone = duplex, true })
			for round := range 7 {
				jitter := round % 3
				heard := b.answer("", time.Second+time.Duration(jitter)*30*ms, tail.level, tail.frames+jitter)
				same(t, fmt.Sprint(tail, " in round ", round), heard, round < 4)
			}
			same(t, "lockouts", b.counts[legacy.CountLockouts], 3)
			b.air = nil
			b.rests()
			b.aired("")
			same(t, "a person, who is not so punctual", b.answer("", 1500*ms, 2000, 10), true)
		}
	}
}

func TestAPersonWhoIsAsPunctualAsALoopIsHeardWholeByOutlastingIt(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for range 5 {
		b.answer("", time.Second, 1000, 5)
	}
	same(t, "heard", b.answer("", time.Second, 2000, 25), true)
}

func TestALoopThatVariesIsBrokenAndThenForgotten(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for round := range 40 {
		heard := b.answer("", time.Duration(1+round%3)*time.Second, 1000, 20+round%4*20)
		if round < 31 || round > 32 { // those two may still fall within 5 s of it
			same(t, fmt.Sprint("round ", round), heard, round != 30)
		}
	}
}

func TestALoopWithTwoBlipsToEachOverIsBroken(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for range 16 {
		b.transmit(10)
		b.member.calls = nil
		for _, delay := range []time.Duration{400 * ms, 600 * ms} {
			b.wait(delay)
			b.say(1000, 10)
			b.unkey()
			b.floor(legacy.FloorGranted, legacy.FloorIdle)
		}
	}
	b.asked("")
}

func TestAnOverWithLongPausesIsWholeAfterARunOfShortOnes(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for round := range 30 {
		b.answer("", time.Duration(1+round%3)*time.Second, 1000, 20+round%4*20)
	}
	b.transmit(20)
	b.member.calls = nil
	b.wait(time.Second)
	for range 4 {
		b.say(1000, 20)
		b.say(0, 80)
	}
	b.asked("press()" + strings.Repeat(" 1000*20 0*80", 4))
}

func TestALoopThatWasBrokenCostsNoLaterOrShorterOver(t *testing.T) {
	t.Parallel()
	for later, frames := range map[time.Duration]int{0: 40, time.Hour: 100} {
		b := newBench(t, nil)
		for range 5 {
			b.answer("", time.Second, 1000, 100)
		}
		b.wait(later)
		same(t, fmt.Sprint("heard after ", later), b.answer("", time.Second, 2000, frames), true)
	}
}

func TestARollCallOfKnownRadiosIsNoLoop(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	for unit := range 50 {
		same(t, fmt.Sprint("unit ", unit), b.answer(fmt.Sprint(1000+unit), time.Second, 1000, 30), true)
	}
}

func TestARadioThatKeysUnderOurSpeechGetsTheBusyToneButNotForItsEcho(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(o *Options) { o.BusyTone = true })
	b.taken("9")
	b.hear(9000, 10)
	for range 25 {
		b.receiver.voice(b.clock, pcm(1000))
		b.hear(9000, 1)
	}
	b.floor(legacy.FloorIdle)
	b.receiver.voice(b.clock, pcm(1000))
	for b.sender.own.on {
		b.wait(ms)
	}
	b.unkey()
	b.say(1000, 20) // the tone comes back
	b.unkey()
	b.rests()
	b.asked("")
	b.aired("key(9) unkey refused key() unkey")
}

func TestAReplyThatBeginsInOurTrailingSilenceKeepsItsFirstWords(t *testing.T) {
	t.Parallel()
	b := newBench(t, nil)
	b.taken("9")
	b.hear(9000, 10)
	b.floor(legacy.FloorIdle)
	b.wait(120 * ms)
	same(t, "still keyed", b.sender.own.on, true)
	b.say(1000, 50)
	b.asked("press() 1000*50")
}

func TestARecordersFeedIsNeitherHeardNorToldSo(t *testing.T) {
	t.Parallel()
	b := newBench(t, func(o *Options) { o.BusyTone = true })
	b.member.refusal = legacy.ErrForbidden
	b.say(1000, 5)
	b.rests()
	b.asked("press()")
	b.aired("")
}
