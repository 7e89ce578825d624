package rig

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// Media is the peer's end of one call's voice, RTCP and floor control. A test sets
// the exported fields before it calls Describe or Pack. What arrives waits in the
// sockets until the test asks for it.
type Media struct {
	Profile     string // by default RTP/SAVP with a key, and else RTP/AVP
	PayloadType uint8
	OctetAlign  bool
	ModeSet     string
	Direction   string
	Floor       string // the parameters of floor control
	NoFloor     bool
	Message     []byte // an I_MESSAGE to send
	ModeRequest amrwb.FrameType
	SSRC        uint32

	// FloorSeen holds each floor datagram that has been read, in clear.
	FloorSeen [][]byte

	tb               testing.TB
	peer             *Peer
	rtp, rtcp, floor flow
	voice, control   protection
	version          int
	sequence         uint16
	timestamp        uint32
}

// flow is a socket, and the gateway's that it talks to.
type flow struct {
	socket *net.UDPConn
	remote netip.AddrPort
}

func (f flow) local() netip.AddrPort { return f.socket.LocalAddr().(*net.UDPAddr).AddrPort() }

// NewMedia returns media in clear, bandwidth-efficient, and with a floor that queues.
func (p *Peer) NewMedia() *Media {
	p.tb.Helper()
	m := &Media{
		PayloadType: 99, Direction: "sendrecv", Floor: "mc_queueing;mc_priority=5",
		ModeRequest: amrwb.NoRequest, SSRC: rand.Uint32(), tb: p.tb, peer: p,
	}
	m.Move()
	return m
}

// Move opens new sockets, on another loopback host.
func (m *Media) Move() {
	m.tb.Helper()
	host := NewHost()
	m.rtp.socket, m.rtcp.socket, m.floor.socket = listen(m.tb, host), listen(m.tb, host), listen(m.tb, host)
}

// Describe returns the SDP.
func (m *Media) Describe() Part {
	m.version++
	profile, format := "RTP/AVP", "mode-change-capability=2;max-red=0"
	if m.voice.out != nil {
		profile = "RTP/SAVP"
	}
	if m.OctetAlign {
		format += ";octet-align=1"
	}
	if m.ModeSet != "" {
		format += ";mode-set=" + m.ModeSet
	}
	var sdp strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&sdp, format+"\r\n", args...) }
	line("v=0\r\no=- 1 %d IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 %v\r\nt=0 0", m.version, m.rtp.local().Addr())
	if m.Message != nil {
		line("a=key-mgmt:mikey %s", base64.StdEncoding.EncodeToString(m.Message))
	}
	line("m=audio %d %s %d\r\ni=speech", m.rtp.local().Port(), cmp.Or(m.Profile, profile), m.PayloadType)
	line("a=rtpmap:%d AMR-WB/16000\r\na=fmtp:%[1]d %s", m.PayloadType, format)
	line("a=rtcp:%d\r\na=%s", m.rtcp.local().Port(), m.Direction)
	if !m.NoFloor {
		line("m=application %d udp MCPTT", m.floor.local().Port())
		if m.Floor != "" {
			line("a=fmtp:MCPTT %s", m.Floor)
		}
	}
	return Part{SDPType, sdp.String()}
}

func number(pattern, text string) uint16 {
	n, _ := strconv.ParseUint(capture(pattern, text), 10, 16)
	return uint16(n)
}

// follow takes over what an answer must keep of an offer.
func (m *Media) follow(offer string) {
	m.Profile = capture(`m=audio \d+ (\S+)`, offer)
	m.PayloadType = uint8(number(`a=rtpmap:(\d+) AMR-WB/16000`, offer))
	m.NoFloor = m.NoFloor || !strings.Contains(offer, "m=application")
}

// Connect reads the gateway's addresses from its SDP.
func (m *Media) Connect(sdp string) {
	m.tb.Helper()
	host, err := netip.ParseAddr(capture(`c=IN IP4 (\S+)`, sdp))
	if err != nil || !host.IsLoopback() {
		m.tb.Fatalf("the SDP has no loopback address:\n%s", sdp)
	}
	port := number(`m=audio (\d+)`, sdp)
	m.rtp.remote, m.rtcp.remote = netip.AddrPortFrom(host, port), netip.AddrPortFrom(host, port+1)
	m.floor.remote = netip.AddrPortFrom(host, number(`m=application (\d+)`, sdp))
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}

func (m *Media) write(f flow, packet []byte) {
	m.tb.Helper()
	must(f.socket.WriteToUDPAddrPort(packet, f.remote))(m.tb)
}

// read returns nil if nothing comes in time. The gateway must send from the port that it receives on.
func (m *Media) read(f flow, limit time.Duration) []byte {
	m.tb.Helper()
	packet := make([]byte, 2048)
	_ = f.socket.SetReadDeadline(time.Now().Add(limit)) // the read would fail too
	n, source, err := f.socket.ReadFromUDPAddrPort(packet)
	if os.IsTimeout(err) {
		return nil
	}
	if err != nil || source != f.remote {
		m.tb.Fatalf("a packet came from %v, want %v: %v", source, f.remote, err)
	}
	return packet[:n]
}

func (m *Media) expect(f flow, what string) []byte {
	m.tb.Helper()
	packet := m.read(f, Patience)
	if packet == nil {
		m.tb.Fatalf("the peer waited in vain for %s", what)
	}
	return packet
}

// ExpectReport returns the next RTCP datagram, in clear.
func (m *Media) ExpectReport() []byte {
	m.tb.Helper()
	return m.control.open(m.tb, m.expect(m.rtcp, "an RTCP report"))
}

// SendReport sends an RTCP datagram.
func (m *Media) SendReport(report []byte) {
	m.tb.Helper()
	m.write(m.rtcp, m.control.seal(m.tb, report))
}

// SendFloor sends a floor message.
func (m *Media) SendFloor(message floor.Message) {
	m.tb.Helper()
	message.SSRC = ^m.SSRC
	m.write(m.floor, m.control.seal(m.tb, must(message.AppendBinary(nil))(m.tb)))
}

// ExpectFloor returns the next floor message, which must be of that type. It passes
// over repeats of the last one, which the gateway sends when a test is slow to answer.
func (m *Media) ExpectFloor(kind floor.Type) floor.Message {
	m.tb.Helper()
	for {
		message := m.nextFloor(kind)
		if message.Type == kind {
			return message
		}
		if n := len(m.FloorSeen); n == 1 || !slices.Equal(m.FloorSeen[n-1], m.FloorSeen[n-2]) {
			m.tb.Fatalf("the peer expected %v, and got %+v", kind, message)
		}
	}
}

// AwaitFloor is ExpectFloor that passes over any other message.
func (m *Media) AwaitFloor(kind floor.Type) floor.Message {
	m.tb.Helper()
	for {
		if message := m.nextFloor(kind); message.Type == kind {
			return message
		}
	}
}

func (m *Media) nextFloor(awaited floor.Type) floor.Message {
	m.tb.Helper()
	plain := m.control.open(m.tb, m.expect(m.floor, awaited.String()))
	messages := must(floor.Parse(plain))(m.tb)
	if len(messages) != 1 {
		m.tb.Fatalf("the datagram %x has %d floor messages", plain, len(messages))
	}
	m.FloorSeen = append(m.FloorSeen, plain)
	return messages[0]
}
