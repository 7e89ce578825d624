// Package rtp is the radio link that carries one talkgroup as G.711 on RTP, at a
// fixed unicast or multicast address. Run owns the socket and reads it; the
// talkgroup's channel sends on it.
package rtp

import (
	"context"
	"fmt"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

// A datagram that fills the buffer may have been cut short, and is dropped.
const bufferSize = 4096

type driver struct {
	route
	hosts hosts
	line  roip.Options
}

func (*driver) Capabilities() legacy.Capabilities { return legacy.Capabilities{} }

func (d *driver) Run(ctx context.Context, host legacy.Host) error {
	socket, err := d.open()
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	line, err := roip.Open(host, d.line)
	if err != nil {
		return err
	}
	defer line.Close()
	host.Up()
	line.Connect(roip.Path{Codec: d.line.Codec, Send: d.sendOn(socket, host)})

	buffer := make([]byte, bufferSize)
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		switch {
		case err != nil:
			return fmt.Errorf("receive on %v: %w", d.listen, err)
		case !d.hosts.include(from.Addr()):
			host.Count(legacy.CountForeign)
		case n == len(buffer):
			host.Count(legacy.CountMalformed)
		default:
			line.Receive(buffer[:n])
		}
	}
}

// sendOn shows the link as down from a packet that has no way out, until one has.
func (d *driver) sendOn(socket *socket, host legacy.Host) func([]byte) {
	failing := false
	return func(packet []byte) {
		err := socket.send(packet)
		if err != nil && !failing {
			host.Down(fmt.Errorf("send to %v: %w", d.remote, err))
		} else if err == nil && failing {
			host.Up()
		}
		failing = err != nil
	}
}
