package userend

import (
	"sync/atomic"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/floorcontrol"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// button is the talk button. The pacer knows whether the user still has anything
// to say; the call's goroutine is only woken to look, so presses and releases
// cannot overtake the voice between them.
type button struct {
	moved  chan struct{}
	press  atomic.Pointer[uint8] // the priority of a press that is not yet acted on
	duplex atomic.Bool           // there is no floor control, and so no button
}

// Press implements mcptt.Call.
func (c *Call) Press(priority uint8) {
	c.speech.Begin()
	c.button.press.Store(&priority)
	wake(c.button.moved)
}

// Release implements mcptt.Call. The pacer wakes the call when it has drained.
func (c *Call) Release() {
	if !c.button.duplex.Load() {
		c.speech.Finish()
	}
}

// Talk implements mcptt.Call.
func (c *Call) Talk(frame media.Frame) { c.speech.Push(frame) }

func (c *Call) startFloor(opening floorcontrol.Opening) {
	ours, theirs := c.local.Floor, c.remote.Floor
	ceiling := ours.Priority
	if theirs.Priority > 0 {
		ceiling = min(ceiling, theirs.Priority)
	}
	c.floor = floorcontrol.NewParticipant(floorcontrol.ParticipantOptions{
		SSRC: c.ssrc, Queueing: ours.Queueing && theirs.Queueing, MaxPriority: ceiling,
	})
	c.floor.SetEmergency(c.emergency.Active())
	if theirs.VoiceSSRC != nil {
		c.voice.Load().SetSSRC(*theirs.VoiceSSRC)
	}
	if opening != floorcontrol.Listening {
		c.button.press.Store(nil) // the offer made that request
	}
	c.apply(c.floor.Start(time.Now(), opening))
	c.followButton()
}

// followButton brings the floor into line with the button.
func (c *Call) followButton() {
	if c.floor == nil {
		c.speech.Begin()
		c.speech.Open()
		return
	}
	if priority := c.button.press.Swap(nil); priority != nil {
		c.apply(c.floor.Press(time.Now(), *priority))
	}
	if !c.speech.Active() {
		c.reportLostSpeech()
		c.apply(c.floor.Release(time.Now()))
	}
}

func (c *Call) onFloorMessage(message floor.Message) {
	if c.floor == nil {
		return
	}
	step := c.floor.Receive(time.Now(), message)
	if step.Unexpected {
		c.log.Debug("unexpected floor message", "type", message.Type, "state", c.floor.State())
	}
	c.apply(step)
}

// apply carries out a step of the floor participant.
func (c *Call) apply(step floorcontrol.Step) {
	for _, notice := range step.Notices {
		if notice.Kind == floorcontrol.NoticeDenied || notice.Kind == floorcontrol.NoticeRevoked {
			c.speech.Abort()
		}
	}
	for _, message := range step.Send {
		c.bearer.SendFloor(message)
	}
	for _, notice := range step.Notices {
		c.listener.Notify(c.floorEvent(notice))
		switch notice.Kind {
		case floorcontrol.NoticeGranted:
			if notice.HasSSRC {
				c.voice.Load().SetSSRC(notice.SSRC)
			}
			if c.floor.HasPermission() && c.speech.Active() { // else the next over would find it open
				c.speech.Open()
			}
		case floorcontrol.NoticeDenied, floorcontrol.NoticeRevoked:
			c.reportLostSpeech()
		}
	}
}

func (c *Call) floorEvent(notice floorcontrol.Notice) mcptt.Floor {
	event := mcptt.Floor{Position: notice.Position, Cause: int(notice.Cause), Text: notice.Reason}
	event.State = [...]mcptt.FloorState{
		floorcontrol.NoticeIdle:    mcptt.FloorIdle,
		floorcontrol.NoticeGranted: mcptt.FloorGranted,
		floorcontrol.NoticeTaken:   mcptt.FloorTaken,
		floorcontrol.NoticeQueued:  mcptt.FloorQueued,
		floorcontrol.NoticeDenied:  mcptt.FloorDenied,
		floorcontrol.NoticeRevoked: mcptt.FloorRevoked,
	}[notice.Kind]
	if event.State == mcptt.FloorTaken {
		event.Talker = c.talker(notice)
	}
	return event
}

// talker is the far party, since there is only one, under the names that Floor Taken gives.
func (c *Call) talker(notice floorcontrol.Notice) mcptt.Party {
	talker := c.far
	if id, err := mcptt.ParseID(notice.Talker); err == nil && !id.Equal(talker.ID) {
		talker.Party = mcptt.Party{ID: id}
	}
	if alias, err := mcptt.ParseID(notice.Alias); err == nil {
		talker.Alias = alias
	}
	return talker.shown()
}

func (c *Call) reportLostSpeech() {
	if frames := c.speech.TakeLost(); frames > 0 {
		lost := time.Duration(frames) * media.FrameDuration
		c.log.Info("speech was lost", "duration", lost)
		c.listener.Notify(mcptt.SpeechLost{Duration: lost})
	}
}
