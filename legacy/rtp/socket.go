package rtp

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// socket sends from the port on which it listens (RFC 4961).
type socket struct {
	*net.UDPConn
	raw    syscall.RawConn
	remote unix.Sockaddr
}

// open makes the socket itself, since the net package would bind a multicast
// listener to every address, where it hears other groups on the same port.
func (r endpoints) open() (*socket, error) {
	family := unix.AF_INET6
	if r.listen.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("socket for %v: %w", r.listen, err)
	}
	file := os.NewFile(uintptr(fd), r.listen.String())
	defer file.Close() // the connection has a copy

	// Where a sandbox forbids marking, unmarked voice is better than none.
	if family == unix.AF_INET {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, r.dscp<<2)
	} else {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, r.dscp<<2)
	}
	if r.multicast() {
		if err := r.prepareMulticast(fd); err != nil {
			return nil, fmt.Errorf("multicast on interface %s: %w", cmp.Or(r.device, "of the route"), err)
		}
	}
	if err := unix.Bind(fd, sockaddr(r.listen)); err != nil {
		return nil, fmt.Errorf("listen on %v: %w", r.listen, err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, fmt.Errorf("listen on %v: %w", r.listen, err)
	}
	s := &socket{UDPConn: conn.(*net.UDPConn), remote: sockaddr(r.remote)}
	if s.raw, err = s.SyscallConn(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// prepareMulticast leaves loopback on, so that programs on this machine hear the link too.
func (r endpoints) prepareMulticast(fd int) error {
	var request unix.IPMreqn
	if r.device != "" {
		device, err := net.InterfaceByName(r.device)
		if err != nil {
			return err
		}
		request.Ifindex = int32(device.Index)
	}
	err := cmp.Or(
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, r.ttl),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &request),
	)
	if err != nil || !r.listen.Addr().IsMulticast() {
		return err
	}
	// Otherwise the group is heard on any interface where another program has joined it.
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0) // which some sandboxes lack
	request.Multiaddr = r.listen.Addr().As4()
	return cmp.Or(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &request),
	)
}

func sockaddr(address netip.AddrPort) unix.Sockaddr {
	host, port := address.Addr(), int(address.Port())
	if host.Is4() {
		return &unix.SockaddrInet4{Addr: host.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: host.As16(), Port: port}
}

// send never waits. A packet for which the kernel has no room, or that comes after
// Close, is lost like any other on the way.
func (s *socket) send(packet []byte) (err error) {
	_ = s.raw.Control(func(fd uintptr) { err = unix.Sendto(int(fd), packet, unix.MSG_DONTWAIT, s.remote) })
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.ENOBUFS) {
		return nil
	}
	return err
}
