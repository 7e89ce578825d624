package brew

import (
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

// contest is group 100 with two stations that talk, and one that only listens.
type contest struct {
	*group
	first, second, listener *farEnd
}

func newContest(t *testing.T) contest {
	h := voicedHub(t)
	return contest{h.groups[100], connect(t, h, 1, 100), connect(t, h, 2, 100), connect(t, h, 3, 100)}
}

// keys begins an over, and says something in it.
func (e *farEnd) keys(issi uint32, priority uint8) wire.ID {
	id := newID()
	e.says(wire.Message{Kind: wire.GroupTX, ID: id, Source: issi, Destination: 100, Priority: priority})
	e.speaks(id)
	return id
}

func (e *farEnd) speaks(id wire.ID) { e.says(wire.NewVoice(id, make([]byte, 36))) }
func (e *farEnd) unkeys(id wire.ID) { e.says(wire.Message{Kind: wire.GroupIdle, ID: id}) }

// heard checks that the listener has been sent these kinds, ending with the voice of one over.
func (c contest) heard(id wire.ID, kinds ...wire.Kind) {
	c.listener.t.Helper()
	if sent := c.listener.got(append(kinds, wire.Voice)...); sent[len(kinds)].ID != id {
		c.listener.t.Fatal("the voice is another over's")
	}
}

func TestASecondEmergencyThatTalksOnIsHeardOnceTheFirstHasEnded(t *testing.T) {
	t.Parallel()
	c := newContest(t)
	a, b, ordinary := c.first.keys(1, 15), c.second.keys(2, 15), c.second.keys(4, 0)
	c.heard(a, wire.GroupTX)
	c.first.unkeys(a)
	c.second.speaks(ordinary)
	c.second.speaks(b)
	c.heard(b, wire.GroupIdle, wire.GroupTX)
}

func TestAnEmergencyThatStallsKeepsOrRegainsTheGroup(t *testing.T) {
	t.Parallel()
	c := newContest(t)
	urgent := c.first.keys(1, 15)
	c.in.heard = time.Now().Add(-2 * lapse)
	c.second.keys(2, 0)
	c.first.speaks(urgent)
	c.heard(urgent, wire.GroupTX, wire.Voice)

	c.advance(time.Now().Add(vanishTime))
	c.heard(c.second.keys(2, 0), wire.GroupIdle, wire.GroupTX)
	c.first.speaks(urgent)
	c.heard(urgent, wire.GroupIdle, wire.GroupTX)
}

func TestAnOverThatGaveWayWhileItStalledGoesOnAfterTheReply(t *testing.T) {
	t.Parallel()
	c := newContest(t)
	stalled := c.first.keys(1, 0)
	c.in.heard = time.Now().Add(-2 * lapse)
	reply := c.second.keys(2, 0)
	c.first.speaks(stalled)
	c.heard(reply, wire.GroupTX, wire.Voice, wire.GroupIdle, wire.GroupTX)
	c.second.unkeys(reply)
	c.first.speaks(stalled)
	c.heard(stalled, wire.GroupIdle, wire.GroupTX)
}

func TestADenialEndsOnlyTheOverThatItNamesAndAnEmergencyAsksAgain(t *testing.T) {
	t.Parallel()
	c := newContest(t)
	urgent, talker := c.first.keys(1, 15), radio.Talker{ID: "1", Emergency: true}
	c.deny(talker) // the channel has yet to hear of this over
	runUntil(t, c.hub, func() bool { return c.in.keyed })
	c.deny(radio.Talker{ID: "2", Emergency: true})
	c.deny(radio.Talker{ID: "1"})
	c.heard(urgent, wire.GroupTX)

	c.deny(talker)
	c.first.got(wire.GroupIdle)
	c.aside[0].deniedAt = time.Now().Add(time.Hour)
	c.first.speaks(urgent)
	c.listener.got(wire.GroupIdle)
	c.aside[0].deniedAt = time.Now().Add(-retryWait)
	c.first.speaks(urgent)
	c.heard(urgent, wire.GroupTX)
}

func TestAStragglerOfAnOlderOverDoesNotEndTheRadiosPresentOne(t *testing.T) {
	t.Parallel()
	c := newContest(t)
	older := c.first.keys(1, 0)
	c.advance(time.Now().Add(vanishTime))
	present := c.first.keys(1, 15)
	c.first.speaks(older)
	c.first.unkeys(older)
	if c.in == nil || c.in.tx.ID != present {
		t.Error("the emergency over is no longer followed")
	}
}
