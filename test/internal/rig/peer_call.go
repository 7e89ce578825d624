package rig

import (
	"maps"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// Call is a private call between Alice, at the peer, and Control, on a console.
type Call struct {
	*Dialog
	*Media
	Console *Console
	Number  uint32 // the console's
	SDP     string // the gateway's first
}

// Invite sends the INVITE of a call to one of the site's users. More elements may
// follow the caller in mcptt-info.
func (p *Peer) Invite(sessionType, from, to string, m *Media, more ...string) *Transaction {
	p.tb.Helper()
	elements := []string{Element("session-type", sessionType), URI("mcptt-request-uri", to), URI("mcptt-calling-user-id", from)}
	return p.Send("INVITE", ParticipatingPSI, With(m.Describe(), Info(append(elements, more...)...)))
}

// CallConsole has Alice call Control, who answers by hand.
func (p *Peer) CallConsole(console *Console, m *Media, more ...string) *Call {
	p.tb.Helper()
	invite := p.Invite("private", Alice, Control, m, more...)
	number := console.Await("incoming", Object{"encrypted": m.Message != nil}).Call()
	console.Do("answer", Object{"call": number})
	return p.connected(&Call{invite.Dialog, m, console, number, invite.Expect(200).Part(SDPType)})
}

// Dial has Control call Alice, with further fields in its request. It returns the INVITE.
func (p *Peer) Dial(console *Console, fields Object) (uint32, *Request) {
	p.tb.Helper()
	request := Object{"from": "2001", "to": []string{"7001"}}
	maps.Copy(request, fields)
	return console.Do("call", request).Call(), p.Expect("INVITE")
}

// TakeCall is Dial and Answer.
func (p *Peer) TakeCall(console *Console, m *Media, fields Object) *Call {
	p.tb.Helper()
	number, invite := p.Dial(console, fields)
	return p.Answer(invite, console, number, m)
}

// Answer has Alice accept an INVITE in its own profile and payload type, and use its key if it has one.
func (p *Peer) Answer(invite *Request, console *Console, number uint32, m *Media, more ...Part) *Call {
	p.tb.Helper()
	offer := invite.Part(SDPType)
	m.follow(offer)
	if KeyIn(offer) != nil {
		m.OpenKey(offer, Control, Alice)
	}
	invite.Reply(200, With(append([]Part{m.Describe()}, more...)...))
	p.Expect("ACK")
	return p.connected(&Call{invite.Dialog(), m, console, number, offer})
}

func (p *Peer) connected(call *Call) *Call {
	p.tb.Helper()
	call.Connect(call.SDP)
	call.Console.Await("connected", Object{"call": call.Number, "encrypted": call.voice.out != nil, "floor": !call.NoFloor})
	return call
}

// Act sends the console's request about this call.
func (c *Call) Act(request string) {
	c.tb.Helper()
	c.Console.Do(request, Object{"call": c.Number})
}

// FloorEvent returns the console's next floor event with that state.
func (c *Call) FloorEvent(state string) Object {
	c.tb.Helper()
	return c.Console.Await("floor", Object{"call": c.Number, "state": state})
}

// Grant has the console ask for the floor, and get it. It returns the Floor Request.
func (c *Call) Grant() floor.Message {
	c.tb.Helper()
	c.Act("press")
	request := c.ExpectFloor(floor.Request)
	c.SendFloor(floor.Message{Type: floor.Granted, Duration: floor.Some[uint16](30)})
	c.FloorEvent("granted")
	return request
}

// Over has the console say some frames in an over of their own, and returns the packets that carry them.
func (c *Call) Over(frames [][]byte) []Packet {
	c.tb.Helper()
	c.Grant()
	c.Console.Talk(c.Number, frames)
	c.Act("release")
	packets := c.ExpectVoice(len(frames))
	c.ExpectFloor(floor.Release)
	c.SendFloor(floor.Message{Type: floor.Idle})
	c.FloorEvent("idle")
	return packets
}

// Hear sends packets to the console, and returns the next so many frames that it hears.
func (c *Call) Hear(packets [][]byte, frames int) [][]byte {
	c.tb.Helper()
	before := len(c.Console.Heard(c.Number))
	c.SendVoice(packets)
	return c.Console.AwaitVoice(c.Number, before+frames)[before:]
}

// Reoffer sends the media as they now stand in a re-INVITE, and returns the answer.
func (c *Call) Reoffer() string {
	c.tb.Helper()
	answer := c.Do("INVITE", With(c.Describe())).Part(SDPType)
	c.Connect(answer)
	return answer
}

// End has Alice hang up.
func (c *Call) End() {
	c.tb.Helper()
	c.Do("BYE", Content{})
	c.Console.Await("ended", Object{"call": c.Number, "cause": "normal"})
}
