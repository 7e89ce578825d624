package rig

import (
	"math/rand/v2"
	"os/exec"
	"syscall"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// GroupCall is the peer's end of a leg of a group call.
type GroupCall struct {
	*Dialog
	*Media
	SDP string // the gateway's first
}

// FromGroup returns the mcptt-info of what Fire's home tells the gateway about a user.
func FromGroup(user string, more ...string) Part {
	return Info(append([]string{
		URI("mcptt-request-uri", GatewayID), URI("mcptt-calling-user-id", user), URI("mcptt-calling-group-id", Fire),
	}, more...)...)
}

// Call has a user at the home start a call in Fire, which the gateway must accept unasked.
func (h *Home) Call(user string, more ...string) *GroupCall {
	h.tb.Helper()
	m := h.NewMedia()
	info := FromGroup(user, append([]string{Element("session-type", "prearranged")}, more...)...)
	return h.Send("INVITE", ParticipatingPSI, With(m.Describe(), info)).Established(m)
}

// Established waits for the 200 to an INVITE that offered the media.
func (t *Transaction) Established(m *Media) *GroupCall {
	m.tb.Helper()
	answer := t.Expect(200).Part(SDPType)
	m.Connect(answer)
	return &GroupCall{t.Dialog, m, answer}
}

// Accept answers the gateway's INVITE with a floor that queues, and has the further parameters.
func (h *Home) Accept(invite *Request, floorParameters ...string) *GroupCall {
	h.tb.Helper()
	m, offer := h.NewMedia(), invite.Part(SDPType)
	m.follow(offer)
	m.Connect(offer)
	m.Floor = "mc_queueing;mc_priority=255"
	for _, parameter := range floorParameters {
		m.Floor += ";" + parameter
	}
	invite.Reply(200, With(m.Describe()))
	m.Floor = "mc_queueing;mc_priority=255"
	return &GroupCall{invite.Dialog(), m, offer}
}

// Agree answers a re-INVITE with the media as they stand.
func (c *GroupCall) Agree(reinvite *Request) {
	c.tb.Helper()
	reinvite.Reply(200, With(c.Describe()))
}

// Announce sends a re-INVITE about a user, with the given indicators.
func (c *GroupCall) Announce(user string, indicators ...string) {
	c.tb.Helper()
	c.Do("INVITE", With(c.Describe(), FromGroup(user, indicators...)))
}

// Take gives the floor to a user at the home, whose voice has an SSRC of its own.
func (c *GroupCall) Take(user string, indicator floor.Indicator) {
	c.tb.Helper()
	c.SSRC = rand.Uint32()
	c.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: user, AudioSSRC: floor.Some(c.SSRC), Indicator: indicator})
}

// Say sends frames at once, one to a packet.
func (c *GroupCall) Say(frames [][]byte) {
	c.tb.Helper()
	c.SendVoice(c.Pack(frames, 1))
}

// Signal sends a floor message that has only a type.
func (c *GroupCall) Signal(kind floor.Type) {
	c.tb.Helper()
	c.SendFloor(floor.Message{Type: kind})
}

// Crash is kill -9.
func (g *Gateway) Crash() {
	g.tb.Helper()
	g.Signal(syscall.SIGKILL)
	<-g.exited
	// The test's end judges how this process exited, so one that exits well takes its place.
	g.process = exec.Command(Binary(g.tb), "version")
	if err := g.process.Run(); err != nil {
		g.tb.Fatal(err)
	}
}
