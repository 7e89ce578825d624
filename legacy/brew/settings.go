package brew

import (
	"cmp"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/acelp"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/conn"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

const (
	// fallbackISSI has the seven digits that TetraPack asks for.
	fallbackISSI = 9999999
	// mostRegistered numbers are announced to a core.
	mostRegistered = 10000
)

type settings struct {
	// As a client.
	dial     conn.DialOptions
	register []uint32 // nil for the site's other users
	// As the core.
	listen string
	logins map[string]string
	allow  []netip.Prefix

	issi             uint32
	encoder, decoder []string
	dir              string
	names            bool
	nameCoding       uint8
	cancelStatus     uint16 // 0 for none
	radio            radio.Options
}

func (s *settings) isCore() bool { return s.listen != "" }

func readSettings(profile legacy.Profile, keys legacy.Settings) settings {
	s := settings{dir: keys.Dir(), issi: fallbackISSI}
	dials, listens := keys.Has("remote"), keys.Has("listen")
	if dials == listens {
		keys.Fault("remote", `give either remote = "http://HOST:PORT" to join a core, or listen = "ADDRESS:PORT" to be one`)
	}
	hasUsername, hasPassword := keys.Has("username"), keys.Has("password")
	username, password := keys.Text("username", ""), keys.Secret("password")
	if hasUsername != hasPassword {
		keys.Fault("password", "username and password go together: give both")
	} else if hasUsername && (username == "" || password == "") {
		keys.Fault("password", "neither username nor password may be empty: fill them in, or remove both")
	}
	if dials {
		s.readClient(keys, username, password)
	}
	if listens {
		s.readCore(keys, username, password)
	}
	for _, group := range profile.Groups {
		if _, ok := identity(group); !ok {
			keys.Fault("groups", "%s is not a GSSI: give the group an id from 1 to %d, with no leading zero", group, wire.MostIdentity)
		}
	}
	if len(profile.Groups) == 0 && !profile.ListenOnly {
		keys.Warn("it has no groups, and an alert needs one, so a radio's emergency alarm (status 0) is lost")
	}
	s.issi = uint32(keys.Integer("issi", int(s.issi), 1, wire.MostIdentity))
	s.encoder = readCommand(keys, "encoder", "480 bytes of PCM into 18 of ACELP")
	s.decoder = readCommand(keys, "decoder", "18 bytes of ACELP into 480 of PCM")
	s.names, s.nameCoding = keys.Bool("names", true), uint8(keys.Integer("name_coding", 1, 0, 255))
	s.cancelStatus = uint16(keys.Integer("cancel_status", 0, 0, 65535))
	defaults := radio.Defaults()
	defaults.Duplex, defaults.DeafTime, defaults.HangTime = true, 0, vanishTime
	s.radio = radio.ReadOptions(keys, defaults)
	return s
}

func (s *settings) readClient(keys legacy.Settings, username, password string) {
	core, err := url.Parse(keys.Text("remote", ""))
	if err != nil || core.Scheme != "http" && core.Scheme != "https" || core.Hostname() == "" || core.User != nil {
		keys.Fault("remote", `write the core's address as "http://HOST:PORT" or "https://HOST:PORT"`)
	} else {
		s.dial = conn.DialOptions{Core: *core, Username: username, Password: password}
	}
	if issi, ok := identity(username); ok {
		s.issi = issi
	}
	if !keys.Has("register") {
		return
	}
	s.register = []uint32{}
	for _, item := range keys.Texts("register") {
		from, to, _ := strings.Cut(item, "-")
		first, firstOK := identity(from)
		last, lastOK := identity(cmp.Or(to, from))
		if !firstOK || !lastOK || last < first || len(s.register)+int(last-first) >= mostRegistered {
			keys.Fault("register", `%q will not do: list up to %d ISSIs, singly or as "7000-7099"`, item, mostRegistered)
			return
		}
		for issi := first; issi <= last; issi++ {
			s.register = append(s.register, issi)
		}
	}
}

func (s *settings) readCore(keys legacy.Settings, username, password string) {
	s.listen = keys.Text("listen", "")
	if strings.HasPrefix(s.listen, ":") {
		s.listen = net.JoinHostPort("127.0.0.1", s.listen[1:])
	}
	address, err := netip.ParseAddrPort(s.listen)
	if err != nil {
		keys.Fault("listen", `write an address and a port, such as "127.0.0.1:3000"`)
	} else {
		keys.Bind("listen", "tcp", address)
	}
	for _, item := range keys.Texts("allow") {
		network, err := netip.ParsePrefix(item)
		if err != nil {
			keys.Fault("allow", `%q is not a network, such as "192.0.2.0/24"`, item)
		}
		s.allow = append(s.allow, network)
	}
	s.logins = map[string]string{}
	if username != "" {
		s.logins[username] = password
	}
	hasLogins := keys.Has("logins")
	logins := strings.Fields(keys.Secret("logins"))
	if hasLogins && len(logins) == 0 {
		keys.Fault("logins", "holds no login: write USERNAME:PASSWORD, one to a line, or remove the key")
	}
	for i, login := range logins {
		name, secret, _ := strings.Cut(login, ":")
		if name == "" || secret == "" {
			keys.Fault("logins", "login %d is not written USERNAME:PASSWORD", i+1)
		}
		s.logins[name] = secret
	}
	if err == nil && !address.Addr().IsLoopback() && len(s.logins) == 0 && len(s.allow) == 0 {
		keys.Fault("logins", "anyone who reaches %s could talk: give logins, or the networks to allow", s.listen)
	}
}

// readCommand reads a list of words, or one string that it splits at spaces.
func readCommand(keys legacy.Settings, key, job string) []string {
	words := keys.Texts(key)
	if len(words) == 1 {
		words = strings.Fields(words[0])
	}
	if len(words) == 0 {
		keys.Fault(key, "is missing: name a command that turns each %s, from standard input to standard output. "+
			"TETRA's speech codec (ETSI EN 300 395-2) is not ours to license, so Crosspatch cannot ship it", job)
	} else if err := acelp.Find(words[0], keys.Dir()); err != nil {
		keys.Warn("it will be down until its %s can be run: %v", key, err)
	}
	return words
}

// identity returns the ISSI or GSSI that a radio number is.
func identity(number string) (uint32, bool) {
	value, err := strconv.ParseUint(number, 10, 24)
	return uint32(value), err == nil && number[0] != '0'
}

func numberOf(identity uint32) string { return strconv.FormatUint(uint64(identity), 10) }
