package floorcontrol

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// The tables of both machines are scripts, one "event => outcome" to a line. An
// outcome lists all that the machine did, so an empty one means nothing at all.
// The event "wait 2s" moves the clock and serves each deadline on the way.

func epoch() time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC) }

type scripted interface {
	Deadline() (time.Time, bool)
	do(t *testing.T, now time.Time, event []string) (outcome []string)
}

// play runs a script. Lines without an arrow only set the scene.
func play(t *testing.T, machine scripted, script string) {
	t.Helper()
	now := epoch()
	for line := range strings.Lines(script) {
		event, want, checked := strings.Cut(line, "=>")
		words := strings.Fields(event)
		var outcome []string
		switch {
		case len(words) == 0:
		case words[0] == "wait":
			d, err := time.ParseDuration(words[1])
			if err != nil {
				t.Fatal(err)
			}
			now = now.Add(d)
			for due, ok := machine.Deadline(); ok && !due.After(now); due, ok = machine.Deadline() {
				outcome = append(outcome, machine.do(t, due, []string{"expire"})...)
			}
		default:
			outcome = machine.do(t, now, words)
		}
		if got := strings.Join(outcome, ", "); checked && got != strings.TrimSpace(want) {
			t.Fatalf("at %v, %s\ngot: %s", now.Sub(epoch()), strings.TrimSpace(line), got)
		}
	}
}

func shortName(t floor.Type) string {
	return strings.ReplaceAll(strings.TrimPrefix(t.String(), "Floor "), " ", "")
}

func number(t *testing.T, s string) int {
	t.Helper()
	n, err := strconv.Atoi(s)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// kindOf reads the letters of Floor Indicator bits, such as "BD".
func kindOf(letters string) (bits floor.Indicator) {
	for _, letter := range letters {
		bits |= floor.Normal >> (letter - 'A')
	}
	return bits
}

// compose reads a message such as "Taken by=ann seq=4 ack".
func compose(t *testing.T, words []string) floor.Message {
	t.Helper()
	var m floor.Message
	for shortName(m.Type) != words[0] {
		if m.Type++; m.Type > floor.ReleaseMultiTalker {
			t.Fatalf("unknown event %q", words[0])
		}
	}
	for _, word := range words[1:] {
		switch key, value, _ := strings.Cut(word, "="); key {
		case "ack":
			m.AckRequired = true
		case "by":
			m.GrantedParty = value
		case "seq":
			m.Sequence = floor.Some(uint16(number(t, value)))
		case "cause":
			m.Reject = floor.Some(floor.Reject{Cause: uint16(number(t, value))})
		case "at":
			m.Queue = floor.Some(floor.QueueInfo{Position: uint8(number(t, value))})
		case "priority":
			m.Priority = floor.Some(uint8(number(t, value)))
		case "purpose":
			m.Purpose = floor.Some(floor.Purpose(number(t, value)))
		case "ref":
			m.Track = floor.Some(floor.TrackInfo{Queueing: true, References: []uint32{uint32(number(t, value))}})
		case "user":
			m.UserID = value
		case "ssrc":
			m.AudioSSRC = floor.Some(uint32(number(t, value)))
		case "may":
			m.MayRequest = floor.Some(value == "1")
		case "B", "D", "E", "G":
			m.Indicator |= kindOf(key)
		default:
			t.Fatalf("unknown field %q", word)
		}
	}
	return m
}

// describe writes the parts of a message that the scripts are about.
func describe(m floor.Message) string {
	text := shortName(m.Type)
	add := func(present bool, format string, args ...any) {
		if present {
			text += fmt.Sprintf(format, args...)
		}
	}
	add(m.Acked.Set, " %s source=%d", shortName(m.Acked.Value), m.Source.Value)
	add(m.GrantedParty != "", " by=%s", m.GrantedParty)
	add(m.UserID != "", " user=%s", m.UserID)
	add(m.Reject.Set, " cause=%d", m.Reject.Value.Cause)
	add(m.Queue.Set, " at=%d", m.Queue.Value.Position)
	add(m.Duration.Set && m.Duration.Value != 30, " for=%d", m.Duration.Value)
	add(m.Priority.Value > 0, " priority=%d", m.Priority.Value)
	add(m.Track.Set, " ref=%d", m.Track.Value.References)
	add(m.MayRequest == floor.Some(false), " may=0")
	add(m.Indicator.Has(floor.Broadcast), " B")
	add(m.Indicator.Has(floor.Emergency), " D")
	add(m.Indicator.Has(floor.ImminentPeril), " E")
	add(m.Indicator.Has(floor.DualFloor), " G")
	return text
}
