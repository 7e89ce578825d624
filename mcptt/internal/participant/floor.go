package participant

import (
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/floorcontrol"
)

// NewFloor returns a floor participant on the terms that were agreed, and how the
// answer leaves the floor (TS 24.380 14.3).
func (m *Media) NewFloor() (*floorcontrol.Participant, floorcontrol.Opening) {
	ours, theirs := m.local.Floor, m.remote.Floor
	ceiling := ours.Priority
	if theirs.Priority > 0 {
		ceiling = min(ceiling, theirs.Priority)
	}
	if theirs.VoiceSSRC != nil {
		m.voice.SetSSRC(*theirs.VoiceSSRC)
	}
	opening := floorcontrol.Listening
	switch {
	case ours.Implicit && theirs.Granted:
		opening = floorcontrol.Granted
	case ours.Implicit && theirs.Implicit:
		opening = floorcontrol.Requested
	}
	ours.Implicit, ours.Granted = false, false // later offers do not ask again
	return floorcontrol.NewParticipant(floorcontrol.ParticipantOptions{
		SSRC: m.ssrc, Queueing: ours.Queueing && theirs.Queueing, MaxPriority: ceiling,
	}), opening
}

// Carry sends a step's messages, and follows the SSRCs that its notices name.
func (m *Media) Carry(step floorcontrol.Step) {
	for _, message := range step.Send {
		m.SendFloor(message)
	}
	for _, notice := range step.Notices {
		switch {
		case !notice.HasSSRC:
		case notice.Kind == floorcontrol.NoticeGranted:
			m.voice.SetSSRC(notice.SSRC)
		case notice.Kind == floorcontrol.NoticeTaken:
			m.voice.Prefer(notice.SSRC)
		}
	}
}

// FloorEvent says a notice in the user's words. Its State is empty for one that has none.
func FloorEvent(notice floorcontrol.Notice) mcptt.Floor {
	event := mcptt.Floor{Position: notice.Position, Cause: int(notice.Cause), Text: notice.Reason}
	switch notice.Kind {
	case floorcontrol.NoticeIdle:
		event.State = mcptt.FloorIdle
	case floorcontrol.NoticeGranted:
		event.State = mcptt.FloorGranted
	case floorcontrol.NoticeTaken:
		event.State = mcptt.FloorTaken
		// A name that is no MCPTT ID leaves the talker unnamed.
		event.Talker.ID, _ = mcptt.ParseID(notice.Talker)
		event.Talker.Alias, _ = mcptt.ParseID(notice.Alias)
	case floorcontrol.NoticeQueued:
		event.State = mcptt.FloorQueued
	case floorcontrol.NoticeDenied:
		event.State = mcptt.FloorDenied
	case floorcontrol.NoticeRevoked:
		event.State = mcptt.FloorRevoked
	}
	return event
}
