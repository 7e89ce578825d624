package jitter

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// sent is a packet and its arrival. Frames are written as text: a letter is
// speech, "*" a SID, "." no data and "?" lost. A leading "!" is the marker.
type sent struct {
	ms       int
	sequence int
	slot     int // the timestamp, in frames
	frames   string
	ssrc     uint32
}

func (s sent) packet(t testing.TB) *Packet {
	// Both numbers wrap just after the start.
	p := &Packet{SSRC: s.ssrc, Sequence: uint16(s.sequence - 2), Timestamp: uint32((s.slot - 2) * amrwb.FrameSamples)}
	text, marker := strings.CutPrefix(s.frames, "!")
	p.Marker = marker
	var frames [][]byte
	for _, letter := range []byte(text) {
		switch letter {
		case '.':
			frames = append(frames, []byte{amrwb.NoData.Header()})
		case '*':
			frames = append(frames, []byte{amrwb.SID.Header(), '*', 5: 0})
		default:
			frames = append(frames, []byte{amrwb.Mode660.Header(), letter, 17: 0})
		}
	}
	if len(frames) > 0 {
		payload, err := amrwb.Format{}.Pack(nil, amrwb.NoRequest, frames...)
		if err = cmp.Or(err, amrwb.Format{}.Unpack(&p.Payload, payload)); err != nil {
			t.Fatal(err)
		}
	}
	return p
}

type listener struct {
	*Buffer
	heard string
	at    []int // ms
}

// listen plays packets into a buffer, until it has nothing more to do.
func listen(t testing.TB, packets []sent) *listener {
	start := time.Unix(1e9, 0)
	now := start
	l := new(listener)
	l.Buffer = New(func(frame []byte) {
		switch amrwb.TypeOf(frame) {
		case amrwb.NoData:
			l.heard += "."
		case amrwb.SpeechLost:
			l.heard += "?"
		default:
			l.heard += string(frame[1:2])
		}
		l.at = append(l.at, int(now.Sub(start).Milliseconds()))
	})
	runUntil := func(end time.Time) {
		for due := l.Deadline(); !due.IsZero() && due.Before(end); due = l.Deadline() {
			if due.After(now) {
				now = due
			}
			l.Advance(now)
		}
		now = end
	}
	for _, s := range packets {
		runUntil(start.Add(time.Duration(s.ms) * time.Millisecond))
		l.Push(s.packet(t), now)
		if len(l.waiting) > maxWaiting {
			t.Fatalf("%d packets wait", len(l.waiting))
		}
	}
	runUntil(now.Add(time.Second))
	if !l.Deadline().IsZero() {
		t.Fatal("still busy a second after the last packet")
	}
	return l
}

func TestWhatIsHeard(t *testing.T) {
	for name, c := range map[string]struct {
		packets    []sent
		heard      string
		at         []int
		lost, late uint64
		ignored    uint64
	}{
		"in order, at once": {
			packets: []sent{{0, 0, 0, "!a", 1}, {25, 1, 1, "b", 1}, {41, 2, 2, "cd", 1}},
			heard:   "abcd", at: []int{0, 25, 41, 41},
		},
		"reordered": {
			packets: []sent{{0, 0, 0, "!a", 1}, {40, 2, 2, "c", 1}, {55, 1, 1, "b", 1}},
			heard:   "abc", at: []int{0, 55, 55},
		},
		"lost, then late": {
			packets: []sent{{0, 0, 0, "!a", 1}, {40, 2, 2, "c", 1}, {60, 3, 3, "d", 1}, {110, 1, 1, "b", 1}},
			heard:   "a?cd", at: []int{0, 100, 100, 100}, lost: 1, late: 1,
		},
		"duplicates": {
			packets: []sent{{0, 0, 0, "!a", 1}, {1, 0, 0, "!a", 1}, {2, 2, 2, "c", 1}, {3, 2, 2, "c", 1}, {4, 1, 1, "b", 1}, {900, 1, 1, "b", 1}},
			heard:   "abc", late: 3,
		},
		"a lost packet of three frames": {
			packets: []sent{{0, 0, 0, "!abc", 1}, {120, 2, 6, "ghi", 1}},
			heard:   "abc???ghi", lost: 1,
		},
		"an outage": {
			packets: []sent{{0, 0, 0, "!a", 1}, {2000, 100, 100, "b", 1}},
			heard:   "a" + strings.Repeat("?", maxFill) + "b", lost: 99,
		},
		"the first packets reordered": {
			packets: []sent{{0, 2, 2, "c", 1}, {1, 1, 1, "b", 1}, {2, 0, 0, "!a", 1}},
			heard:   "abc", at: []int{2, 2, 2},
		},
		"no marker": {
			packets: []sent{{0, 1, 1, "b", 1}, {5, 0, 0, "a", 1}, {80, 2, 2, "c", 1}},
			heard:   "abc", at: []int{60, 60, 80},
		},
		"a later over's first packets reordered": {
			packets: []sent{{0, 0, 0, "!a", 1}, {5020, 2, 251, "c", 1}, {5021, 1, 250, "!b", 1}},
			heard:   "abc",
		},
		"between overs": {
			packets: []sent{{0, 0, 0, "!a", 1}, {200, 1, 10, "!b", 1}, {5000, 3, 250, "c", 1}},
			heard:   "abc", lost: 1,
		},
		"a pause, in real time": {
			packets: []sent{{0, 0, 0, "!a", 1}, {20, 1, 1, "*", 1}, {120, 2, 6, "!b", 1}},
			heard:   "a*....b", at: []int{0, 20, 70, 90, 110, 120, 120},
		},
		"a pause with a lost SID": {
			packets: []sent{{0, 0, 0, "!a*", 1}, {320, 2, 17, "*", 1}, {340, 3, 18, "!b", 1}},
			heard:   "a*..............?*b", lost: 1,
		},
		"an over that ends in a pause": {
			packets: []sent{{0, 0, 0, "!a*", 1}, {5000, 1, 250, "!b*", 1}, {5040, 2, 253, "!c", 1}},
			heard:   "a*" + strings.Repeat(".", maxFill) + "b*.c",
		},
		"too much fill is repaid": {
			packets: []sent{{0, 0, 0, "!a*", 1}, {120, 1, 3, "!bcd*..", 1}, {140, 2, 12, "!e", 1}},
			heard:   "a*....bcd*..e",
		},
		"a new source, and a straggler": {
			packets: []sent{{0, 0, 0, "!a", 1}, {20, 2, 2, "b", 1}, {30, 900, 7, "!c", 2}, {35, 3, 3, "x", 1}, {50, 901, 8, "d", 2}},
			heard:   "a?bcd", lost: 1, ignored: 1,
		},
		"a sequence jump": {
			packets: []sent{{0, 0, 0, "!a", 1}, {20, 20000, 1, "b", 1}, {40, 20001, 2, "c", 1}, {60, 19990, 3, "d", 1}, {80, 19991, 4, "e", 1}},
			heard:   "abcde",
		},
		"a lone stray": {
			packets: []sent{{0, 0, 0, "!a", 1}, {10, 20000, 9, "x", 1}, {20, 1, 1, "b", 1}},
			heard:   "ab", at: []int{0, 20}, late: 1,
		},
		"each over numbered afresh": {
			packets: []sent{{0, 0, 0, "!a", 1}, {20, 1, 1, "b", 1}, {1000, 0, 0, "!c", 1}, {1020, 1, 1, "d", 1}},
			heard:   "abcd",
		},
		"telephone events": {
			packets: []sent{{0, 0, 0, "!a", 1}, {5, 1, 0, "!", 1}, {6, 77, 0, "", 2}, {20, 2, 1, "b", 1}, {40, 3, 0, "", 1}, {60, 4, 3, "c", 1}},
			heard:   "ab.c", at: []int{0, 20, 60, 60},
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := listen(t, c.packets)
			if l.heard != c.heard || c.at != nil && !slices.Equal(l.at, c.at) {
				t.Errorf("heard %q at %v, want %q at %v", l.heard, l.at, c.heard, c.at)
			}
			if got := l.Counts(); got.Lost != c.lost || got.Late != c.late || got.Ignored != c.ignored {
				t.Errorf("got %+v, want %d lost, %d late and %d ignored", got, c.lost, c.late, c.ignored)
			}
		})
	}
}

func TestABadNetworkKeepsOrderAndTime(t *testing.T) {
	const count = 300
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		packets, want := []sent{{0, 0, 0, "!a", 1}}, "a"
		for i := 1; i < count; i++ {
			letter := string(rune('a' + i%26))
			if random.IntN(10) == 0 && i < count-1 {
				want += "?"
				continue
			}
			want += letter
			for range 1 + random.IntN(2) {
				packets = append(packets, sent{20*i + random.IntN(70), i, i, letter, 1})
			}
		}
		slices.SortStableFunc(packets, func(a, b sent) int { return a.ms - b.ms })
		l := listen(t, packets)
		if block, _ := l.Report(); l.heard != want || int(block.TotalLost) != strings.Count(want, "?") {
			t.Fatalf("seed %d: %d lost\nheard %s\n want %s", seed, block.TotalLost, l.heard, want)
		}
	}
}

func TestReportHasTrueLossAndJitter(t *testing.T) {
	var packets []sent
	for i := range 400 {
		if i%4 != 1 {
			packets = append(packets, sent{20*i + 10*(len(packets)%2), i, i, "a", 7})
		}
	}
	l := listen(t, packets)
	want := rtcp.ReceptionReport{SSRC: 7, FractionLost: 64, TotalLost: 100, LastSequenceNumber: 1<<16 + 397, Jitter: 159}
	if got, ok := l.Report(); !ok || got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got, ok := l.Report(); ok {
		t.Errorf("a second report, %+v, with nothing received", got)
	}
}

func FuzzBuffer(f *testing.F) {
	f.Add([]byte{20, 1, 1, 0, 20, 2, 2, 1, 200, 0xfe, 9, 10})
	f.Fuzz(func(t *testing.T, script []byte) {
		var packets []sent
		var s sent
		for ; len(script) >= 4; script = script[4:] {
			step := int(int8(script[1]))
			s.ms += 4 * int(script[0])
			s.sequence += step * max(step, -step)
			s.slot += int(int8(script[2]))
			s.frames = []string{"!a", "a", "*", "", "a*.", "..", "aaaaaaaaaaaa", "!"}[script[3]%8]
			s.ssrc = uint32(script[3] / 8 % 3)
			packets = append(packets, s)
		}
		if l := listen(t, packets); len(l.heard) > len(packets)*(amrwb.MaxFrames+2*maxFill) {
			t.Fatalf("%d packets made %d frames", len(packets), len(l.heard))
		}
	})
}
