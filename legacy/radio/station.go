package radio

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// station joins a Channel's state machines to each other.
type station struct {
	receiver *receiver
	turns    *turns
	sender   *sender
}

func newStation(options ChannelOptions, member legacy.Member) *station {
	s := &station{sender: &sender{ChannelOptions: options}, turns: &turns{ChannelOptions: options, member: member}}
	s.receiver = &receiver{ChannelOptions: options, turns: s.turns, own: &s.sender.own}
	return s
}

func (s *station) notify(now time.Time, event legacy.Event) {
	switch event := event.(type) {
	case legacy.Floor:
		s.turns.floor(now, event.State)
		s.sender.floor(now, event)
	case legacy.Emergency:
		s.sender.condition(event.On && !event.ImminentPeril)
	}
}

// advance does all that is due. It follows every other call.
func (s *station) advance(now time.Time) {
	s.receiver.advance(now)
	s.turns.advance(now)
	if s.turns.toneOwed && s.receiver.signal == nil {
		s.turns.toneOwed = false
		s.sender.soundBusy()
	}
	s.sender.advance(now)
}

// deadline returns when advance is next needed, or zero if nothing is going on.
func (s *station) deadline() time.Time {
	return earliest(s.receiver.deadline(), s.turns.deadline(), s.sender.due)
}

// earliest passes over times that are zero.
func earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}
