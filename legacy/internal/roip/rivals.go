package roip

import (
	"maps"
	"slices"
	"time"
)

// When more packets than this are kept, the oldest goes.
const mostRivalPackets = 1024

// rivals are the sources that are not followed.
type rivals struct {
	packets []rivalPacket        // oldest first
	stuck   map[uint32]time.Time // when each that is locked out last talked
}

type rivalPacket struct {
	packet
	at time.Time
}

// keep holds a packet in case its source is the next to be followed, and forgets those up to a time.
func (r *rivals) keep(p packet, now, since time.Time) {
	r.packets = slices.DeleteFunc(r.packets, func(old rivalPacket) bool { return !old.at.After(since) })
	if len(r.packets) == mostRivalPackets {
		r.packets = r.packets[1:]
	}
	r.packets = append(r.packets, rivalPacket{p, now})
}

// take returns what one source has sent, and forgets the rest.
func (r *rivals) take(ssrc uint32) (packets []packet) {
	for _, kept := range r.packets {
		if kept.ssrc == ssrc {
			packets = append(packets, kept.packet)
		}
	}
	r.packets = nil
	return packets
}

func (r *rivals) lockOut(ssrc uint32, now time.Time) {
	if r.stuck == nil {
		r.stuck = map[uint32]time.Time{}
	}
	r.stuck[ssrc] = now
}

// isLockedOut lets a source back once it has not talked since a time.
func (r *rivals) isLockedOut(ssrc uint32, since time.Time) bool {
	maps.DeleteFunc(r.stuck, func(_ uint32, talked time.Time) bool { return !talked.After(since) })
	_, found := r.stuck[ssrc]
	return found
}
