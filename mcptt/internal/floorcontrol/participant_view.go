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
	current    Notice                 // idle or taken
	overridden floor.Optional[Notice] // what lies under the second talker of a dual floor
	told       floor.Optional[Notice]

	stragglersUntil time.Time // RTP before this belongs to an over that has ended
	sequence        floor.Optional[uint16]
	sequenceAt      time.Time
}

func (v *view) taken() bool { return v.current.Kind == NoticeTaken }

func (v *view) straggler(now time.Time) bool { return !v.taken() && now.Before(v.stragglersUntil) }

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

// replace changes the current state. A dual floor keeps the one that it covers.
func (v *view) replace(n Notice, dual bool) {
	switch {
	case !dual:
		v.overridden = floor.Optional[Notice]{}
	case !v.overridden.Set:
		v.overridden = floor.Some(v.current)
	}
	v.current = n
}

func (v *view) clear() { v.replace(Notice{Kind: NoticeIdle}, false) }

func (v *view) setTaken(m floor.Message, dual bool) {
	v.replace(Notice{
		Kind: NoticeTaken, Talker: m.GrantedParty, Alias: m.Alias,
		SSRC: m.AudioSSRC.Value, HasSSRC: m.AudioSSRC.Set,
	}, dual)
}

func (v *view) assumeTaken() {
	if !v.taken() {
		v.current = Notice{Kind: NoticeTaken}
	}
}

func (v *view) setIdle(now time.Time) {
	v.endOver(now)
	v.clear()
}

func (v *view) setOurs(now time.Time, dual bool) {
	v.endOver(now)
	v.replace(Notice{Kind: NoticeIdle}, dual)
}

func (v *view) endOverride(now time.Time) {
	if v.overridden.Set {
		v.endOver(now)
		v.replace(v.overridden.Value, false)
	}
}

func (v *view) endOver(now time.Time) {
	if v.taken() {
		v.stragglersUntil = now.Add(raceWindow)
	}
}

// tell returns the current state, and whether the user has yet to hear it.
func (v *view) tell() (n Notice, news bool) {
	news = v.told != floor.Some(v.current)
	v.told = floor.Some(v.current)
	return v.current, news
}

func (v *view) forgetTold() { v.told = floor.Optional[Notice]{} }
