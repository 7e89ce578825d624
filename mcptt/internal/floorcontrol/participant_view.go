package floorcontrol

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// sequenceMemory is how long a sequence number makes lower ones stale. No packet
// is later than that, so a lower number then means that the server counts afresh.
const sequenceMemory = 10 * time.Second

// view is what a participant knows of others' use of the floor, and how much of
// that its user has been told.
type view struct {
	ordinary Notice                 // idle or taken
	override floor.Optional[Notice] // the second talker of a dual floor
	told     floor.Optional[Notice]

	stragglersUntil time.Time // RTP before this belongs to an over that has ended
	sequence        floor.Optional[uint16]
	sequenceAt      time.Time
}

func (v *view) overridden() bool { return v.override.Set }

// current is the state that the user is to see.
func (v *view) current() Notice {
	if v.overridden() {
		return v.override.Value
	}
	return v.ordinary
}

func (v *view) taken() bool { return v.current().Kind == NoticeTaken }

func (v *view) straggler(now time.Time) bool {
	return v.ordinary.Kind != NoticeTaken && now.Before(v.stragglersUntil)
}

// underOverride reports whether there is an overriding talker, and ssrc is known
// not to be its.
func (v *view) underOverride(ssrc uint32) bool {
	source, second := Notice{SSRC: ssrc, HasSSRC: true}, v.override.Value
	return v.overridden() && !same(source, second) && (second.HasSSRC || same(source, v.ordinary))
}

// inOrder notes the number of a Floor Taken or Floor Idle, unless it is stale. An
// equal number passes, since not every server counts its repeats.
func (v *view) inOrder(now time.Time, sequence floor.Optional[uint16]) bool {
	if !sequence.Set {
		return true
	}
	if v.sequence.Set && int16(sequence.Value-v.sequence.Value) < 0 && now.Sub(v.sequenceAt) < sequenceMemory {
		return false
	}
	v.sequence, v.sequenceAt = sequence, now
	return true
}

func (v *view) clear() { v.ordinary = Notice{Kind: NoticeIdle} }

func (v *view) assumeTaken() {
	if !v.taken() {
		v.ordinary = Notice{Kind: NoticeTaken}
	}
}

func (v *view) setIdle(now time.Time) {
	if v.ordinary.Kind == NoticeTaken {
		v.stragglersUntil = now.Add(raceWindow)
	}
	v.clear()
}

func (v *view) endOverride(now time.Time) {
	v.override, v.stragglersUntil = floor.Optional[Notice]{}, now.Add(raceWindow)
}

// tell returns the current state, and whether the user has yet to hear it.
func (v *view) tell() (n Notice, news bool) {
	n = v.current()
	news = v.told != floor.Some(n)
	v.told = floor.Some(n)
	return n, news
}

func (v *view) forgetTold() { v.told = floor.Optional[Notice]{} }
