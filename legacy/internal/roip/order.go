package roip

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

const (
	// A missing packet is given up once more than maxEarly have overtaken it, or after reorderWait.
	maxEarly    = 4
	reorderWait = 60 * time.Millisecond
	// A step of the sequence beyond memory packets, either way, is a restart.
	memory = 64
)

// sorter puts one source's packets in order. One that is in order is never delayed.
type sorter struct {
	deliver func(packet)
	count   func(legacy.Counter)

	started bool
	next    uint16
	early   []packet // in order
	past    [memory]trace
}

// trace is what became of a sequence number.
type trace struct {
	known, lost bool
	sequence    uint16
	checksum    uint32
}

func (s *sorter) distance(p packet) int { return int(int16(p.sequence - s.next)) }

func (s *sorter) add(p packet) {
	switch distance := s.distance(p); {
	case s.started && distance < 0 && s.isStale(p):
		s.count(CountLate)
		return
	case !s.started || distance < 0 || distance > memory:
		s.restart()
		s.started, s.next = true, p.sequence
	}
	place, duplicate := slices.BinarySearchFunc(s.early, p, func(a, b packet) int { return s.distance(a) - s.distance(b) })
	if duplicate {
		s.count(CountLate)
		return
	}
	s.early = slices.Insert(s.early, place, p)
	s.release(maxEarly)
}

// isStale tells a duplicate or a straggler from a sender that has begun to count
// afresh, as dvmbridge does with each over.
func (s *sorter) isStale(p packet) bool {
	old := s.past[p.sequence%memory]
	if !old.known || old.sequence != p.sequence {
		return s.distance(p) >= -maxEarly // overtaken by the very first
	}
	return old.lost || old.checksum == p.checksum
}

// release delivers what is in order, and gives up on gaps until no more than keep packets wait.
func (s *sorter) release(keep int) {
	for ; len(s.early) > 0; s.next++ {
		p := s.early[0]
		switch {
		case p.sequence == s.next:
			s.past[s.next%memory] = trace{known: true, sequence: s.next, checksum: p.checksum}
			s.early = slices.Delete(s.early, 0, 1)
			s.deliver(p)
		case len(s.early) > keep:
			s.past[s.next%memory] = trace{known: true, lost: true, sequence: s.next}
			s.count(CountLost)
		default:
			return
		}
	}
}

// restart delivers what waits, and takes any packet as the next.
func (s *sorter) restart() {
	s.release(0)
	s.started, s.past = false, [memory]trace{}
}
