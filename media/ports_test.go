package media

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"testing"
)

// ownHost returns a loopback address at which no other test is likely to bind.
func ownHost() netip.Addr {
	return netip.AddrFrom4([4]byte{127, 1 + rand.N[byte](250), rand.N[byte](250), 1 + rand.N[byte](250)})
}

func newPorts(t *testing.T, first, last uint16) *Ports {
	t.Helper()
	p, err := NewPorts(PortsOptions{Address: ownHost(), First: first, Last: last})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func takePair(t *testing.T, p *Ports) (rtp, rtcp *Socket) {
	t.Helper()
	rtp, rtcp, err := p.Pair()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(rtp.Close)
	t.Cleanup(rtcp.Close)
	if even := rtp.Local().Port(); even%2 != 0 || rtcp.Local().Port() != even+1 {
		t.Fatalf("a pair of %v and %v", rtp.Local(), rtcp.Local())
	}
	return rtp, rtcp
}

func takeSingle(t *testing.T, p *Ports) *Socket {
	t.Helper()
	s, err := p.Single()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func expectExhausted(t *testing.T, p *Ports, inUse int) {
	t.Helper()
	_, _, pairErr := p.Pair()
	_, singleErr := p.Single()
	if !errors.Is(pairErr, ErrNoPorts) || !errors.Is(singleErr, ErrNoPorts) || p.InUse() != inUse {
		t.Fatalf("with %d in use, not %d: %v, %v", p.InUse(), inUse, pairErr, singleErr)
	}
}

func listenAt(t *testing.T, host netip.Addr, port uint16) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, port)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestNewPortsRefuses(t *testing.T) {
	for name, options := range map[string]PortsOptions{
		"no address":         {First: 12000, Last: 12009},
		"another's address":  {netip.MustParseAddr("192.0.2.1"), 12000, 12009},
		"a reversed range":   {ownHost(), 12009, 12000},
		"a range of no pair": {ownHost(), 12001, 12002},
		"port 0":             {ownHost(), 0, 9},
	} {
		if _, err := NewPorts(options); err == nil {
			t.Errorf("accepted %s", name)
		}
	}
}

func TestFreedPortsAreReusedLast(t *testing.T) {
	p := newPorts(t, 65530, 65535)
	var got []uint16
	for range 4 {
		rtp, rtcp := takePair(t, p)
		got = append(got, rtp.Local().Port())
		rtp.Close()
		rtp.Close()
		rtcp.Close()
	}
	if want := []uint16{65530, 65532, 65534, 65530}; !slices.Equal(got, want) || p.InUse() != 0 {
		t.Errorf("got %v, want %v; %d in use", got, want, p.InUse())
	}

	takeSingle(t, p)
	freed := takeSingle(t, p)
	freed.Close()
	if next := takeSingle(t, p); next.Local() == freed.Local() {
		t.Errorf("%v was reused at once", next.Local())
	}
}

func TestPortsThatOthersHoldAreSkipped(t *testing.T) {
	p := newPorts(t, 12000, 12005)
	listenAt(t, p.address, 12000)
	other := listenAt(t, p.address, 12003)
	if rtp, _ := takePair(t, p); rtp.Local().Port() != 12004 {
		t.Errorf("got %v", rtp.Local())
	}
	takeSingle(t, p)
	takeSingle(t, p)
	expectExhausted(t, p, 4)
	other.Close()
	takeSingle(t, p)
}

func TestEveryPortCanBeUsedAfterAnyHistory(t *testing.T) {
	const calls = 20
	p := newPorts(t, 12001, 12000+3*calls)
	random := rand.New(rand.NewPCG(1, 1))
	var up [][3]*Socket
	for range 20 {
		for len(up) < calls {
			rtp, rtcp := takePair(t, p)
			up = append(up, [3]*Socket{rtp, rtcp, takeSingle(t, p)})
		}
		expectExhausted(t, p, 3*calls)
		up = slices.DeleteFunc(up, func(call [3]*Socket) bool {
			ends := random.IntN(3) > 0
			if ends {
				for _, s := range call {
					s.Close()
				}
			}
			return ends
		})
	}
}
