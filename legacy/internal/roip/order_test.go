package roip

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

func sorted(packets []packet) (checksums []uint32) {
	s := sorter{count: func(legacy.Counter) {}, deliver: func(p packet) { checksums = append(checksums, p.checksum) }}
	for _, p := range packets {
		s.add(p)
	}
	s.release(0)
	return checksums
}

func TestLossDuplicatesAndModestReorderingLeaveTheRestInOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 300 {
		first := 65535 - random.IntN(200)
		arrived, want := []packet{{sequence: uint16(first)}}, []uint32{0}
		for start := 1; start < 200; start += maxEarly {
			var run []packet
			for i := start; i < start+maxEarly; i++ {
				if random.IntN(10) > 0 {
					run, want = append(run, packet{sequence: uint16(first + i), checksum: uint32(i)}), append(want, uint32(i))
				}
			}
			random.Shuffle(len(run), func(a, b int) { run[a], run[b] = run[b], run[a] })
			arrived = append(arrived, run...)
			arrived = append(arrived, arrived[len(arrived)-1-random.IntN(min(len(arrived), 5))])
		}
		if got := sorted(arrived); !slices.Equal(got, want) {
			t.Fatalf("%v came out as %v", arrived, got)
		}
	}
}

func TestASequenceThatRestartsLosesNothing(t *testing.T) {
	var arrived []packet
	var want []uint32
	for i, sequence := range []uint16{0, 1, 2, 0, 1, 2, 3, 30000, 30001, 7, 8} {
		arrived, want = append(arrived, packet{sequence: sequence, checksum: uint32(i)}), append(want, uint32(i))
	}
	if got := sorted(arrived); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
