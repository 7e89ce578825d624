package arbiter

import (
	"slices"
	"testing"
	"time"
)

func TestWinnerIsHeardAtOnceAndGrantedByTheFloorServer(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"a whole over": `
			press a: request 1 a, show a, flow a
			granted 1: a granted
			done a: release
			sent 1: show idle`,
		"an over that ends before its grant": `
			press a, done a
			granted 1: a granted
			sent 1: show idle`,
		"a repeated press is answered again": `
			press a, granted 1
			press a: a granted, flow a`,
		"denied": `
			press a
			denied 1 5: drop, discard a, a denied 5, show idle`,
		"revoked": `
			press a, granted 1
			revoked 1 2: drop, discard a, a revoked 2, show idle`,
		"speech is held while the far side talks": `
			far: show far
			press a: request 1 a
			queued 1 2: a queued 2
			far ends: show idle, a queued 2
			granted 1: show a, a granted, flow a`,
		"both sides start at once": `
			press a
			far: show far
			denied 1 1: drop, discard a, a denied 1, remind a`,
	})
}

func TestQueueIsByPriorityAndThenByArrival(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"positions follow each change": `
			press a 5, granted 1
			press b 1: b queued 1
			press c 1: c queued 2
			press d 9: d queued 1, b queued 2, c queued 3
			done b: remind b, c queued 2
			done a: release
			sent 1: request 2 d, show d, flow d, c queued 1`,
		"a repeated press keeps its place": `
			press a, granted 1, press b, press c
			press b: b queued 1`,
		"a press at another priority moves": `
			press a, granted 1, press b 1, press c 1
			press c 2: c queued 1, b queued 2`,
		"positions count on from the floor server's": `
			far, press a, queued 1 3
			press b: b queued 4`,
		"one who has not been heard yet loses only its place": `
			far, press a 1, queued 1 1, press c 1
			press b 2: request 2 b, a queued 1
			done b: drop, request 3 a, remind b, c queued 1`,
		"the next after an over that is leaving is not told to queue": `
			press a, granted 1, done a
			press b:
			sent 1: request 2 b, show b, flow b`,
	})
}

func TestFullQueueDeniesAllButAnEmergency(t *testing.T) {
	t.Parallel()
	output, now := &transcript{}, time.Unix(1e9, 0)
	a := New(Options{Output: output})
	for seat := range Seat(1 + longestQueue) {
		a.Press(now, Press{Seat: 100 + seat, Emergency: seat == 0})
	}
	for press, want := range map[Press]string{{Seat: 1}: "a denied 7", {Seat: 2, Emergency: true}: "b queued 1"} {
		output.lines = nil
		if a.Press(now, press); !slices.Contains(output.lines, want) {
			t.Errorf("%+v: got %.3q, want %s", press, output.lines[:min(3, len(output.lines))], want)
		}
	}
}

func TestPreemptivePriorityTakesTheFloorFromALowerOne(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"at the threshold": `
			press a 9, granted 1
			press b 10: drop, discard a, a revoked 4, request 2 b, show b, flow b`,
		"below it": `
			press a 1, granted 1
			press b 9: b queued 1`,
		"not from an equal": `
			press a 10, granted 1
			press b 10: b queued 1`,
		"one who was not yet granted is denied": `
			press a
			press b 10: drop, discard a, a denied 1, request 2 b, show b, flow b`,
	})
}

func TestWithoutAPreemptivePriorityTheHighestQueues(t *testing.T) {
	t.Parallel()
	output, now := &transcript{}, time.Unix(1e9, 0)
	a := New(Options{Output: output})
	a.Press(now, Press{Seat: 1})
	output.lines = nil
	if a.Press(now, Press{Seat: 2, Priority: 255}); !slices.Equal(output.lines, []string{"b queued 1"}) {
		t.Errorf("got %q", output.lines)
	}
}

func TestEmergencyPreemptsAndIsNeverDropped(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"the highest priority gives way": `
			press a 255, granted 1
			press b 0 emergency: drop, discard a, a revoked 4, request 2 b emergency, show b, flow b`,
		"so does the far side, here at once": `
			far
			press a emergency: request 1 a emergency, show a, flow a
			far overriding:`,
		"nothing takes the floor from it": `
			press a emergency, granted 1
			press b 255: b queued 1
			press c 255 emergency: c queued 1, b queued 2`,
		"it is granted here if the floor server puts it off": `
			press a emergency
			denied 1 1: a granted
			revoked 1 4:`,
		"it waits for a far emergency that began first": `
			far emergency
			press a emergency: request 1 a emergency
			queued 1 1: a queued 1
			far ends: show a, a granted, flow a`,
		"it does not wait for one that has been spoken and put off": `
			press a emergency, queued 1, done a
			press b emergency: request 2 b emergency, show b, flow b`,
		"pressed while the same member's last over is leaving": `
			press a, granted 1, done a
			press a emergency: drop, request 2 a emergency, flow a
			granted 2: a granted`,
		"a talker who comes into emergency asks again": `
			press a, granted 1
			promote a: request 2 a emergency, flow a
			promote a:`,
		"and is still sent if a far emergency overrides it": `
			press a, granted 1, far overriding emergency
			promote a: request 2 a emergency, flow a
			done a: release`,
		"one who comes into emergency in the queue pre-empts": `
			press a, granted 1, press b, press c
			promote c: drop, discard a, a revoked 4, request 2 c emergency, show c, flow c, b queued 1`,
	})
}

func TestBroadcastCannotBeAnsweredExceptInEmergency(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"ours": `
			press a broadcast, granted 1
			press b 255: discard b, b denied 5, remind b
			press c emergency: drop, discard a, a revoked 4, request 2 c emergency, show c, flow c`,
		"the far side's": `
			far broadcast
			press a: discard a, a denied 5, remind a
			far ends
			press a: request 1 a, show a, flow a`,
	})
}

func TestUnderDualFloorListenersHearTheOverridingTalker(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"the talker keeps the floor": `
			press a, granted 1, press b
			far overriding: show far, b queued 1
			far ends: show a, a granted, b queued 1`,
		"the talker ends first": `
			press a, granted 1, far overriding
			done a: release
			sent 1: remind a
			far ends: show idle`,
	})
}

func TestCutOffGroupGrantsLocallyAndHeals(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"nobody waits for the leg": `
			cut
			press a: request 1 a, show a, a granted, flow a
			press b: b queued 1
			done a: release, request 2 b, show b, b granted, flow b
			done b: release, show idle`,
		"cut off while asking": `
			press a
			cut: a granted`,
		"cut off after all was said": `
			press a, done a
			cut: a granted, show idle`,
		"cut off while queued behind the far side": `
			far, press a, queued 1 1
			cut: show a, a granted, flow a`,
		"cut off and healed in mid-over": `
			press a, granted 1
			cut:
			healed:
			granted 1:
			done a: release
			sent 1: show idle`,
		"healed to find that another has the floor": `
			cut, press a, healed
			far:
			queued 1 1: drop, discard a, a revoked 4, show far`,
		"a denial of one who was granted is a revocation": `
			cut, press a, healed
			denied 1 1: drop, discard a, a revoked 4, show idle`,
	})
}

func TestTalkTimeLimitsAnOverThatNoFloorServerWatches(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"cut off": `
			cut, press a, press b
			wait 29:
			wait 1: drop, discard a, a revoked 2, request 2 b, show b, b granted, flow b
			wait 29:`,
		"counted from the grant": `
			press a, granted 1, wait 20, cut
			wait 10: drop, discard a, a revoked 2, show idle`,
		"not where the floor server has granted it": `
			press a, granted 1
			wait 60:`,
		"nor in an emergency": `
			cut, press a emergency
			wait 3600:`,
	})
}

func TestWordOfAnEarlierOverDoesNotTouchTheNext(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"another member's": `
			press a, press b 10
			granted 1:
			queued 1 1:
			denied 1 1:
			revoked 1 4:
			sent 1:
			granted 2: b granted`,
		"with nobody talking": `
			cut, press a, done a, healed
			granted 1:
			sent 1:`,
		"the same member's, denied": `
			press a, done a, press a
			denied 1 1: drop, request 2 a, flow a`,
		"the same member's, granted": `
			press a, done a, press b, press a
			queued 1 1: b queued 2, a queued 3
			granted 1: b queued 1, a queued 2`,
		"an over that has all been said leaves nothing to discard": `
			press a, done a
			denied 1 1: drop, a denied 1, show idle`,
	})
}

func TestMemberWhoLeavesGivesUpItsTurn(t *testing.T) {
	t.Parallel()
	play(t, map[string]string{
		"while talking": `
			press a, granted 1, press b
			done a: release
			done a:
			sent 1: request 2 b, show b, flow b`,
		"while the floor server has it queued": `
			far, press a, queued 1 1, press b
			done a: drop, request 2 b, remind a`,
		"without having pressed": `
			press a
			done b:`,
	})
}
