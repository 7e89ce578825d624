// Package usrp is the link to programs that exchange PCM over UDP with a USRP
// header: AllStarLink, SvxLink, and the bridges to P25 and DMR. One pair of ports is
// one talkgroup.
//
// The goroutine in Run owns what is received, and the radio.Channel's what is sent.
package usrp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/route"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// A datagram longer than this is malformed.
const longestDatagram = 4096

type driver struct {
	legacy.Profile
	listen, remote netip.AddrPort
	ignoreType     bool
	sendTalker     bool
	radio          radio.Options
}

// Protocol is the legacy.Protocol of a link whose type is "usrp".
func Protocol(profile legacy.Profile, settings legacy.Settings) legacy.Driver {
	settings.Require("listen", "remote")
	d := &driver{
		Profile: profile, listen: readAddress(settings, "listen"), remote: readAddress(settings, "remote"),
		ignoreType: settings.Bool("ignore_type", false), radio: radio.ReadOptions(settings, radio.Defaults()),
	}
	// A program that ignores the type would play a talker packet as voice.
	d.sendTalker = settings.Bool("talker_packet", !d.ignoreType)

	listen, remote := d.listen.Addr(), d.remote.Addr()
	switch {
	case !listen.IsValid() || !remote.IsValid():
	case remote.IsUnspecified():
		settings.Fault("remote", "%v is not one host: give the address of the far program", remote)
	case listen.Is4() != remote.Is4():
		settings.Fault("remote", "%v cannot be reached from %v: use IPv4 for both, or IPv6 for both", remote, listen)
	case d.listen.Port() == d.remote.Port() && (listen == remote || listen.IsUnspecified() && remote.IsLoopback()):
		settings.Fault("remote", "%v is the link itself: give the port at which the far program listens", d.remote)
	default:
		settings.Bind("listen", "udp", d.listen)
	}
	return d
}

func readAddress(settings legacy.Settings, key string) netip.AddrPort {
	if !settings.Has(key) {
		settings.Text(key, "") // so that a misspelling of it is recognised
		return netip.AddrPort{}
	}
	text := settings.Text(key, "")
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 || address.Addr().IsMulticast() {
		settings.Fault(key, `%.60q is not a unicast IP address with a port: write it like "127.0.0.1:32001"`, text)
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

func (d *driver) Capabilities() legacy.Capabilities {
	return legacy.Capabilities{Identity: !d.ignoreType}
}

func (d *driver) Run(ctx context.Context, host legacy.Host) error {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(d.listen))
	if err != nil {
		return err
	}
	defer socket.Close()
	way := route.NewWatch(host, d.remote)
	defer way.Stop()
	channel, err := radio.Open(radio.ChannelOptions{
		Host: host, Group: d.Groups[0], Codec: media.PCM8, Options: d.radio,
		Transmitter: &transmitter{driver: d, way: way, socket: socket},
	})
	if err != nil {
		return err
	}
	defer channel.Close()
	// The socket outlasts the channel, so that an over under way gets its end packet.
	defer context.AfterFunc(ctx, func() {
		channel.Close()
		_ = socket.Close() // only to end the read
	})()

	host.Up()
	return d.serve(socket, host, newReceiver(channel, d.radio))
}

func (d *driver) serve(socket *net.UDPConn, host legacy.Host, r *receiver) error {
	buffer := make([]byte, longestDatagram+1)
	for {
		size, from, err := socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return fmt.Errorf("receive: %w", err)
		}
		// Any port will do, since not every program sends from the one at which it listens.
		if from.Addr().Unmap() != d.remote.Addr() {
			host.Count(legacy.CountForeign)
			continue
		}
		p, err := parse(buffer[:size], d.ignoreType)
		switch {
		case err != nil || size > longestDatagram:
			host.Count(legacy.CountMalformed)
		case d.ListenOnly:
		case !r.receive(time.Now(), from.Port(), p):
			host.Count(legacy.CountRivals)
		}
	}
}
