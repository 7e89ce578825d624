package siptest

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// Message is the text of a message that came to a Host.
type Message struct {
	Text string
	At   time.Time
	from net.Addr
}

// Is reports whether the message has a method or a status.
func (m Message) Is(start string) bool {
	return strings.HasPrefix(strings.TrimPrefix(m.Text, "SIP/2.0 "), start+" ")
}

// Get returns the value of the first line of a name, or "".
func (m Message) Get(name string) string {
	head, _, _ := strings.Cut(m.Text, "\r\n\r\n")
	_, rest, _ := strings.Cut(head, "\r\n"+name+": ")
	value, _, _ := strings.Cut(rest, "\r\n")
	return value
}

// Host does only what a test tells it to. It sees each message once, however often
// that is repeated.
type Host struct {
	Address netip.AddrPort
	t       *testing.T
	conn    net.PacketConn
	inbox   chan Message
	serial  int
}

// NewHost opens a Host that lasts as long as the test.
func (n *Network) NewHost(t *testing.T, ip string) *Host {
	conn, _ := n.Listen("udp", ip+":0")
	t.Cleanup(func() { conn.Close() })
	h := &Host{Address: netip.MustParseAddrPort(conn.LocalAddr().String()), t: t, conn: conn, inbox: make(chan Message, 4096)}
	go func() {
		seen := map[string]bool{}
		for buffer := make([]byte, 1<<16); ; {
			size, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			if text := string(buffer[:size]); !seen[text] && len(h.inbox) < cap(h.inbox) {
				seen[text] = true
				h.inbox <- Message{text, time.Now(), from}
			}
		}
	}()
	return h
}

// Next waits for a message.
func (h *Host) Next() Message {
	h.t.Helper()
	select {
	case m := <-h.inbox:
		return m
	case <-time.After(2 * time.Hour):
		h.t.Fatal("no message came")
		return Message{}
	}
}

// Expect returns the next message, which must have this method or status, and
// hold each of the texts.
func (h *Host) Expect(start string, texts ...string) Message {
	h.t.Helper()
	m := h.Next()
	if !m.Is(start) {
		h.t.Fatalf("want %s, got\n%s", start, m.Text)
	}
	for _, text := range texts {
		if !strings.Contains(m.Text, text) {
			h.t.Errorf("no %q in\n%s", text, m.Text)
		}
	}
	return m
}

// During lets time pass, and returns all that has come.
func (h *Host) During(d time.Duration) (messages []Message) {
	time.Sleep(d)
	synctest.Wait()
	for len(h.inbox) > 0 {
		messages = append(messages, <-h.inbox)
	}
	return messages
}

// Quiet lets time pass, in which nothing may come.
func (h *Host) Quiet(d time.Duration) {
	h.t.Helper()
	if messages := h.During(d); len(messages) > 0 {
		h.t.Fatalf("unexpected\n%s", messages[0].Text)
	}
}

// Reply answers a request.
func (h *Host) Reply(request Message, status string, lines ...string) {
	h.write(request.from, "SIP/2.0 "+status, "", slices.Concat([]string{
		"Via: " + request.Get("Via"), "From: " + request.Get("From"), "To: " + tagged(request.Get("To")),
		"Call-ID: " + request.Get("Call-ID"), "CSeq: " + request.Get("CSeq"),
	}, lines))
}

func tagged(party string) string {
	if strings.Contains(party, ";tag=") {
		return party
	}
	return party + ";tag=host"
}

func (h *Host) write(to net.Addr, start, body string, lines []string) {
	text := fmt.Sprintf("%s\r\n%s\r\nContact: <sip:host@%s>\r\nContent-Length: %d\r\n\r\n%s",
		start, strings.Join(lines, "\r\n"), h.Address, len(body), body)
	if _, err := h.conn.WriteTo([]byte(text), to); err != nil {
		h.t.Fatal(err)
	}
}

// Leg is a Host's side of a dialog, or of a request outside any.
type Leg struct {
	To           string
	host         *Host
	far          net.Addr
	from, callID string
	seq          int
}

// NewLeg starts a new Call-ID toward a stack.
func (h *Host) NewLeg(far netip.AddrPort) *Leg {
	h.serial++
	return &Leg{
		To: "<sip:stack@example.org>", host: h, far: net.UDPAddrFromAddrPort(far),
		from: tagged("<sip:host@example.org>"), callID: fmt.Sprintf("%d@%s", h.serial, h.Address),
	}
}

// LegOf returns the dialog that a request of the stack makes.
func (h *Host) LegOf(request Message) *Leg {
	return &Leg{To: request.Get("From"), host: h, far: request.from, from: tagged(request.Get("To")), callID: request.Get("Call-ID")}
}

// Send sends a request with the next CSeq.
func (l *Leg) Send(method, body string, lines ...string) {
	l.seq++
	l.host.serial++
	l.host.write(l.far, method+" sip:stack@example.org SIP/2.0", body, slices.Concat([]string{
		fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK-%d", l.host.Address, l.host.serial),
		"From: " + l.from, "To: " + l.To, "Call-ID: " + l.callID, fmt.Sprintf("CSeq: %d %s", l.seq, method),
	}, lines))
}
