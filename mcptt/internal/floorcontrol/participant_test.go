package floorcontrol

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// scriptedParticipant's outcomes are the messages sent, the notices in lower
// case, and the new state in brackets.
type scriptedParticipant struct{ *Participant }

func (p scriptedParticipant) do(t *testing.T, now time.Time, event []string) (outcome []string) {
	before := p.State()
	step := p.event(t, now, event)
	for _, m := range step.Send {
		outcome = append(outcome, describe(m))
	}
	for _, n := range step.Notices {
		text := strings.TrimSpace(n.Kind.String() + " " + n.Talker)
		if detail := n.Position + int(n.Cause); detail != 0 {
			text += fmt.Sprint(" ", detail)
		}
		if n.HasSSRC {
			text += fmt.Sprint(" ssrc=", n.SSRC)
		}
		if n.Dual {
			text += " dual"
		}
		if n.Broadcast {
			text += " broadcast"
		}
		if n.Unanswered != (n.Reason == reasonNoAnswer) {
			t.Errorf("%v has the reason %q, and Unanswered is %t", n.Kind, n.Reason, n.Unanswered)
		}
		if refusal := n.Kind == NoticeDenied || n.Kind == NoticeRevoked; refusal != (n.Reason != "") {
			t.Errorf("%v has the reason %q", n.Kind, n.Reason)
		}
		outcome = append(outcome, text)
	}
	if step.Unexpected {
		outcome = append(outcome, "unexpected")
	}
	if p.State() != before {
		outcome = append(outcome, "["+strings.TrimPrefix(p.State().String(), "U: ")+"]")
	}
	return outcome
}

func (p scriptedParticipant) event(t *testing.T, now time.Time, event []string) Step {
	switch event[0] {
	case "start":
		return p.Start(now, map[string]Opening{"listening": Listening, "requested": Requested, "granted": Granted}[event[1]])
	case "press":
		return p.Press(now, uint8(number(t, event[1])))
	case "release":
		return p.Release(now)
	case "ask":
		return p.AskPosition(now)
	case "user":
		p.SetUserID(strings.Join(event[1:], ""))
		return Step{}
	case "kind":
		p.SetIndicator(kindOf(event[1]))
		return Step{}
	case "identify":
		return p.Identify(now)
	case "rtp":
		if len(event) > 1 {
			return p.MediaFrom(now, uint32(number(t, event[1])))
		}
		return p.Media(now)
	case "expire":
		return p.Expire(now)
	case "emergency":
		p.SetEmergency(true)
		return Step{}
	}
	return p.Receive(now, compose(t, event))
}

// playParticipant runs each script after the scene that they share.
func playParticipant(t *testing.T, scene string, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			p := NewParticipant(ParticipantOptions{Queueing: true, MaxPriority: 5})
			play(t, scriptedParticipant{p}, scene+"\n"+script)
		})
	}
}

func TestParticipantStartStop(t *testing.T) {
	playParticipant(t, "", map[string]string{
		"listening": "start listening => idle, [has no permission] \n start granted => unexpected",
		"granted":   "start granted => granted, [has permission]",
		"implicit request": `
			start requested => [pending Request]
			wait 1s => Request priority=5`,
		"grant overtakes the answer": `
			Granted ack =>
			start requested => Ack Granted source=0, granted, [has permission]`,
		"taken overtakes the answer": `
			rtp =>
			Taken by=ann =>
			start listening => idle, taken ann, [has no permission]`,
		"only the latest early messages are kept": "Granted\n" + strings.Repeat("Idle\n", maxEarly) + "start requested => [pending Request]",
		"early press":        "press 2 => \n start listening => Request priority=2, idle, [pending Request]",
		"early press let go": "press 2 \n release => \n start listening => idle, [has no permission]",
	})
}

func TestParticipantNoPermission(t *testing.T) {
	playParticipant(t, "start listening", map[string]string{
		"press":             "press 9 => Request priority=5, [pending Request]",
		"emergency press":   "emergency \n press 0 => Request D, [pending Request]",
		"release":           "release =>",
		"acknowledgements":  "Taken ack => Ack Taken source=0, taken \n Idle ack => Ack Idle source=0, idle \n Ack =>",
		"no row":            "Deny ack => unexpected \n QueuePositionInfo at=1 => unexpected \n Request => unexpected \n ask => unexpected",
		"unsolicited grant": "Granted ack => Ack Granted source=0, Release, [pending Release] \n Idle => [has no permission]",
		"revoke":            "Revoke cause=3 => Release, [pending Release]",
		"repeats": `
			Idle seq=1 =>
			Taken by=ann seq=2 => taken ann
			Taken by=ann seq=3 =>
			rtp =>
			Taken by=bob seq=4 => taken bob
			Idle seq=5 => idle
			Idle seq=6 =>
			wait 1m =>`,
		"stale messages": `
			Idle seq=65535
			Taken by=ann seq=0 => taken ann
			Idle seq=65535 ack => Ack Idle source=0
			Idle seq=2 => idle
			Taken by=bob seq=1 =>`,
		"server counts afresh": "Idle seq=900 \n wait 10s \n Taken by=ann seq=1 => taken ann",
		"T103": `
			Taken by=ann
			wait 3s
			rtp
			wait 3999ms =>
			wait 1ms => idle`,
		"RTP without taken": "rtp => taken \n rtp => \n Taken by=ann => taken ann",
		"stragglers": `
			Taken by=ann
			Idle => idle
			wait 499ms
			rtp =>
			wait 1ms
			rtp => taken`,
		"dual floor": `
			Taken by=ann
			Taken by=bob G => taken bob dual
			Idle G => override ended, taken ann
			Idle G =>
			Idle => idle`,
	})
}

func TestParticipantPendingRequest(t *testing.T) {
	playParticipant(t, "start listening \n press 0", map[string]string{
		"granted":            "Granted => granted, [has permission] \n wait 1m =>",
		"denied":             "Deny cause=5 ack => Ack Deny source=0, denied 5, idle, [has no permission] \n wait 1m =>",
		"denied when taken":  "Taken by=ann => taken ann \n Deny cause=1 => denied 1, taken ann, [has no permission]",
		"denied, taken lost": "Deny cause=1 => denied 1, taken, [has no permission] \n wait 4s => idle",
		"queued":             "QueuePositionInfo at=2 => queued 2, [queued] \n wait 3s =>",
		"position unknown":   "QueuePositionInfo at=255 => queued, [queued]",
		"not queued":         "QueuePositionInfo at=254 =>",
		"keeps waiting":      "rtp => taken \n Idle => \n press 0 => \n Revoke => unexpected \n wait 1s => Request",
		"released":           "release => Release, [pending Release] \n Idle => idle, [has no permission]",
		"T101": `
			wait 2999ms => Request, Request
			wait 1ms => denied, idle, [has no permission]`,
		"T101 outlasts the T3 of a pre-empted talker": `
			Taken by=ann
			wait 3999ms => Request, Request
			wait 1ms => denied, idle, [has no permission]`,
	})
}

func TestParticipantHasPermission(t *testing.T) {
	playParticipant(t, "start listening \n press 0 \n Granted", map[string]string{
		"released":      "release => Release, [pending Release]",
		"pressed again": "press 0 => granted",
		"granted again": "Granted ack => Ack Granted source=0 \n rtp =>",
		"revoked": `
			Revoke cause=4 => Release, revoked 4, [pending Release]
			Revoke cause=4 =>
			release =>
			Taken by=ann => taken ann, [has no permission]`,
		"overridden":   "Taken by=ann G => taken ann dual \n Idle G => override ended \n release \n Idle G => \n Idle => idle, [has no permission]",
		"echoes bit G": "Revoke cause=2 G => Release G, revoked 2, [pending Release]",
		"server's T1 ran out": `
			wait 4s
			Idle => Release, revoked, idle, [pending Release]
			Idle => [has no permission]`,
		"taken":                       "Taken by=ann => Release, revoked, taken ann, [pending Release]",
		"idle overtaken by the grant": "Idle => Request \n Granted => \n wait 1m =>",
	})
}

func TestParticipantPendingRelease(t *testing.T) {
	playParticipant(t, "start granted \n release", map[string]string{
		"idle":           "Idle => idle, [has no permission] \n wait 1m =>",
		"taken":          "Taken by=ann => taken ann, [has no permission]",
		"RTP":            "rtp => taken, [has no permission]",
		"T100":           "wait 2999ms => Release, Release \n wait 1ms => idle, [has no permission]",
		"late messages":  "Granted ack => Ack Granted source=0 \n Revoke cause=2 => \n release =>",
		"press":          "press 3 => \n Idle => Request priority=3, idle, [pending Request]",
		"press and T100": "press 0 \n wait 3s => Release, Release, Request, idle, [pending Request]",
		"press let go":   "press 3 \n release => \n Idle => idle, [has no permission]",
	})
}

func TestParticipantQueued(t *testing.T) {
	playParticipant(t, "start listening \n Taken by=ann \n press 0 \n QueuePositionInfo at=2", map[string]string{
		"granted":       "Granted => granted, [has permission] \n wait 1m =>",
		"released":      "release => Release, [pending Release] \n Taken by=ann => taken ann, [has no permission]",
		"denied":        "Deny cause=7 => denied 7, taken ann, [has no permission]",
		"cancelled":     "QueuedFloorRequests purpose=1 => unexpected \n QueuedFloorRequests purpose=2 => denied, taken ann, [has no permission]",
		"idle":          "Idle => Request, [pending Request]",
		"forgotten":     "QueuePositionInfo at=254 => Request, [pending Request]",
		"pressed again": "press 0 => queued 2",
		"next talker":   "rtp => \n Taken by=bob => taken bob",
		"position": `
			ask => QueuePositionRequest
			QueuePositionInfo at=2 =>
			wait 3s =>
			QueuePositionInfo at=1 ack => Ack QueuePositionInfo source=0, queued 1`,
		"T103 and T104": `
			wait 4s => QueuePositionRequest
			wait 2s => QueuePositionRequest, QueuePositionRequest
			wait 1s => Release, denied, [pending Release]
			wait 3s => Release, Release, idle, [has no permission]`,
		"stragglers of the talker before": "Granted \n release \n rtp => \n Idle => idle, [has no permission]",
		"granted a dual floor": `
			Granted G
			release => Release G, [pending Release]
			Idle G => taken ann, [has no permission]`,
	})
}

func TestParticipantTimersAreConfigurable(t *testing.T) {
	const ms = time.Millisecond
	timers := ParticipantTimers{T100: 10 * ms, T101: 20 * ms, T103: 30 * ms, T104: 40 * ms, C100: 1, C101: 2, C104: 1}
	play(t, scriptedParticipant{NewParticipant(ParticipantOptions{Timers: timers})}, `
		start requested
		wait 40ms => Request, denied, idle, [has no permission]
		press 0
		QueuePositionInfo at=1
		wait 80ms => QueuePositionRequest, Release, denied, [pending Release], idle, [has no permission]`)
}

func TestParticipantFillsInEveryField(t *testing.T) {
	p := NewParticipant(ParticipantOptions{SSRC: 7, Queueing: true, MaxPriority: 5})
	p.Start(epoch(), Listening)
	got := []Step{
		p.Receive(epoch(), floor.Message{Type: floor.Taken, GrantedParty: "ann", Alias: "chief", AudioSSRC: floor.Some[uint32](8)}),
		p.Press(epoch(), 0),
		p.Receive(epoch(), floor.Message{Type: floor.Granted, AudioSSRC: floor.Some[uint32](9)}),
		p.Receive(epoch(), floor.Message{Type: floor.Revoke, Reject: floor.Some(floor.Reject{Cause: 42, Phrase: "theirs"})}),
	}
	const bits = floor.Normal | floor.Queueing
	want := []Step{
		{Notices: []Notice{{Kind: NoticeTaken, Talker: "ann", Alias: "chief", SSRC: 8, HasSSRC: true}}},
		{Send: []floor.Message{{Type: floor.Request, SSRC: 7, Priority: floor.Some[uint8](0), Indicator: bits}}},
		{Notices: []Notice{{Kind: NoticeGranted, SSRC: 9, HasSSRC: true}}},
		{
			Send:    []floor.Message{{Type: floor.Release, SSRC: 7, Indicator: bits}},
			Notices: []Notice{{Kind: NoticeRevoked, Cause: 42, Reason: "the floor control server gave cause 42"}},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("steps (-want +got):\n%s", diff)
	}
}
