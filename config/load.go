package config

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/BurntSushi/toml"
)

// Load reads and checks a site file. The error has one line for each fault.
func Load(path string) (*Site, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	var values map[string]any
	if _, err := toml.Decode(text, &values); err != nil {
		return nil, syntaxFault(path, text, err)
	}
	f := &file{path: path, refused: map[string]bool{}}
	site := readSite(f.newTable("", "", values))
	f.reportUnknownKeys()
	checkSite(f, site)
	if len(f.faults) > 0 {
		return nil, errors.Join(f.faults...)
	}
	return site, nil
}

func readSite(t *table) *Site {
	if !t.has("version") {
		t.fault("version", "is missing: start the file with version = %d", Version)
	}
	site := &Site{
		Version:  value(t, "version", Version, parseVersion),
		Gateway:  readGateway(t.table("gateway")),
		SIP:      readSIP(t.table("sip")),
		Media:    readMedia(t.table("media")),
		HTTP:     readHTTP(t.table("http")),
		Security: readSecurity(t.table("security")),
		Peers:    rows(t, "peer", readPeer),
		Consoles: rows(t, "console", readConsole),
		Links:    rows(t, "link", readLink),
	}
	domain := site.Gateway.Domain
	site.Users = rows(t, "user", func(t *table) User { return readUser(t, domain) })
	site.Ranges = rows(t, "range", func(t *table) Range { return readRange(t, domain) })
	site.Groups = rows(t, "group", func(t *table) Group { return readGroup(t, site) })
	if _, present := t.take("fleet"); present {
		t.fault("[[fleet]]", "fleet lists are not supported: write the users as [[user]] or [[range]]")
	}
	return site
}

func parseVersion(text string) (int, error) {
	if text != fmt.Sprint(Version) {
		return 0, fmt.Errorf("this crosspatch reads site files of version %d", Version)
	}
	return Version, nil
}

func readGateway(t *table) Gateway {
	t.require("domain")
	domain := value(t, "domain", "", parseDomain)
	return Gateway{
		Domain:            domain,
		PSI:               value(t, "psi", "sip:iwf@"+domain, parsePSI),
		ControllingPSI:    value(t, "controlling_psi", "sip:controlling@"+domain, parsePSI),
		MCPTTID:           value(t, "mcptt_id", "sip:gateway@"+domain, parseURI),
		StateDir:          t.path("state_dir", "state"),
		MaxCalls:          t.integer("max_calls", 1000, 1, 1_000_000),
		KMS:               t.text("kms"),
		EmergencyFallback: value(t, "emergency_fallback", "", parseNumber),
		RingTime:          t.duration("ring_time", 30*time.Second, time.Second, 3*time.Minute),
		TalkTime:          t.duration("talk_time", 30*time.Second, time.Second, time.Hour),
		PrivateCallIdle:   t.duration("private_call_idle", 30*time.Second, time.Second, 24*time.Hour),
		PrivateCallLimit:  t.duration("private_call_limit", time.Hour, time.Second, 24*time.Hour),
	}
}

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

func readSIP(t *table) SIP {
	if _, present := t.take("client_listen"); present {
		t.fault("client_listen", "serving MCPTT handsets is not supported: remove this key")
	}
	standard := netip.AddrPortFrom(loopback, 5060)
	priority := t.table("resource_priority")
	return SIP{
		ResourcePriority: ResourcePriority{
			Normal:        value(priority, "normal", "mcpttp.0", parseResourcePriority),
			ImminentPeril: value(priority, "imminent_peril", "mcpttp.10", parseResourcePriority),
			Emergency:     value(priority, "emergency", "mcpttp.15", parseResourcePriority),
		},
		Listen: list(t, "listen", []Endpoint{{"udp", standard}, {"tcp", standard}}, parseEndpoint),
		// RFC 4028 4 allows nothing below 90 s.
		SessionExpires: t.duration("session_expires", 30*time.Minute, 90*time.Second, 24*time.Hour),
	}
}

func readMedia(t *table) Media {
	return Media{
		Address: value(t, "address", loopback, func(text string) (netip.Addr, error) {
			address, err := netip.ParseAddr(text)
			if address = address.Unmap(); err != nil || address.IsUnspecified() || address.IsMulticast() || address.Zone() != "" {
				return address, errors.New("it must be one IP address of this machine, since peers send voice to it")
			}
			return address, nil
		}),
		DTX:   t.boolean("dtx", false),
		Ports: value(t, "ports", PortRange{20000, 29999}, parsePortRange),
	}
}

func readHTTP(t *table) HTTP {
	return HTTP{
		Listen:       value(t, "listen", netip.AddrPortFrom(loopback, 8080), parseAddrPort),
		Insecure:     t.boolean("insecure", false),
		AdminToken:   t.token("admin_token"),
		MonitorToken: t.token("monitor_token"),
	}
}

func readSecurity(t *table) Security {
	return Security{
		PrivateCalls:     t.choice("private_calls", "required", "preferred", "off"),
		EmergencyInClear: t.boolean("emergency_in_clear", true),
		Keys:             t.path("keys", "keys"),
		IgnoreGMKStatus:  t.boolean("ignore_gmk_status", false),
		ClockSkew:        t.duration("clock_skew", 5*time.Minute, time.Second, 1_000_000*time.Hour),
	}
}

func readPeer(t *table) Peer {
	t.require("name", "domains", "servers")
	if !t.has("participating_psi") {
		t.require("controlling_psi")
	}
	peer := Peer{
		Name:           t.text("name"),
		Domains:        list(t, "domains", nil, parseDomain),
		Servers:        list(t, "servers", nil, parseEndpoint),
		Allow:          list(t, "allow", nil, parseNetwork),
		ControllingPSI: value(t, "controlling_psi", "", parsePSI),
		KMS:            t.text("kms"),
		SPK:            t.sharedKey("spk", purposeSPK),
		SPKCSID:        uint8(t.integer("spk_cs_id", 6, 0, 255)),
		TalkerIDs:      t.boolean("talker_ids", false),
	}
	peer.ParticipatingPSI = value(t, "participating_psi", peer.ControllingPSI, parsePSI)
	return peer
}

func readConsole(t *table) Console {
	t.require("name", "token")
	return Console{
		Name:       t.text("name"),
		Token:      t.token("token"),
		Users:      list(t, "users", nil, parseNumbers),
		Groups:     list(t, "groups", nil, parseNumber),
		ListenOnly: t.boolean("listen_only", false),
	}
}

func readGroup(t *table, site *Site) Group {
	t.require("id", "mcptt_id")
	group := Group{
		ID:              value(t, "id", "", parseNumber),
		Name:            t.text("name"),
		MCPTTID:         value(t, "mcptt_id", "", parseURI),
		Type:            t.choice("type", "prearranged", "chat"),
		Members:         list(t, "members", nil, parseNumbers),
		GMK:             t.sharedKey("gmk", purposeGMK),
		OtherGMK:        t.sharedKey("other_gmk", purposeGMK),
		HangTime:        t.duration("hang_time", 30*time.Second, time.Second, time.Hour),
		PreemptPriority: uint8(t.integer("preempt_priority", 0, 0, 255)),
	}
	usual := site.Gateway.ControllingPSI
	if home, atPeer := site.peerOf(group.MCPTTID); atPeer {
		usual = home.ControllingPSI
	}
	group.ControllingPSI = value(t, "controlling_psi", usual, parsePSI)
	return group
}
