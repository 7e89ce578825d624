package arbiter

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

var (
	errTwoTalkers    = errors.New("two talkers")
	errUnanswered    = errors.New("a press has no answer")
	errNotIdle       = errors.New("the floor is not idle")
	errEmergencyLost = errors.New("an emergency over was dropped")
)

// memberModel is a member as its console sees it, and its pacer.
type memberModel struct {
	seat       Seat
	told       mcptt.FloorState
	wants      bool // it has pressed, and is neither done nor refused
	emergency  bool
	unanswered bool
	open       bool // its speech is let out
}

// world is all that surrounds an arbiter. It is the Output, and judges each decision as it is made.
type world struct {
	*legModel
	arbiter  *Arbiter
	now      time.Time
	members  []*memberModel
	lastSeat Seat
	view     View
	sending  Seat // whose over the leg was last given
	fault    error
}

func (w *world) fail(kind error, m *memberModel) {
	if w.fault == nil {
		w.fault = fmt.Errorf("%w: %+v, with the view %+v", kind, *m, w.view)
	}
}

// member returns a stand-in for one who has left.
func (w *world) member(seat Seat) *memberModel {
	for _, m := range w.members {
		if m.seat == seat {
			return m
		}
	}
	return &memberModel{}
}

func (w *world) Tell(seat Seat, answer mcptt.Floor) {
	m := w.member(seat)
	m.told, m.unanswered = answer.State, false
	for _, other := range w.members {
		if other != m && other.told == mcptt.FloorGranted && m.told == mcptt.FloorGranted {
			w.fail(errTwoTalkers, other)
		}
	}
}

func (w *world) Show(view View) {
	w.view = view
	for _, m := range w.members {
		if m.seat != view.Local {
			w.Remind(m.seat)
		}
	}
}

func (w *world) Remind(seat Seat) {
	m := w.member(seat)
	m.told, m.unanswered = mcptt.FloorTaken, m.unanswered && m.wants
	if w.view == (View{}) {
		m.told = mcptt.FloorIdle
	}
}

func (w *world) Flow(seat Seat) { w.member(seat).open = true }

func (w *world) Discard(seat Seat) {
	m := w.member(seat)
	if m.wants && m.emergency {
		w.fail(errEmergencyLost, m)
	}
	m.wants, m.open = false, false
}

func (w *world) Request(serial uint64, press Press) {
	w.sending = press.Seat
	w.legModel.Request(serial, press)
}

func (w *world) Drop() {
	if o := w.over; o != nil && o.Emergency && w.member(o.Seat).open {
		w.fail(errEmergencyLost, w.member(o.Seat))
	}
	w.legModel.Drop()
}

func (w *world) join() *memberModel {
	w.lastSeat++
	return &memberModel{seat: w.lastSeat}
}

func (w *world) release(m *memberModel) {
	m.wants, m.open, m.emergency = false, false, false
	w.arbiter.Done(w.now, m.seat)
}

func (w *world) deliver() {
	if len(w.events) == 0 {
		return
	}
	event := w.events[0]
	w.events = w.events[1:]
	switch event := event.(type) {
	case mcptt.Answered:
		w.arbiter.Answered(w.now, event)
	case mcptt.Sent:
		w.arbiter.Sent(w.now, event.Serial)
	case mcptt.Talking:
		w.arbiter.Talking(w.now, event)
	case mcptt.CutOff:
		w.arbiter.CutOff(w.now, event.On)
	}
}

func (w *world) step() {
	place := w.random.IntN(len(w.members))
	switch m, dice := w.members[place], w.random.IntN(100); {
	case dice < 18:
		m.emergency = m.wants && m.emergency || w.random.IntN(10) == 0
		m.wants, m.unanswered = true, true
		w.arbiter.Press(w.now, Press{Seat: m.seat, Priority: uint8(w.random.IntN(4) * 4), Emergency: m.emergency, Broadcast: dice == 0})
	case dice < 36:
		w.release(m)
	case dice < 39:
		w.members[place] = w.join()
		w.Remind(w.lastSeat)
		w.release(m)
	case dice < 41:
		m.emergency = m.wants
		w.arbiter.Promote(w.now, func(seat Seat) bool { return w.member(seat).emergency })
	case dice < 44:
		w.now = w.now.Add(talkTime / 2)
		w.arbiter.Expire(w.now)
	case dice < 54:
		w.disturb()
	case dice < 72:
		w.proceed()
	default:
		w.deliver()
	}
	for _, m := range w.members {
		if m.open && (m.seat != w.sending || w.view.Local != 0 && w.view.Local != m.seat) {
			w.fail(errTwoTalkers, m)
		}
	}
}

// calm runs the leg until it has nothing more to do.
func (w *world) calm() {
	for w.proceed(); len(w.events) > 0; w.proceed() {
		w.deliver()
	}
}

// simulate returns the first property that one seed breaks.
func simulate(seed uint64, output func(*world) Output) error {
	w := &world{legModel: &legModel{random: rand.New(rand.NewPCG(seed, 0))}, now: time.Unix(1e9, 0)}
	w.arbiter = New(Options{Output: output(w), TalkTime: talkTime, PreemptPriority: uint8(seed % 2 * preemptPriority)})
	for range 2 + seed%4 {
		w.members = append(w.members, w.join())
		w.Remind(w.lastSeat)
	}
	for range 5 {
		for range w.random.IntN(80) {
			w.step()
		}
		w.calm()
		for _, m := range w.members {
			if m.wants && m.unanswered {
				w.fail(errUnanswered, m)
			}
		}
	}
	for _, m := range w.members {
		w.release(m)
	}
	w.setRemote(mcptt.Talking{})
	w.calm()
	for _, m := range w.members {
		if m.unanswered {
			w.fail(errUnanswered, m)
		}
		if m.told != mcptt.FloorIdle || w.over != nil || w.arbiter.talker != nil {
			w.fail(errNotIdle, m)
		}
	}
	return w.fault
}

func TestNeverTwoTalkersEveryPressAnsweredAndIdleAtLast(t *testing.T) {
	t.Parallel()
	for seed := range uint64(2500) {
		if err := simulate(seed, func(w *world) Output { return w }); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

// Outputs that each leave one thing undone.
type (
	neverDiscards struct{ *world }
	neverTells    struct{ *world }
	neverReleases struct{ *world }
)

func (neverDiscards) Discard(Seat)        {}
func (neverTells) Tell(Seat, mcptt.Floor) {}
func (neverReleases) Release()            {}

func TestEachPropertyCanFail(t *testing.T) {
	t.Parallel()
	for want, output := range map[error]func(*world) Output{
		errTwoTalkers: func(w *world) Output { return neverDiscards{w} },
		errUnanswered: func(w *world) Output { return neverTells{w} },
		errNotIdle:    func(w *world) Output { return neverReleases{w} },
	} {
		found := false
		for seed := uint64(0); seed < 100 && !found; seed++ {
			found = errors.Is(simulate(seed, output), want)
		}
		if !found {
			t.Errorf("no seed showed that %v", want)
		}
	}
}
