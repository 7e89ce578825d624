package media

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func addressOf(conn *net.UDPConn) netip.AddrPort { return conn.LocalAddr().(*net.UDPAddr).AddrPort() }

func sendTo(t *testing.T, from *net.UDPConn, to *Socket, text string) {
	t.Helper()
	if _, err := from.WriteToUDPAddrPort([]byte(text), to.Local()); err != nil {
		t.Fatal(err)
	}
}

// serve returns a function that checks the next packet that s hears.
func serve(t *testing.T, s *Socket) func(want string) {
	heard := make(chan string, 16)
	s.Serve(func(packet []byte) { heard <- string(packet) })
	return func(want string) {
		t.Helper()
		select {
		case got := <-heard:
			if got != want {
				t.Fatalf("heard %.20q, want %.20q", got, want)
			}
		case <-time.After(10 * time.Second):
			t.Fatalf("did not hear %.20q", want)
		}
	}
}

func TestSocketHearsOnlyTheRemoteHost(t *testing.T) {
	s := takeSingle(t, newPorts(t, 12000, 12009))
	peer, stranger := listenAt(t, ownHost(), 0), listenAt(t, ownHost(), 0)
	sendTo(t, peer, s, "early")
	s.SetRemote(netip.AddrPortFrom(addressOf(peer).Addr(), 0))
	expect := serve(t, s)
	expect("early")

	sendTo(t, stranger, s, "strange")
	sendTo(t, peer, s, strings.Repeat("x", maxDatagram+1))
	sendTo(t, peer, s, strings.Repeat("y", maxDatagram))
	expect(strings.Repeat("y", maxDatagram))

	s.SetRemote(addressOf(stranger))
	sendTo(t, peer, s, "former")
	sendTo(t, stranger, s, "moved")
	expect("moved")
	if s.Refused() != 3 {
		t.Errorf("refused %d, want 3", s.Refused())
	}
}

func TestSocketSendsOnlyWithARemote(t *testing.T) {
	for _, host := range []netip.Addr{ownHost(), netip.IPv6Loopback()} {
		t.Run(map[bool]string{true: "IPv4", false: "IPv6"}[host.Is4()], func(t *testing.T) {
			p, err := NewPorts(PortsOptions{Address: host, First: 12000, Last: 12099})
			if err != nil {
				t.Skip(err)
			}
			a, b := takePair(t, p)
			b.SetRemote(a.Local())
			expect := serve(t, b)
			a.Send([]byte("no remote"))
			a.SetRemote(netip.AddrPortFrom(netip.IPv4Unspecified(), b.Local().Port()))
			a.Send([]byte("on hold"))
			a.SetRemote(b.Local())
			a.Send([]byte("hello"))
			expect("hello")
			a.Close()
			a.Send([]byte("closed"))
			a.Serve(func([]byte) { t.Error("served after Close") })
		})
	}
}

func TestSocketsAreMarked(t *testing.T) {
	p := newPorts(t, 12000, 12009)
	rtp, rtcp := takePair(t, p)
	for s, want := range map[*Socket]int{rtp: 0xb8, rtcp: 0xb8, takeSingle(t, p): 0xa0} {
		err := s.raw.Control(func(fd uintptr) {
			if got, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS); got != want {
				t.Errorf("%v: traffic class %#x, %v; want %#x", s.Local(), got, err, want)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}
