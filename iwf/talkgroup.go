package iwf

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/iwf/internal/arbiter"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// The leg waits when this many of its events do. The loop itself waits for nothing.
const groupEventQueue = 16

// talkgroup joins the members on the radio side to each other, and to the gateway's
// one leg on the MCPTT side. The goroutine in run owns it; voice passes it by. It
// implements mcptt.GroupListener.
type talkgroup struct {
	*exchange
	config.Group
	leg   mcptt.Talkgroup
	voice fanOut

	events  chan mcptt.GroupEvent
	woken   chan struct{}
	stopped chan struct{}

	mu       sync.Mutex
	touched  []*member // each at most once
	lastSeat arbiter.Seat

	floor     *arbiter.Arbiter
	members   map[arbiter.Seat]*member
	overs     map[uint64]arbiter.Seat // whose overs the leg still has, by serial
	shown     legacy.Floor
	cutOff    legacy.CutOff
	condition legacy.Emergency
	alerts    []legacy.Alert // those that are open, oldest first
}

func newTalkgroup(e *exchange, group config.Group) *talkgroup {
	g := &talkgroup{
		exchange: e, Group: group, shown: legacy.Floor{State: legacy.FloorIdle},
		events: make(chan mcptt.GroupEvent, groupEventQueue), woken: make(chan struct{}, 1), stopped: make(chan struct{}),
		members: map[arbiter.Seat]*member{}, overs: map[uint64]arbiter.Seat{},
	}
	g.floor = arbiter.New(arbiter.Options{
		Output: floorOutput{g}, TalkTime: e.site.Gateway.TalkTime.Duration, PreemptPriority: group.PreemptPriority,
	})
	return g
}

func (g *talkgroup) Notify(event mcptt.GroupEvent) {
	select {
	case g.events <- event:
	case <-g.stopped:
	}
}

func (g *talkgroup) Hear(frame media.Frame) { g.voice.fromLeg(frame) }

// touch has the loop look at a member. It reports false once the loop has ended.
func (g *talkgroup) touch(m *member) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	select {
	case <-g.stopped:
		return false
	case g.woken <- struct{}{}:
	default:
	}
	if !m.touched {
		m.touched, g.touched = true, append(g.touched, m)
	}
	return true
}

func (g *talkgroup) run(ctx context.Context) {
	defer g.close()
	overTime := time.NewTimer(time.Hour)
	defer overTime.Stop()
	for {
		if deadline, timed := g.floor.Deadline(); timed {
			overTime.Reset(time.Until(deadline))
		} else {
			overTime.Stop()
		}
		select {
		case <-ctx.Done():
			return
		case <-g.woken:
			g.followMembers()
		case event := <-g.events:
			g.onLegEvent(time.Now(), event)
		case <-overTime.C:
			g.floor.Expire(time.Now())
		}
	}
}

// close is the one teardown.
func (g *talkgroup) close() {
	g.mu.Lock()
	close(g.stopped)
	g.mu.Unlock()
	g.followMembers()
	for _, m := range g.members {
		g.remove(m, legacy.CauseShutdown)
	}
	g.voice.close()
}

// followMembers brings the group into line with what its members have done, in the order in which they did it.
func (g *talkgroup) followMembers() {
	g.mu.Lock()
	touched := g.touched
	g.touched = nil
	for _, m := range touched {
		m.touched = false
	}
	g.mu.Unlock()

	for _, m := range touched {
		if !m.welcomed {
			g.welcome(m)
		}
		if g.members[m.seat] == nil {
			continue
		}
		now := time.Now()
		if m.leaving.Load() {
			g.remove(m, legacy.CauseNormal)
			g.floor.Done(now, m.seat)
			continue
		}
		if press := m.takePress(); press != nil {
			g.press(now, m, *press)
		}
		if m.isDone() {
			m.reportLostSpeech(0)
			g.floor.Done(now, m.seat)
		}
	}
}

func (g *talkgroup) press(now time.Time, m *member, press legacy.Press) {
	last := legacy.Floor{State: legacy.FloorTaken, Talker: m.speaker.party}
	m.speaker = m.speakerFor(press)
	g.floor.Press(now, arbiter.Press{
		Seat: m.seat, Priority: min(press.Priority, m.speaker.Priority), Broadcast: press.Broadcast,
		Emergency: press.Emergency && m.speaker.May.Emergency || g.inEmergency(m),
	})
	// A link's radios share one seat, so the arbiter sees no change when one follows another.
	if g.shown == last && m.speaker.party != last.Talker && g.voice.isHeard(m) {
		floorOutput{g}.Show(arbiter.View{Local: m.seat})
	}
}

// welcome tells a new member how things stand.
func (g *talkgroup) welcome(m *member) {
	m.welcomed, g.members[m.seat] = true, m
	g.leg.Listen(true)
	m.leg.Notify(g.shown)
	if g.cutOff.On {
		m.leg.Notify(g.cutOff)
	}
	if g.condition.On {
		m.leg.Notify(g.condition)
	}
	for _, alert := range g.alerts {
		m.leg.Notify(alert)
	}
	g.voice.add(m)
}

func (g *talkgroup) remove(m *member, cause legacy.Cause) {
	m.speech.Close()
	g.voice.remove(m)
	delete(g.members, m.seat)
	g.leg.Listen(len(g.members) > 0)
	m.leg.Notify(legacy.Ended{Ending: legacy.Ending{Cause: cause}})
}

func (g *talkgroup) tellAll(event legacy.Event) {
	for _, m := range g.members {
		m.leg.Notify(event)
	}
}

func (g *talkgroup) onLegEvent(now time.Time, event mcptt.GroupEvent) {
	switch event := event.(type) {
	case mcptt.Answered:
		g.floor.Answered(now, event)
	case mcptt.Talking:
		g.floor.Talking(now, event)
	case mcptt.Sent:
		if m := g.members[g.overs[event.Serial]]; m != nil {
			m.reportLostSpeech(event.Lost)
		}
		delete(g.overs, event.Serial)
		g.floor.Sent(now, event.Serial)
	case mcptt.CutOff:
		g.cutOff = legacy.CutOff(event)
		g.tellAll(g.cutOff)
		g.floor.CutOff(now, event.On)
	case mcptt.ConditionChanged:
		g.onCondition(event)
	case mcptt.Alert:
		g.onAlert(event)
	}
}

// onCondition also says, of a condition that has ended, which one it was.
func (g *talkgroup) onCondition(event mcptt.ConditionChanged) {
	on := event.Condition != mcptt.ConditionNormal
	peril := event.Condition == mcptt.ConditionImminentPeril || !on && g.condition.ImminentPeril
	g.condition = legacy.Emergency{On: on, ImminentPeril: peril, By: g.party(event.By)}
	g.tellAll(g.condition)
	if on {
		g.promoteTalkers()
		return
	}
	// A button that is stuck must not hold the group for ever, but an open alert keeps its rank.
	g.floor.Demote(time.Now(), func(seat arbiter.Seat) bool {
		m := g.members[seat]
		return m != nil && g.openAlertOf(m.speaker.ID) >= 0
	})
}

// onAlert tells each link that has the group, whether or not it has joined.
func (g *talkgroup) onAlert(event mcptt.Alert) {
	alert := legacy.Alert{
		From: g.party(event.From), Group: groupPartyOf(g.Group), On: event.On, Time: event.Time,
		Location: (*legacy.Location)(event.Location), By: g.party(event.By),
		Delivery: legacy.Delivery(event.Delivery), Text: event.Text,
	}
	known := g.openAlertOf(event.From.ID)
	switch {
	case known < 0 && alert.On:
		g.alerts = append(g.alerts, alert)
	case alert.On:
		g.alerts[known] = alert
	case known >= 0:
		g.alerts = slices.Delete(g.alerts, known, known+1)
	}
	for _, link := range g.linksWhere(func(link legacy.Link) bool { return link.InGroup(g.ID) }) {
		link.Alert(alert)
	}
	g.promoteTalkers()
}

// openAlertOf returns an index in g.alerts, or -1.
func (g *talkgroup) openAlertOf(user mcptt.ID) int {
	return slices.IndexFunc(g.alerts, func(open legacy.Alert) bool { return user.Equal(mcptt.ID(open.From.MCPTTID)) })
}

// promoteTalkers lets a member who was waiting for the floor pre-empt, once it is in emergency.
func (g *talkgroup) promoteTalkers() {
	g.floor.Promote(time.Now(), func(seat arbiter.Seat) bool {
		m := g.members[seat]
		return m != nil && g.inEmergency(m) && (g.condition.On || g.openAlertOf(m.speaker.ID) >= 0)
	})
}

// inEmergency never counts the gateway itself, which stands for every radio that has no identity.
func (g *talkgroup) inEmergency(m *member) bool {
	return !g.isGateway(m.speaker.ID) && g.server.InEmergency(m.speaker.ID)
}
