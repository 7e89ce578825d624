package rtp

import (
	"net/netip"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

const (
	dscpVoice  = 46 // EF, RFC 4594
	defaultTTL = 16
)

// Protocol reads a [[link]] of type "rtp".
func Protocol(profile legacy.Profile, s legacy.Settings) legacy.Driver {
	d := &driver{
		line: roip.ReadOptions(profile, s, roip.Choices{
			Codecs:  []roip.Codec{roip.PCMU, roip.PCMA, roip.Linear},
			Keyings: []roip.Keying{roip.ByPackets, roip.ByLevel},
		}),
		endpoints: readEndpoints(s),
		hosts:     readHosts(s),
	}
	switch remote := d.remote.Addr(); {
	case !remote.IsValid() || !d.listen.IsValid():
	case !remote.IsMulticast():
		d.hosts = append(d.hosts, netip.PrefixFrom(remote.WithZone(""), remote.BitLen()))
	case len(d.hosts) > 0:
	case d.listen.Addr().IsMulticast():
		d.hosts = []netip.Prefix{netip.PrefixFrom(netip.IPv4Unspecified(), 0)}
	case !profile.ListenOnly:
		s.Fault("allow", "no host may send to %v: list those that may, or listen on the multicast address", d.listen)
	}
	return d
}

// endpoints are where a link's packets come and go.
type endpoints struct {
	listen, remote netip.AddrPort
	dscp           int
	// For multicast.
	device string // "" leaves the choice to the routing table
	ttl    int
}

func (r endpoints) multicast() bool {
	return r.listen.Addr().IsMulticast() || r.remote.Addr().IsMulticast()
}

func readEndpoints(s legacy.Settings) endpoints {
	s.Require("remote")
	r := endpoints{remote: readAddress(s, "remote", ""), dscp: s.Integer("dscp", dscpVoice, 0, 63)}
	remote := r.remote.Addr()
	if remote.IsMulticast() {
		r.listen = readAddress(s, "listen", r.remote.String())
		if r.listen.Addr().IsUnspecified() {
			r.listen = netip.AddrPortFrom(remote, r.listen.Port())
		}
	} else {
		s.Require("listen")
		r.listen = readAddress(s, "listen", "")
	}
	if r.multicast() {
		r.device, r.ttl = s.Text("interface", ""), s.Integer("ttl", defaultTTL, 0, 255)
	}
	switch {
	case !remote.IsValid() || !r.listen.IsValid():
	case remote.IsUnspecified():
		s.Fault("remote", "%v names no host: give the far end's address", r.remote)
	case remote.Is4() != r.listen.Addr().Is4():
		s.Fault("remote", "%v cannot be reached from %v: use IPv4 or IPv6 for both", r.remote, r.listen)
	case r.multicast() && !remote.Is4():
		s.Fault("remote", "multicast needs IPv4 addresses")
	case r.listen == r.remote && !r.multicast():
		s.Fault("remote", "%v is the link's own address: give the far end's", r.remote)
	default:
		s.Bind("listen", "udp", r.listen)
		if remote.IsMulticast() && r.remote != r.listen { // a link that listens there would hear this one
			s.Bind("remote", "udp", r.remote)
		}
	}
	return r
}

func readAddress(s legacy.Settings, key, fallback string) netip.AddrPort {
	given := s.Has(key)
	text := s.Text(key, fallback)
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 {
		if given {
			s.Fault(key, `%.60q is not an IP address and port: write it as "192.0.2.7:5004"`, text)
		}
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

// hosts are those who may send.
type hosts []netip.Prefix

func (h hosts) include(host netip.Addr) bool {
	return slices.ContainsFunc(h, func(network netip.Prefix) bool { return network.Contains(host.Unmap().WithZone("")) })
}

func readHosts(s legacy.Settings) (allowed hosts) {
	for _, text := range s.Texts("allow") {
		if host, err := netip.ParseAddr(text); err == nil {
			allowed = append(allowed, netip.PrefixFrom(host, host.BitLen()))
		} else if network, err := netip.ParsePrefix(text); err == nil {
			allowed = append(allowed, network)
		} else {
			s.Fault("allow", `%.60q is not a host or a network: write it as "192.0.2.7" or "192.0.2.0/24"`, text)
		}
	}
	return allowed
}
