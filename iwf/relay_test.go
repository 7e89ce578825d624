package iwf

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
)

// The ports of a site behind a relay.
const (
	relayedSIP   = 15060
	firstRelayed = 15100
	lastRelayed  = 15139
)

// relay stands between two loopback hosts, each of which knows the other only by a
// stand-in address. It swaps the addresses in SIP and SDP, which are all of one
// length, so that voice and floor control pass through it too.
type relay struct {
	hosts, standIns [2]netip.Addr
	sockets         [2]map[uint16]*net.UDPConn // at each stand-in
	reading         sync.WaitGroup

	blackout     atomic.Bool  // SIP is lost too
	lossPercent  atomic.Int32 // of voice and floor packets
	passed, lost atomic.Int32 // likewise
}

// newRelay takes four addresses, from the one given.
func newRelay(t *testing.T, first netip.Addr, seed uint64) *relay {
	r := &relay{hosts: [2]netip.Addr{first, first.Next()}}
	r.standIns = [2]netip.Addr{r.hosts[1].Next(), r.hosts[1].Next().Next()}
	ports := []uint16{relayedSIP}
	for port := uint16(firstRelayed); port <= lastRelayed; port++ {
		ports = append(ports, port)
	}
	t.Cleanup(r.reading.Wait)
	for side, standIn := range r.standIns {
		r.sockets[side] = map[uint16]*net.UDPConn{}
		for _, port := range ports {
			socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(standIn, port)))
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { socket.Close() })
			r.sockets[side][port] = socket
		}
	}
	for side := range r.sockets {
		for _, port := range ports {
			r.reading.Go(func() { r.carry(side, port, rand.New(rand.NewPCG(seed, uint64(port)*2+uint64(side)))) })
		}
	}
	return r
}

// carry passes on what is sent to one port of a side's stand-in.
func (r *relay) carry(to int, port uint16, random *rand.Rand) {
	from, buffer := 1-to, make([]byte, 8192)
	swap := func(packet []byte, was, is netip.Addr) []byte {
		return bytes.ReplaceAll(packet, []byte(was.String()), []byte(is.String()))
	}
	for {
		n, source, err := r.sockets[to][port].ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		packet, out := buffer[:n], r.sockets[from][source.Port()]
		switch {
		case out == nil, r.blackout.Load():
			continue
		case port == relayedSIP:
			packet = swap(swap(packet, r.hosts[from], r.standIns[from]), r.standIns[to], r.hosts[to])
		case random.Int32N(100) < r.lossPercent.Load():
			r.lost.Add(1)
			continue
		default:
			r.passed.Add(1)
		}
		_, _ = out.WriteToUDPAddrPort(packet, netip.AddrPortFrom(r.hosts[to], port)) // one more loss does no harm
	}
}
