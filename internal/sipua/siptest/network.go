// Package siptest lets tests speak hand-written SIP to a stack in virtual time.
// It uses none of the code under test. A Host belongs to the test's goroutine.
package siptest

import (
	"net"
	"net/netip"
	"slices"
	"sync"
)

// Network carries datagrams over channels, on which virtual time can wait.
type Network struct {
	mu      sync.Mutex
	sockets map[netip.AddrPort]*socket
}

type socket struct {
	net.PacketConn // the methods that nothing calls
	network        *Network
	address        netip.AddrPort
	inbox          chan datagram
	closed         chan struct{}
	once           sync.Once
}

type datagram struct {
	data []byte
	from net.Addr
}

// NewNetwork returns a network without sockets.
func NewNetwork() *Network { return &Network{sockets: map[netip.AddrPort]*socket{}} }

// Listen stands in for net.ListenPacket. Ports are given out in order from 5060.
// A socket drops what comes while 1024 datagrams wait.
func (n *Network) Listen(_, address string) (net.PacketConn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	bound := netip.AddrPortFrom(netip.MustParseAddrPort(address).Addr(), uint16(5060+len(n.sockets)))
	n.sockets[bound] = &socket{network: n, address: bound, inbox: make(chan datagram, 1024), closed: make(chan struct{})}
	return n.sockets[bound], nil
}

func (s *socket) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(s.address) }

func (s *socket) Close() error {
	s.once.Do(func() { close(s.closed) })
	return nil
}

func (s *socket) ReadFrom(b []byte) (int, net.Addr, error) {
	select {
	case d := <-s.inbox:
		return copy(b, d.data), d.from, nil
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

func (s *socket) WriteTo(b []byte, to net.Addr) (int, error) {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	far := s.network.sockets[netip.MustParseAddrPort(to.String())]
	if far == nil {
		return 0, &net.AddrError{Err: "no route", Addr: to.String()}
	}
	select {
	case far.inbox <- datagram{slices.Clone(b), s.LocalAddr()}:
	default:
	}
	return len(b), nil
}
