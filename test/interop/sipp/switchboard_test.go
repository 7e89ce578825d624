package sipp

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// switchboard is the county's server in a play about groups. One SIPp follows one
// Call-ID, and a gateway in a group has several at once, so the switchboard puts
// each through, byte for byte, to a SIPp of its own. A request waits until a
// scenario claims it. Only the heartbeat, which may come at any moment, is answered here.
type switchboard struct {
	stage         *stage
	passesRefresh atomic.Bool // a heartbeat in a subscription goes to its scenario

	mu       sync.Mutex
	circuits []*circuit // oldest first
	claims   []claim    // likewise
	closed   bool
}

// circuit is one Call-ID.
type circuit struct {
	callID string
	heard  []string     // from the gateway, without repeats
	back   func([]byte) // to the gateway
	sipp   net.Conn     // nil while it waits
}

// claim is a SIPp that awaits a request which matches.
type claim struct {
	pattern *regexp.Regexp
	sipp    net.Conn
}

func newSwitchboard(s *stage) *switchboard {
	b := &switchboard{stage: s}
	if s.transport == "udp" {
		go b.serveUDP(must(listen(s.T, s.host, countyPort)))
		return b
	}
	listener := must(net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.host, countyPort))))
	s.Cleanup(func() { listener.Close() })
	go b.serveTCP(listener)
	return b
}

// A write that fails shows as a message that a scenario misses, so none is checked.

func (b *switchboard) serveUDP(socket *net.UDPConn) {
	for buffer := make([]byte, 1<<16); ; {
		n, source, err := socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		b.take(string(buffer[:n]), func(data []byte) { _, _ = socket.WriteToUDPAddrPort(data, source) })
	}
}

func (b *switchboard) serveTCP(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		go eachMessage(conn, func(message string) { b.take(message, func(data []byte) { _, _ = conn.Write(data) }) })
	}
}

// eachMessage reads a connection to its end, and closes it.
func eachMessage(conn net.Conn, take func(string)) {
	defer conn.Close()
	messages := bufio.NewScanner(conn)
	messages.Buffer(make([]byte, 1<<16), 1<<16) // a datagram must be read whole
	messages.Split(func(data []byte, _ bool) (int, []byte, error) {
		head, _, complete := bytes.Cut(data, []byte("\r\n\r\n"))
		length, _ := strconv.Atoi(fieldOf(string(head), "Content-Length"))
		if end := len(head) + 4 + length; complete && end <= len(data) {
			return end, data[:end], nil
		}
		return 0, nil, nil
	})
	for messages.Scan() {
		take(messages.Text())
	}
}

func fieldOf(message, name string) string {
	if found := regexp.MustCompile(valueOf(name)).FindStringSubmatch(message); found != nil {
		return strings.TrimSpace(found[1])
	}
	return ""
}

func (b *switchboard) take(message string, back func([]byte)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	callID := fieldOf(message, "Call-ID")
	at := slices.IndexFunc(b.circuits, func(c *circuit) bool { return c.callID == callID })
	if at < 0 {
		at, b.circuits = len(b.circuits), append(b.circuits, &circuit{callID: callID})
	}
	c := b.circuits[at]
	if slices.Contains(c.heard, message) {
		return
	}
	c.heard, c.back = append(c.heard, message), back
	isRefresh := len(c.heard) > 1 && strings.HasPrefix(message, "SUBSCRIBE ") && fieldOf(message, "Expires") != "0"
	if c.sipp == nil {
		b.connect()
	} else if !isRefresh || b.passesRefresh.Load() {
		_, _ = io.WriteString(c.sipp, message)
		return
	}
	if isRefresh || c.sipp == nil && (b.closed || c.opensWith("OPTIONS")) {
		b.stage.evidence.add(b.stage.Name(), []string{message})
		back(consentTo(message))
	}
}

func (c *circuit) opensWith(method string) bool { return strings.HasPrefix(c.heard[0], method+" ") }

func consentTo(request string) []byte {
	response := []byte("SIP/2.0 200 OK\r\n")
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		response = fmt.Appendf(response, "%s: %s\r\n", name, fieldOf(request, name))
	}
	return append(response, "Content-Length: 0\r\n\r\n"...)
}

// connect gives each waiting circuit to the first claim that matches. It needs the lock.
func (b *switchboard) connect() {
	for _, c := range b.circuits {
		at := slices.IndexFunc(b.claims, func(claim claim) bool { return claim.pattern.MatchString(c.heard[0]) })
		if c.sipp != nil || at < 0 {
			continue
		}
		c.sipp = b.claims[at].sipp
		b.claims = slices.Delete(b.claims, at, at+1)
		for _, message := range c.heard {
			_, _ = io.WriteString(c.sipp, message)
		}
		go eachMessage(c.sipp, func(message string) {
			b.mu.Lock()
			defer b.mu.Unlock()
			c.back([]byte(message))
		})
	}
}

// waiting returns the requests of a method that no scenario has claimed.
func (b *switchboard) waiting(method string) (requests []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, c := range b.circuits {
		if c.sipp == nil && c.opensWith(method) {
			requests = append(requests, c.heard[0])
		}
	}
	return requests
}

// close fails the play if the gateway has sent what no scenario awaited, though an
// affiliation may go unanswered. From then on the gateway is not kept waiting.
func (b *switchboard) close() {
	for _, request := range slices.Concat(b.waiting("INVITE"), b.waiting("MESSAGE")) {
		b.stage.Errorf("no scenario awaited:\n%s", request)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
}

// awaits starts a scenario for the county's next request of a method that is addressed,
// in its mcptt-info, to a user or a group. The request may have come already.
func (s *stage) awaits(method, addressee string, want trait, rest ...step) *player {
	s.Helper()
	behindSwitchboard := func(script *script) { script.port = strconv.Itoa(countyPort) }
	p := s.serve(s.freePorts(), append([]step{behindSwitchboard, expect(method, want)}, rest...))
	dialer := net.Dialer{Timeout: rig.Patience}
	conn := must(dialer.DialContext(s.Context(), s.transport, p.address.String()))
	s.Cleanup(func() { conn.Close() })
	s.board.mu.Lock()
	defer s.board.mu.Unlock()
	s.board.claims = append(s.board.claims, claim{regexp.MustCompile("(?s)^" + method + " .*" + callee(addressee).present[0]), conn})
	s.board.connect()
	return p
}
