package floorcontrol

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

func TestIndicatorShowsOneKindOfCall(t *testing.T) {
	for kind, want := range map[string]string{"": "A", "A": "A", "B": "B", "AD": "D", "E": "E", "DE": "D", "BE": "BE", "FG": "A"} {
		if got := indicator(kindOf(kind), false); got != kindOf(want) {
			t.Errorf("the kind %q is shown as %#x, want %s", kind, got, want)
		}
	}
}

func TestParticipantKindOfCall(t *testing.T) {
	playParticipant(t, "start listening", map[string]string{
		"imminent peril":      "kind E \n press 0 => Request E, [pending Request] \n kind A \n release => Release, [pending Release]",
		"emergency broadcast": "kind B \n emergency \n press 0 => Request B D, [pending Request]",
		"broadcast bit":       "Taken by=ann B => taken ann broadcast",
		"may not request":     "Taken by=ann may=1 => taken ann \n Taken by=ann may=0 => taken ann broadcast",
	})
}

func TestParticipantUserID(t *testing.T) {
	playParticipant(t, "user ann", map[string]string{
		"repeats and release keep the request's": `
			start listening
			press 0 => Request user=ann, [pending Request]
			user bob
			wait 1s => Request user=ann
			release => Release user=ann, [pending Release]
			press 0
			user cat
			wait 1s => Release user=ann
			Idle => Request user=bob, idle, [pending Request]`,
		"a request that the server lost": `
			start listening
			press 0
			QueuePositionInfo at=1
			user bob
			Idle => Request user=ann, [pending Request]`,
		"none":     "user \n start listening \n press 0 => Request, [pending Request]",
		"too long": "user " + strings.Repeat("b", 256) + "\n start listening \n press 0 => Request, [pending Request]",
		"identify after a grant in the answer": `
			start granted
			user bob
			identify => Request user=bob priority=5
			Granted =>
			wait 1m =>
			release => Release user=bob, [pending Release]
			Granted =>`,
		"identify while pending": `
			start requested
			identify => Request user=ann priority=5
			Granted => granted, [has permission]
			Granted =>`,
		"identify while queued": "start requested \n QueuePositionInfo at=1 \n identify => Request user=ann priority=5 \n QueuePositionInfo at=1 =>",
		"nothing to identify":   "identify => \n start granted \n release \n identify => \n Idle \n identify =>",
	})
}

func TestDualFloorAsAListener(t *testing.T) {
	playParticipant(t, "start listening \n Taken by=ann ssrc=1 \n Taken by=bob ssrc=2 G => taken bob ssrc=2 dual", map[string]string{
		"repeats":             "Taken by=ann ssrc=1 => \n Taken by=bob ssrc=2 G => \n Taken by=ann ssrc=1 =>" + talks("2", 9*time.Second),
		"ended by idle":       "Idle G => override ended, taken ann ssrc=1 \n Idle G => \n wait 4s => idle",
		"ended by silence":    talks("1", 3*time.Second) + "wait 1s => override ended, taken ann ssrc=1",
		"RTP of any source":   talks("", 9*time.Second) + "wait 4s => override ended, taken ann ssrc=1",
		"its idle was lost":   "Taken by=cat => override ended, taken cat",
		"another overrides":   "Taken by=cat G => taken cat dual \n Idle G => override ended, taken ann ssrc=1",
		"denied meanwhile":    "press 0 \n Deny cause=1 => denied 1, taken bob ssrc=2 dual, [has no permission] \n Idle G => override ended, taken ann ssrc=1",
		"we override in turn": "press 0 \n Granted G => override ended, granted, [has permission] \n wait 1m =>",
		"first stops, by taken": `
			Taken by=bob ssrc=2 => taken bob ssrc=2
			Idle => idle`,
		"first stops, by idle": "Idle =>" + talks("2", time.Second) + "Idle =>" + talks("2", 9*time.Second) + "Idle G => override ended, idle \n rtp 2 =>",
		"both stop":            "Idle => \n rtp 2 => \n wait 1s => override ended, idle \n wait 1m =>",
	})
}

func TestDualFloorAfterLateEntry(t *testing.T) {
	playParticipant(t, "start listening \n Taken by=bob G => taken bob dual", map[string]string{
		"first talker unknown":     "Idle G => override ended, idle",
		"first talker named later": "Taken by=ann ssrc=1 =>" + talks("1", 3*time.Second) + "wait 1s => override ended, taken ann ssrc=1",
	})
}

func TestDualFloorAsTheOverriddenTalker(t *testing.T) {
	playParticipant(t, "start granted \n wait 1s \n Taken by=bob ssrc=2 G => taken bob ssrc=2 dual", map[string]string{
		"ended by idle":    "Taken by=bob ssrc=2 G => \n Idle G => override ended \n wait 1m =>",
		"ended by silence": talks("2", 9*time.Second) + "wait 4s => override ended \n wait 1m =>",
		"we stop first": `
			release => Release, [pending Release]
			rtp 2 =>
			Idle => taken bob ssrc=2 dual, [has no permission]` + talks("2", 9*time.Second) + "Idle G => override ended, idle",
		"both stop at once": "release \n Idle G => override ended, idle \n Idle => [has no permission]",
	})
}

func TestDualFloorAsTheOverridingTalker(t *testing.T) {
	playParticipant(t, "start listening \n Taken by=ann \n press 0 \n Granted G => granted, [has permission] \n wait 1s", map[string]string{
		"repeat about the first": "Taken by=ann => \n rtp => \n wait 1m =>",
		"first stops":            "Idle => Request \n Granted => \n release => Release, [pending Release]",
		"server ends it":         "Idle G => Release G, revoked, taken ann, [pending Release]",
		"someone else has it":    "Taken by=cat => Release G, revoked, taken cat, [pending Release]",
	})
}

// Whatever a server with a dual floor sends, in whatever order, an override that is
// announced is also ended, and silence leaves the floor idle.
func TestEveryOverrideEnds(t *testing.T) {
	events := strings.Split("press 0,release,identify,rtp,rtp 1,rtp 2,Granted,Granted G,Idle,Idle G,Deny cause=1,Revoke,"+
		"QueuePositionInfo at=1,Taken,Taken G,Taken by=ann ssrc=1,Taken by=bob ssrc=2,Taken by=bob ssrc=2 G", ",")
	for seed := range uint64(300) {
		random, now := rand.New(rand.NewPCG(seed, uint64(floor.DualFloor))), epoch()
		p := scriptedParticipant{NewParticipant(ParticipantOptions{Queueing: true})}
		var last Notice
		var overridden bool
		follow := func(step Step) {
			for _, n := range step.Notices {
				if n.Kind == NoticeOverrideEnded && !overridden || n.Kind == NoticeIdle && overridden {
					t.Fatalf("seed %d: %v after %+v, with an override: %t", seed, n.Kind, last, overridden)
				}
				if last = n; n.Kind == NoticeTaken || n.Kind == NoticeOverrideEnded {
					overridden = n.Dual
				}
			}
		}
		wait := func(d time.Duration) {
			now = now.Add(d)
			for due, ok := p.Deadline(); ok && !due.After(now); due, ok = p.Deadline() {
				follow(p.Expire(due))
			}
		}
		follow(p.Start(now, Listening))
		for range 40 {
			follow(p.event(t, now, strings.Fields(events[random.IntN(len(events))])))
			wait(time.Duration(random.IntN(2)*random.IntN(3000)) * time.Millisecond)
		}
		follow(p.Release(now))
		wait(time.Minute)
		if last.Kind != NoticeIdle || p.State() != NoPermission {
			t.Fatalf("seed %d: ends in %v after %+v", seed, p.State(), last)
		}
	}
}
