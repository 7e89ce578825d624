// Package rtp is the radio link that carries one talkgroup as G.711 on RTP, at a
// fixed unicast or multicast address. Run owns the socket and reads it; the
// talkgroup's channel sends on it.
package rtp

import (
	"context"
	"fmt"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/route"
)

// A datagram that fills the buffer may have been cut short, and is dropped.
const bufferSize = 4096

type driver struct {
	endpoints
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
	way := route.NewWatch(host, d.remote)
	defer way.Stop()
	line.Connect(roip.Path{Codec: d.line.Codec, Send: func(packet []byte) { way.Sent(socket.send(packet)) }})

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
