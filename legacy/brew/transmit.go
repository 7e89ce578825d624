package brew

import (
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// tail follows the last voice of an over: a station throws away what it still has queued at group idle.
const tail = 350 * time.Millisecond

// broadcast is an over on its way to the peers that hear its group.
type broadcast struct {
	group *group
	from  *peer // nil for the gateway's
	tx    wire.Message
	told  []*peer
}

// send first tells the over to any peer that has not had it, such as one that has affiliated in the middle.
func (b *broadcast) send(voice ...wire.Message) {
	g := b.group
	b.told = slices.DeleteFunc(b.told, func(p *peer) bool { return !g.peers[p] })
	for p := range g.peers {
		if p != b.from && g.hears(p, g.gssi) && !slices.Contains(b.told, p) {
			p.send(b.tx)
			b.told = append(b.told, p)
		}
	}
	for _, m := range voice {
		b.tell(m)
	}
}

func (b *broadcast) tell(m wire.Message) {
	data := m.Encode()
	for _, p := range b.told {
		p.Send(data)
	}
}

// retitle announces another talker within the over.
func (b *broadcast) retitle(tx wire.Message) {
	b.tx = tx
	b.tell(tx)
}

func (b *broadcast) end(cause wire.Cause) {
	b.tell(wire.Message{Kind: wire.GroupIdle, ID: b.tx.ID, Cause: cause})
	b.told = nil
}

// gatewayOver is the talkgroup's voice on its way to the radios.
type gatewayOver struct {
	broadcast
	idleAt time.Time // once it is in its tail
}

// transmitter takes the channel's overs through the encoder, and their keying behind the speech.
type transmitter struct{ g *group }

func (t transmitter) Key(talker legacy.Party, emergency bool) {
	t.inTurn(func() { t.g.beginOut(talker, emergency) })
}

func (t transmitter) Send(frame media.Frame) { t.g.encoder.Write(frame.Data) }

func (t transmitter) Unkey() {
	t.g.encoder.EndOver()
	t.inTurn(t.g.beginTail)
}

func (t transmitter) Refused(talker radio.Talker) { t.g.post(func() { t.g.deny(talker) }) }

func (t transmitter) inTurn(do func()) { t.g.encoder.Then(func() { t.g.post(do) }) }

// beginOut keeps the id of an over that is in its tail, so that the end of that one is not lost.
func (g *group) beginOut(talker legacy.Party, emergency bool) {
	tx := g.introduce(wire.Message{Kind: wire.GroupTX, ID: newID(), Destination: g.gssi}, talker, emergency)
	if out := g.out; out != nil && out.tx.Priority == tx.Priority {
		tx.ID, out.idleAt = out.tx.ID, time.Time{}
		out.retitle(tx)
		return
	}
	g.endOut()
	if g.in != nil {
		g.in.end(wire.CausePreempted)
	}
	g.out = &gatewayOver{broadcast: broadcast{group: g, tx: tx}}
	g.out.send()
}

func (g *group) transmit(frames []byte) {
	if g.out != nil {
		g.out.send(wire.NewVoice(g.out.tx.ID, frames))
	}
}

func (g *group) beginTail() {
	switch {
	case g.out == nil:
	case g.in != nil && !g.in.isDenied():
		g.endOut()
		g.relay()
	default:
		g.out.idleAt = time.Now().Add(tail)
	}
}

func (g *group) endOut() {
	if g.out != nil {
		g.out.end(wire.CauseUnspecified)
		g.out = nil
	}
}
