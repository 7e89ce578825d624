package roip

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/zaf/g711"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip/roiptest"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

const ms = time.Millisecond

// Steady µ-law, whose levels are about -18, -24 and -60 dBFS.
const loud, other, soft = 0xaf, 0xbf, 0xfb

// bench is a line in virtual time.
type bench struct {
	*Line
	t    *testing.T
	host *roiptest.Host

	sequences map[uint32]uint16
	mu        sync.Mutex
	sent      []sentPacket
}

type sentPacket struct {
	rtp.Packet
	at time.Time
}

func onBench(t *testing.T, o Options, test func(*bench)) {
	synctest.Test(t, func(t *testing.T) {
		o.Radio = radio.Defaults()
		switch o.Radio.HangTime = packetHangTime; o.Keying {
		case ByLevel:
			o.Threshold, o.Attack, o.PreRoll, o.Radio.HangTime = -35, 40*ms, 200*ms, levelHangTime
		case ByDTMF:
			o.KeyDigits, o.UnkeyDigits = "*99", cmp.Or(o.UnkeyDigits, "#")
		}
		b := &bench{t: t, host: &roiptest.Host{}, sequences: map[uint32]uint16{}}
		var err error
		if b.Line, err = Open(b.host, o); err != nil {
			t.Fatal(err)
		}
		defer b.Close()
		b.Connect(Path{Codec: o.Codec, EventType: 101, Send: b.note})
		test(b)
	})
}

func (b *bench) note(wire []byte) {
	p := sentPacket{at: time.Now()}
	if err := p.Unmarshal(bytes.Clone(wire)); err != nil {
		b.t.Error(err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.sent = append(b.sent, p)
}

// sentDuring lets time pass, and returns all that has been sent.
func (b *bench) sentDuring(d time.Duration) []sentPacket {
	time.Sleep(d)
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.sent)
}

func (b *bench) receive(ssrc uint32, kind uint8, timestamp uint32, payload []byte) {
	b.sequences[ssrc]++
	header := rtp.Header{Version: 2, PayloadType: kind, SSRC: ssrc, SequenceNumber: b.sequences[ssrc], Timestamp: timestamp}
	wire, _ := rtp.Packet{Header: header, Payload: payload}.Marshal()
	b.Receive(wire)
}

func steady(code byte, d time.Duration) []byte { return bytes.Repeat([]byte{code}, int(d/sampleTime)) }

func (b *bench) stream(code byte, d time.Duration) {
	for range d / (20 * ms) {
		b.receive(1, typePCMU, 0, steady(code, 20*ms))
		time.Sleep(20 * ms)
	}
}

func (b *bench) dial(digits string) {
	for _, digit := range digits {
		timestamp := uint32(time.Now().UnixMilli())
		for _, flags := range []byte{10, 10, 0x8a, 0x8a, 0x8a} {
			b.receive(1, 101, timestamp, []byte{byte(strings.IndexRune(keypad, digit)), flags, 1, 0})
			time.Sleep(20 * ms)
		}
	}
}

// heard lets everything end, and checks the overs that the talkgroup has had.
func (b *bench) heard(want ...[]byte) {
	b.t.Helper()
	time.Sleep(2 * time.Second)
	state := b.host.State()
	if state.Talking || len(state.Overs) != len(want) {
		b.t.Fatalf("%d overs, want %d; still talking: %t", len(state.Overs), len(want), state.Talking)
	}
	for i, over := range state.Overs {
		if !bytes.Equal(over, g711.DecodeUlaw(want[i])) {
			b.t.Errorf("over %d has %d samples, and differs from the %d that were said", i, len(over)/2, len(want[i]))
		}
	}
}

func TestPacketsOfTenToSixtyMillisecondsMakeOneOverAcrossALoss(t *testing.T) {
	onBench(t, Options{}, func(b *bench) {
		for _, d := range []time.Duration{10 * ms, 60 * ms, 30 * ms, 20 * ms} {
			b.receive(1, typePCMU, 0, steady(loud, d))
			time.Sleep(d)
		}
		b.sequences[1]++
		b.stream(other, 20*ms)
		b.heard(slices.Concat(steady(loud, 120*ms), steady(other, 20*ms)))
		if lost := b.host.State().Counters[CountLost]; lost != 1 {
			b.t.Errorf("%d packets were counted as lost", lost)
		}
	})
}

func TestRTCPComfortNoiseDigitsEmptyPacketsAndOurOwnAreNoOver(t *testing.T) {
	onBench(t, Options{}, func(b *bench) {
		b.Receive([]byte{0x80, 201, 0, 1, 0, 0, 0, 1})
		b.receive(1, typeComfortNoise, 0, []byte{64})
		b.receive(1, typePCMU, 0, nil)
		b.dial("*99")
		b.receive(b.sender.ssrc, typePCMU, 0, steady(loud, 20*ms))
		b.Receive([]byte("noise"))
		b.heard()
		if counters := b.host.State().Counters; len(counters) != 1 || counters[legacy.CountMalformed] != 1 {
			b.t.Errorf("the counters are %v", counters)
		}
	})
}

func TestTheFirstSourceIsFollowedUntilItGoesQuiet(t *testing.T) {
	onBench(t, Options{}, func(b *bench) {
		b.receive(2, typeComfortNoise, 0, []byte{64})
		for i := range 40 {
			if i < 10 {
				b.receive(1, typePCMU, 0, steady(loud, 20*ms))
			}
			b.receive(2, typePCMU, 0, steady(other, 20*ms))
			time.Sleep(20 * ms)
		}
		b.heard(steady(loud, 200*ms), steady(other, 600*ms))
	})
}

func TestUnderLevelKeyingAQuickReplyFromAnotherSourceKeepsItsFirstWords(t *testing.T) {
	onBench(t, Options{Keying: ByLevel}, func(b *bench) {
		b.stream(loud, 200*ms)
		for i := range 65 {
			code := byte(other)
			if i < 15 {
				code = soft
			}
			b.receive(2, typePCMU, 0, steady(code, 20*ms))
			time.Sleep(20 * ms)
		}
		b.heard(steady(loud, 200*ms), slices.Concat(steady(soft, 200*ms), steady(other, time.Second)))
	})
}

func TestAStuckSourceDoesNotDeafenTheLinkAndReturnsOnceItHasUnkeyed(t *testing.T) {
	onBench(t, Options{}, func(b *bench) {
		longest := radio.Defaults().LongestOver
		b.stream(loud, longest+time.Second)
		for range 25 {
			b.receive(2, typePCMU, 0, steady(other, 20*ms))
			b.stream(loud, 20*ms)
		}
		b.stream(loud, 2*time.Second)
		time.Sleep(time.Second)
		b.stream(soft, 100*ms)
		time.Sleep(time.Second)
		overs := b.host.State().Overs
		if len(overs) != 3 || !bytes.Equal(slices.Concat(overs[1:]...), g711.DecodeUlaw(append(steady(other, 500*ms), steady(soft, 100*ms)...))) {
			b.t.Errorf("the %d overs are not the stuck one, the rival's and the first source's next", len(overs))
		}
	})
}

func TestUnkeyDigitsMayBeginWithTheKeyDigits(t *testing.T) {
	onBench(t, Options{Keying: ByDTMF, UnkeyDigits: "*990"}, func(b *bench) {
		b.dial("*99")
		b.stream(loud, 200*ms)
		b.dial("*990")
		b.stream(other, 200*ms)
		b.heard(steady(loud, 200*ms))
	})
}

func TestKeyDigitsBeginANewOverThoughTheUnkeyDigitsWereLost(t *testing.T) {
	onBench(t, Options{Keying: ByDTMF}, func(b *bench) {
		b.dial("*99")
		b.stream(loud, 200*ms)
		for _, digit := range "*99" {
			b.dial(string(digit))
			b.stream(other, 20*ms)
		}
		b.heard(append(steady(loud, 200*ms), steady(other, 40*ms)...), steady(other, 20*ms))
	})
}

func TestLevelKeyingIgnoresAClickKeepsWhatCameBeforeAndSpansAPause(t *testing.T) {
	onBench(t, Options{Keying: ByLevel}, func(b *bench) {
		b.stream(loud, 20*ms)
		b.stream(soft, time.Second)
		b.stream(loud, 100*ms)
		b.stream(soft, 700*ms)
		b.stream(other, 100*ms)
		b.stream(soft, 3*time.Second)
		b.heard(slices.Concat(steady(soft, 200*ms), steady(loud, 100*ms), steady(soft, 700*ms), steady(other, 100*ms), steady(soft, 780*ms)))
	})
}

func TestUnderLevelKeyingAnEchoAndABlipInTheDeafTimeAreNoOver(t *testing.T) {
	onBench(t, Options{Keying: ByLevel}, func(b *bench) {
		b.host.Say(g711.DecodeUlaw(steady(loud, time.Second)))
		b.stream(soft, 200*ms)
		b.stream(loud, 1100*ms)
		b.stream(soft, 2*time.Second)
		b.heard()
	})
}

func TestDigitsKeyAndUnkeyOncePerTimestamp(t *testing.T) {
	onBench(t, Options{Keying: ByDTMF}, func(b *bench) {
		b.dial("*9") // whose repeats must not make it *99
		b.stream(other, 4*time.Second)
		b.dial("9") // too late
		b.stream(other, 100*ms)
		b.dial("1*99")
		b.stream(loud, 200*ms)
		b.dial("#")
		b.stream(other, 200*ms)
		b.heard(steady(loud, 200*ms))
	})
}

func TestOversGoOutWithAMarkerAnUnbrokenSequenceAndTheClockAndNothingBetween(t *testing.T) {
	pcm := g711.DecodeUlaw(steady(loud, 20*ms))
	for codec, payload := range map[Codec][]byte{PCMU: steady(loud, 20*ms), PCMA: g711.EncodeAlaw(pcm), Linear: pcm} {
		onBench(t, Options{Codec: codec}, func(b *bench) {
			for range 2 {
				time.Sleep(time.Minute)
				b.host.Say(bytes.Repeat(pcm, 20))
			}
			sent := b.sentDuring(time.Minute)
			if len(sent) != 40 {
				b.t.Fatalf("%s: %d packets for 40 frames", codec, len(sent))
			}
			for i, p := range sent {
				if p.Marker != (i%20 == 0) || p.SequenceNumber-sent[0].SequenceNumber != uint16(i) || p.SSRC != sent[0].SSRC ||
					p.Timestamp-sent[0].Timestamp != uint32(i/20*480000+i%20*160) ||
					(p.PayloadType == 8) != (codec == PCMA) || !bytes.Equal(p.Payload, payload) {
					b.t.Fatalf("%s: packet %d is %v", codec, i, p.Packet)
				}
			}
		})
	}
}

func TestDigitsGoRoundOurOwnOverInRealTime(t *testing.T) {
	onBench(t, Options{Keying: ByDTMF, Codec: PCMU}, func(b *bench) {
		b.host.Say(g711.DecodeUlaw(steady(loud, time.Second)))
		sent := b.sentDuring(time.Minute)
		var got, want []string
		for i, p := range sent {
			got = append(got, fmt.Sprintf("%v %d %t %d %x", p.at.Sub(sent[0].at), p.PayloadType, p.Marker, p.Timestamp-sent[0].Timestamp, p.Payload[:4]))
			if p.SequenceNumber-sent[0].SequenceNumber != uint16(i) {
				b.t.Errorf("packet %d breaks the sequence", i)
			}
		}
		digit := func(slot, event int) {
			for i, state := range []string{"0a00a0", "0a0140", "0a01e0", "8a0280", "8a0280", "8a0280"} {
				want = append(want, fmt.Sprintf("%v 101 %t %d %02x%s", time.Duration(slot+i)*20*ms, i == 0, 160*slot, event, state))
			}
		}
		digit(0, 10)
		digit(7, 9)
		digit(14, 9)
		for slot := 21; slot < 71; slot++ {
			want = append(want, fmt.Sprintf("%v 0 %t %d afafafaf", time.Duration(slot)*20*ms, slot == 21, 160*slot))
		}
		digit(71, 11)
		for slot := 78; slot < 88; slot++ {
			want = append(want, fmt.Sprintf("%v 0 false %d ffffffff", time.Duration(slot)*20*ms, 160*slot))
		}
		if !slices.Equal(got, want) {
			b.t.Errorf("got  %q\nwant %q", got, want)
		}
	})
}

func TestAReportAfterAnOverCountsItAndFollowsTheClock(t *testing.T) {
	onBench(t, Options{Codec: PCMU}, func(b *bench) {
		b.host.Say(g711.DecodeUlaw(steady(loud, time.Second)))
		first := b.sentDuring(3 * time.Second)[0]
		var got rtcp.CompoundPacket
		wire, _ := b.Report()
		if err := got.Unmarshal(wire); err != nil {
			b.t.Fatal(err)
		}
		want := rtcp.SenderReport{
			SSRC: first.SSRC, PacketCount: 50, OctetCount: 8000, NTPTime: (3155673600 + 3) << 32, // virtual time starts in 2000
			RTPTime: first.Timestamp + uint32(time.Since(first.at)/sampleTime),
		}
		if fmt.Sprint(got[0]) != want.String() {
			b.t.Errorf("got %v, want %v", got[0], want)
		}
	})
}
