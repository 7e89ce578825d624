package iwf

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/media"
)

var (
	errTwoGranted = errors.New("two members are granted at once")
	errMixed      = errors.New("a listener hears two talkers mixed")
	errOwnVoice   = errors.New("a talker hears itself")
	errUnanswered = errors.New("a press has no answer")
	errNotIdle    = errors.New("the floor is not idle")
)

// witness sees all that the members of one group are told and hear, at both sites.
type witness struct {
	mu      sync.Mutex
	present []*witnessed
	talkers []*witnessed // of each over, by its mark less one
	faults  []error
	history []string
	grants  int
	crossed int // frames heard from the other site
}

// witnessed is one member, from its joining to its leaving. It implements legacy.Leg.
type witnessed struct {
	*witness
	site   int
	number string

	told             legacy.FloorState
	cutOff           bool
	presses          int
	down, unanswered bool
	// holds is set while the one floor server is known to have given it the floor. Only
	// a first press will do: a later grant may be that of the over before.
	holds bool
	heard []int // the overs since it was last told of the floor
}

func (w *witness) admit(site int, number string) *witnessed {
	w.mu.Lock()
	defer w.mu.Unlock()
	m := &witnessed{witness: w, site: site, number: number}
	w.present = append(w.present, m)
	return m
}

func (m *witnessed) note(what any) {
	m.history = append(m.history, fmt.Sprintf("%s %s %+v", time.Now().Format("05.000"), m.number, what))
}

func (m *witnessed) fault(kind error) error {
	return fmt.Errorf("%w: %s, told %s", kind, m.number, m.told)
}

// pressing returns the mark for the over's frames.
func (m *witnessed) pressing() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.note("presses")
	m.down, m.unanswered, m.presses, m.talkers = true, true, m.presses+1, append(m.talkers, m)
	return len(m.talkers)
}

func (m *witnessed) releasing() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.note("lets go")
	m.down, m.holds = false, false
}

func (*witnessed) Codec() media.Codec { return media.AMRWB }

func (m *witnessed) Notify(event legacy.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch event := event.(type) {
	case legacy.Ended:
		m.note("has left")
		m.present = slices.DeleteFunc(m.present, func(other *witnessed) bool { return other == m })
	case legacy.CutOff:
		m.note(event)
		m.cutOff, m.holds = event.On, false
	case legacy.Floor:
		m.note(fmt.Sprint(event.State, " ", event.Talker.ID))
		m.onFloor(event.State)
	}
}

func (m *witnessed) onFloor(state legacy.FloorState) {
	granted := state == legacy.FloorGranted
	m.told, m.heard, m.holds = state, nil, granted && m.down && m.presses == 1 && !m.cutOff
	m.unanswered = m.unanswered && m.down && (state == legacy.FloorIdle || state == legacy.FloorTaken)
	if !granted {
		return
	}
	m.grants++
	for _, other := range m.present {
		// Sites that are cut off from each other have a floor each.
		if other != m && other.told == legacy.FloorGranted && (other.site == m.site || other.holds && m.holds) {
			m.note(errTwoGranted)
			m.faults = append(m.faults, m.fault(errTwoGranted))
		}
	}
}

func (m *witnessed) Hear(frame media.Frame) {
	m.mu.Lock()
	defer m.mu.Unlock()
	mark := markOf(frame)
	if mark == 0 {
		return // it stands in for a lost frame
	}
	if talker := m.talkers[mark-1]; talker == m {
		m.faults = append(m.faults, m.fault(errOwnVoice))
	} else if talker.site != m.site {
		m.crossed++
	}
	if at := slices.Index(m.heard, mark); at < 0 {
		m.heard = append(m.heard, mark)
	} else if at < len(m.heard)-1 {
		m.note(errMixed)
		m.faults = append(m.faults, m.fault(errMixed))
	}
}

// unsettled says what keeps the group from being at rest.
func (w *witness) unsettled() (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, m := range w.present {
		if m.unanswered {
			err = errors.Join(err, m.fault(errUnanswered))
		}
		if !m.down && m.told != legacy.FloorIdle {
			err = errors.Join(err, m.fault(errNotIdle))
		}
	}
	return err
}

func (w *witness) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return strings.Join(w.history, "\n")
}

func (w *witness) verdict() error {
	unsettled := w.unsettled()
	w.mu.Lock()
	defer w.mu.Unlock()
	return errors.Join(unsettled, errors.Join(w.faults...))
}

func TestWitnessSeesEachFault(t *testing.T) {
	t.Parallel()
	granted := legacy.Floor{State: legacy.FloorGranted}
	for want, misbehave := range map[error]func(a, b, listener *witnessed){
		errTwoGranted: func(a, b, _ *witnessed) { a.Notify(granted); b.Notify(granted) },
		errMixed:      func(_, _, l *witnessed) { l.Hear(marked(1)); l.Hear(marked(2)); l.Hear(marked(1)) },
		errOwnVoice:   func(a, _, _ *witnessed) { a.Hear(marked(1)) },
		errUnanswered: func(a, _, _ *witnessed) { a.pressing(); a.Notify(legacy.Floor{State: legacy.FloorTaken}) },
		errNotIdle:    func(a, _, _ *witnessed) { a.releasing() },
	} {
		w := &witness{}
		a, b, listener := w.admit(0, "100"), w.admit(1, "200"), w.admit(0, "101")
		for _, talker := range []*witnessed{a, b} {
			talker.pressing()
			talker.Notify(legacy.Floor{State: legacy.FloorQueued})
		}
		listener.Notify(legacy.Floor{State: legacy.FloorIdle})
		before := w.verdict()
		if misbehave(a, b, listener); before != nil || !errors.Is(w.verdict(), want) {
			t.Errorf("got %v and then %v, want %v", before, w.verdict(), want)
		}
	}
}
