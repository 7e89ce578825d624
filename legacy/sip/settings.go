package sip

import (
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

const defaultPort = 5060

// Protocol reads a [[link]] of type "sip".
func Protocol(profile legacy.Profile, s legacy.Settings) legacy.Driver {
	s.Require("listen", "remote")
	d := &driver{
		listen: readAddress(s, "listen"), remote: readAddress(s, "remote"),
		calling:    s.Choice("role", "calling", "called") == "calling",
		anyChannel: !s.Has("channel"),
		channel:    s.Text("channel", profile.Name),
		probe:      s.Duration("probe_interval", 10*time.Second, time.Second, time.Hour),
		reports:    s.Bool("rtcp", true),
		line: roip.ReadOptions(profile, s, roip.Choices{
			Codecs:  []roip.Codec{roip.PCMU, roip.PCMA},
			Keyings: []roip.Keying{roip.ByPackets, roip.ByLevel, roip.ByDTMF},
		}),
	}
	if d.channel == "" && !d.anyChannel {
		s.Fault("channel", "is empty: give the name that the far end has for the channel")
	}
	switch listen, remote := d.listen.AddrPort, d.remote.AddrPort; {
	case !listen.IsValid() || !remote.IsValid():
	case remote.Addr().IsUnspecified() || remote.Port() == 0:
		s.Fault("remote", "%v cannot be called: give the far end's address", remote)
	case listen.Addr().Is4() != remote.Addr().Is4():
		s.Fault("remote", "%v cannot be reached from %v: use IPv4 or IPv6 for both", remote, listen)
	case listen == remote && d.calling:
		s.Fault("remote", "%v is the link's own address: give the far end's", remote)
	case profile.MediaAddress.IsLoopback() && !remote.Addr().IsLoopback():
		s.Fault("remote", "%v cannot reach the media address %v: set address in [media]", remote.Addr(), profile.MediaAddress)
	default:
		for _, address := range d.listeners() {
			s.Bind("listen", address.Transport, address.AddrPort)
		}
	}
	return d
}

func readAddress(s legacy.Settings, key string) sipua.Address {
	given := s.Has(key)
	text := s.Text(key, "")
	address, ok := parseAddress(text)
	if given && !ok {
		s.Fault(key, `%.60q is not a SIP address: write it as "tcp://192.0.2.7:5060" or "udp://192.0.2.7:5060"`, text)
	}
	return address
}

// parseAddress supplies TCP and port 5060, which every BSI gateway must have.
func parseAddress(text string) (sipua.Address, bool) {
	transport, rest, named := strings.Cut(text, "://")
	if !named {
		transport, rest = "tcp", text
	}
	address, err := netip.ParseAddrPort(rest)
	if err != nil {
		host, _ := netip.ParseAddr(strings.Trim(rest, "[]"))
		address = netip.AddrPortFrom(host, defaultPort)
	}
	host := address.Addr().Unmap()
	if !host.IsValid() || host.IsMulticast() || host.Zone() != "" || transport != "tcp" && transport != "udp" {
		return sipua.Address{}, false
	}
	return sipua.Address{Transport: transport, AddrPort: netip.AddrPortFrom(host, address.Port())}, true
}

// escapeUser makes a channel's name the user part of a URI (RFC 3261 19.1.2).
func escapeUser(channel string) string {
	return strings.ReplaceAll(url.QueryEscape(channel), "+", "%20")
}

func uriOf(channel string, at netip.AddrPort) string {
	return "sip:" + escapeUser(channel) + "@" + at.String()
}

// channelOf returns the user part of a URI, or "" if none can be read.
func channelOf(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	user, _, found := strings.Cut(rest, "@")
	channel, err := url.PathUnescape(user)
	if !found || err != nil {
		return ""
	}
	return channel
}
