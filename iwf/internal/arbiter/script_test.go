package arbiter

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const (
	talkTime        = 30 * time.Second
	preemptPriority = 10
)

// transcript is an Output that puts each decision into words. Seats 1, 2, 3 are a, b, c.
type transcript struct{ lines []string }

func (s Seat) name() string { return string(rune('a' + s - 1)) }

func seatOf(name string) Seat { return Seat(name[0]-'a') + 1 }

func (r *transcript) note(words ...any) {
	r.lines = append(r.lines, strings.TrimSpace(fmt.Sprintln(words...)))
}

func (r *transcript) Tell(seat Seat, answer mcptt.Floor) {
	if number := answer.Position + answer.Cause; number > 0 {
		r.note(seat.name(), answer.State, number)
	} else {
		r.note(seat.name(), answer.State)
	}
}

func (r *transcript) Show(view View) {
	switch {
	case view.Local != 0:
		r.note("show", view.Local.name())
	case view.Remote.On:
		r.note("show far")
	default:
		r.note("show idle")
	}
}

func (r *transcript) Request(serial uint64, press Press) {
	if press.Emergency {
		r.note("request", serial, press.Seat.name(), "emergency")
	} else {
		r.note("request", serial, press.Seat.name())
	}
}

func (r *transcript) Remind(seat Seat)  { r.note("remind", seat.name()) }
func (r *transcript) Flow(seat Seat)    { r.note("flow", seat.name()) }
func (r *transcript) Discard(seat Seat) { r.note("discard", seat.name()) }
func (r *transcript) Release()          { r.note("release") }
func (r *transcript) Drop()             { r.note("drop") }

// stage is an arbiter with a clock.
type stage struct {
	*Arbiter
	now time.Time
}

// act carries out an event such as "press a 5 emergency", "queued 1 2" (the serial,
// then the position or cause), "far overriding" or "wait 30".
func (s *stage) act(t *testing.T, event string) {
	t.Helper()
	words := strings.Fields(event)
	has := func(word string) bool { return slices.Contains(words, word) }
	number := func(i int) (n int) {
		if i < len(words) {
			n, _ = strconv.Atoi(words[i])
		}
		return n
	}
	switch verb := words[0]; verb {
	case "press":
		s.Press(s.now, Press{Seat: seatOf(words[1]), Priority: uint8(number(2)), Emergency: has("emergency"), Broadcast: has("broadcast")})
	case "done":
		s.Done(s.now, seatOf(words[1]))
	case "promote":
		s.Promote(s.now, func(seat Seat) bool { return has(seat.name()) })
	case "queued":
		s.Answered(s.now, mcptt.Answered{Serial: uint64(number(1)), Floor: mcptt.Floor{State: mcptt.FloorQueued, Position: number(2)}})
	case "granted", "denied", "revoked":
		s.Answered(s.now, mcptt.Answered{Serial: uint64(number(1)), Floor: mcptt.Floor{State: mcptt.FloorState(verb), Cause: number(2)}})
	case "sent":
		s.Sent(s.now, uint64(number(1)))
	case "far":
		s.Talking(s.now, mcptt.Talking{On: !has("ends"), Overriding: has("overriding"), Broadcast: has("broadcast"), Emergency: has("emergency")})
	case "cut", "healed":
		s.CutOff(s.now, verb == "cut")
	case "wait":
		s.now = s.now.Add(time.Duration(number(1)) * time.Second)
		s.Expire(s.now)
	default:
		t.Fatalf("no such event as %q", event)
	}
}

// play runs scripts whose lines are "event: all that it causes, in order". A line
// without a colon lists events that only set the scene.
func play(t *testing.T, scripts map[string]string) {
	t.Helper()
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			output := &transcript{}
			s := &stage{New(Options{Output: output, TalkTime: talkTime, PreemptPriority: preemptPriority}), time.Unix(1e9, 0)}
			for line := range strings.Lines(strings.TrimSpace(script)) {
				events, want, checked := strings.Cut(line, ":")
				output.lines = nil
				for event := range strings.SplitSeq(events, ",") {
					s.act(t, event)
				}
				if got := strings.Join(output.lines, ", "); checked && got != strings.TrimSpace(want) {
					t.Fatalf("%s\ngot  %s\nwant %s", strings.TrimSpace(events), got, strings.TrimSpace(want))
				}
			}
		})
	}
}
