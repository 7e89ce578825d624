package iwf

import (
	"fmt"
	"net/netip"

	"github.com/crosspatch-iwf/crosspatch/config"
)

// linkSettings adds to a link's keys what concerns the whole site. It implements legacy.Settings.
type linkSettings struct {
	*config.LinkKeys
	name     string
	warnings *[]string
	bound    *[]listener
}

// listener is a socket that some part of a site will open.
type listener struct {
	owner, network string
	address        netip.AddrPort
}

func listenersOf(site *config.Site) []listener {
	listeners := []listener{{"[http]", "tcp", site.HTTP.Listen}}
	for _, sip := range site.SIP.Listen {
		listeners = append(listeners, listener{"[sip]", sip.Transport, sip.AddrPort})
	}
	return listeners
}

// clashesWith holds for a multicast address too, where both could listen, and would join their talkgroups.
func (l listener) clashesWith(other listener) bool {
	a, b := l.address.Addr(), other.address.Addr()
	overlap := a == b || a.Is4() == b.Is4() && (a.IsUnspecified() || b.IsUnspecified())
	return overlap && l.network == other.network && l.address.Port() == other.address.Port() && l.address.Port() != 0
}

func (s linkSettings) Warn(format string, args ...any) {
	*s.warnings = append(*s.warnings, fmt.Sprintf("link %q: %s", s.name, fmt.Sprintf(format, args...)))
}

func (s linkSettings) Bind(key, network string, address netip.AddrPort) {
	wanted := listener{fmt.Sprintf("link %q", s.name), network, address}
	for _, other := range *s.bound {
		if wanted.clashesWith(other) {
			s.Fault(key, "%s listens at %s://%v too: give each its own port", other.owner, network, other.address)
			return
		}
	}
	*s.bound = append(*s.bound, wanted)
}
