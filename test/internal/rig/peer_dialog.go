package rig

import (
	"crypto/rand"
	"fmt"
)

// The public service identities of a Site, and of its peer.
const (
	ParticipatingPSI = "sip:iwf@lmr.example.org"
	ControllingPSI   = "sip:controlling@lmr.example.org"
	peerPSI          = "sip:controlling@mc.example.org"
)

// Dialog is the peer's side of a SIP dialog.
type Dialog struct {
	peer                          *Peer
	callID, local, remote, target string
	sequence                      int
}

// Transaction is a request that the peer has sent.
type Transaction struct {
	Dialog *Dialog // usable once an INVITE has its 2xx

	method, branch string
	sequence       int
	responses      chan *Message
}

// Send sends any request outside a dialog, marked as MCPTT.
func (p *Peer) Send(method, uri string, content Content) *Transaction {
	p.tb.Helper()
	d := &Dialog{peer: p, callID: rand.Text(), local: "<" + peerPSI + ">;tag=" + rand.Text(), remote: "<" + uri + ">", target: uri}
	content.Header = serviceHeader(content.Header)
	return d.Send(method, content)
}

// Send sends a request within the dialog.
func (d *Dialog) Send(method string, content Content) *Transaction {
	d.peer.tb.Helper()
	d.sequence++
	return (&Transaction{Dialog: d, method: method, branch: newBranch(), sequence: d.sequence}).start(content)
}

// Do sends a request within the dialog, and returns its 200.
func (d *Dialog) Do(method string, content Content) *Message {
	d.peer.tb.Helper()
	return d.Send(method, content).Expect(200)
}

func newBranch() string { return "z9hG4bK" + rand.Text() }

func (t Transaction) start(content Content) *Transaction {
	d, p := t.Dialog, t.Dialog.peer
	p.tb.Helper()
	t.responses = make(chan *Message, peerQueue)
	p.mu.Lock()
	p.responses[t.method+" "+t.branch] = t.responses
	p.mu.Unlock()
	p.send(p.withContact(content).write(t.method+" "+d.target+" SIP/2.0",
		fmt.Sprintf("Via: SIP/2.0/UDP %v;branch=%s", p.socket.LocalAddr(), t.branch), "Max-Forwards: 70",
		"From: "+d.local, "To: "+d.remote, "Call-ID: "+d.callID, fmt.Sprintf("CSeq: %d %s", t.sequence, t.method),
	), p.gateway)
	return &t
}

// Cancel sends CANCEL for an INVITE.
func (t Transaction) Cancel() *Transaction {
	t.method = "CANCEL"
	return t.start(Content{})
}

// Expect returns the response with that status, passing over provisional ones. It
// acknowledges a final response to an INVITE.
func (t *Transaction) Expect(status int) *Message {
	tb := t.Dialog.peer.tb
	tb.Helper()
	for {
		response := await(tb, t.responses, fmt.Sprint(status, " to ", t.method))
		if response.Status >= 200 && t.method == "INVITE" {
			t.acknowledge(response)
		}
		if response.Status == status {
			return response
		}
		if response.Status >= 200 {
			tb.Fatalf("the peer expected %d to its %s, and got:\n%s", status, t.method, response.Text)
		}
	}
}

func (t Transaction) acknowledge(response *Message) {
	t.method, t.Dialog.remote = "ACK", response.Get("To")
	if response.Status < 300 {
		t.branch, t.Dialog.target = newBranch(), response.contact()
	}
	t.start(Content{})
}
