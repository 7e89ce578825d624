package jitter

import (
	"slices"
	"strings"
	"testing"
)

// over returns the packets of a source from a time on: one for each letter or
// "*", 20 ms apart. A "." is not sent, and a "?" is lost on the way.
func over(ssrc uint32, ms, sequence int, frames string) (packets []sent) {
	marker := "!"
	for i, letter := range strings.Split(frames, "") {
		s := sent{ms + 20*i, sequence, ms/20 + i, letter, ssrc}
		switch letter {
		case ".":
			continue
		case "*":
			marker = "!"
		default:
			s.frames, marker = marker+letter, ""
		}
		if sequence++; letter != "?" {
			packets = append(packets, s)
		}
	}
	return packets
}

func together(overs ...[]sent) []sent {
	packets := slices.Concat(overs...)
	slices.SortStableFunc(packets, func(a, b sent) int { return a.ms - b.ms })
	return packets
}

func TestDualFloorHearsTheNewerSourceAndThenTheOlder(t *testing.T) {
	n := strings.Repeat
	const pause = "*.......*......."
	for name, c := range map[string]struct {
		older, newer, heard string
		lost                uint64
	}{
		"both in speech":      {n("a", 40), n("b", 20), "aaa" + n("b", 20) + n("a", 10), 0},
		"the newer pauses":    {n("a", 50), "b" + pause + pause + "b", "aaab" + pause + pause + "b" + n("a", 6), 0},
		"and loses a SID":     {n("a", 20), "b*.......?.......b", "aaab*" + n(".", 14) + "?b", 1},
		"the newer has a gap": {n("a", 15), "b?????bbb", "aaab?????bbb", 5},
		"the older pauses":    {"aa" + pause + "aa" + pause + "aa", n("b", 40), "aa*" + n("b", 40), 0},
		"the older has a gap": {"aaaaa" + n("?", 40) + "aaaaa", n("b", 50), "aaa" + n("b", 50), 0},
	} {
		t.Run(name, func(t *testing.T) {
			l := listen(t, together(over(1, 0, 0, c.older), over(2, 50, 700, c.newer)))
			if got := l.Counts(); l.heard != c.heard || got.Lost != c.lost || got.Late != 0 || got.Ignored == 0 {
				t.Errorf("got %+v\nheard %s\n want %s", got, l.heard, c.heard)
			}
		})
	}
}

func TestChangeOfTalkerLosesNothingAndAddsNoDelay(t *testing.T) {
	for _, length := range []int{1, 5, 12, 30, 200} {
		var packets []sent
		var want string
		var at []int
		sequences := map[uint32]int{}
		for i, ssrc := range []uint32{1, 2, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1, 3} {
			frames := strings.Repeat(string(rune('a'+ssrc)), length)
			if length > 10 {
				frames += "*"
			}
			packets = append(packets, over(ssrc, 20*i*len(frames), sequences[ssrc], frames)...)
			sequences[ssrc] += len(frames)
			want += frames
		}
		for _, p := range packets {
			at = append(at, p.ms)
		}
		if l := listen(t, packets); strings.TrimRight(l.heard, ".") != want || !slices.Equal(l.at[:len(at)], at) || len(l.selector.talkers) > maxTalkers {
			t.Errorf("overs of %d frames: heard %s at %v", length, l.heard, l.at)
		}
	}
}
