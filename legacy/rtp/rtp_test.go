package rtp

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip/roiptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func read(t *testing.T, lines string) (driver legacy.Driver, err error) {
	t.Helper()
	site, err := config.Load(roiptest.WriteSite(t, "type = 'rtp'\n"+strings.ReplaceAll(lines, "; ", "\n")))
	if err != nil {
		t.Fatal(err)
	}
	_, err = site.Links[0].Read(func(keys *config.LinkKeys) { driver = Protocol(legacy.Profile{Groups: []string{"100"}}, alone{keys}) })
	return driver, err
}

func TestWrongRTPSettingsAreNamed(t *testing.T) {
	const unicast = "listen = '127.0.0.1:5004'; remote = '127.0.0.1:5006'; "
	for lines, want := range map[string]string{
		unicast + "codec = 'linear'; keying = 'level'; threshold = -30": "",
		"remote = '239.1.2.3:5004'; ttl = 2; allow = ['192.0.2.0/24']":  "",
		"remote = '127.0.0.1:5004'":                                     "listen",
		"listen = '127.0.0.1:5004'; remote = 'radio:5004'":              "not an IP address",
		"listen = '127.0.0.1:5004'; remote = '127.0.0.1:5004'":          "own address",
		"listen = '127.0.0.1:5004'; remote = '[::1]:5004'":              "IPv4 or IPv6",
		"listen = '127.0.0.1:5004'; remote = '239.1.2.3:5004'":          "no host may send",
		unicast + "allow = ['radio']":                                   "not a host",
		unicast + "keying = 'dtmf'":                                     "keying",
		unicast + "ttl = 2":                                             "ttl",
	} {
		if _, err := read(t, lines); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", lines, err, want)
		}
	}
}

func listenOn(t *testing.T, host byte) *net.UDPConn {
	t.Helper()
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 51, host)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

func TestOnlyTheRemoteHostIsHeardAndItIsSentMarkedVoiceFromTheListeningPort(t *testing.T) {
	ours, far, stranger := listenOn(t, 1), listenOn(t, 2), listenOn(t, 3)
	driver, err := read(t, fmt.Sprintf("listen = '%v'; remote = '%v'; codec = 'pcma'", ours.LocalAddr(), far.LocalAddr()))
	if err != nil {
		t.Fatal(err)
	}
	host := &roiptest.Host{}
	if err := driver.Run(t.Context(), host); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("with its port taken, the link ended with %v", err)
	}
	ours.Close()
	host.Run(t, driver)
	host.Await(t, "the link", func(s roiptest.State) bool { return s.Up })

	for code, sender := range []*net.UDPConn{stranger, far} {
		packet := append([]byte{0x80, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9}, bytes.Repeat([]byte{0xfe + byte(code)}, 160)...)
		if _, err := sender.WriteTo(packet, ours.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	state := host.Await(t, "an over", func(s roiptest.State) bool { return len(s.Overs) > 0 && !s.Talking })
	if !bytes.Equal(state.Overs[0], make([]byte, 320)) || state.Counters[legacy.CountForeign] != 1 {
		t.Errorf("the group heard %x, and the counters are %v", state.Overs, state.Counters)
	}

	raw, _ := far.SyscallConn()
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1) }) // else no class shows
	_ = far.SetReadDeadline(time.Now().Add(10 * time.Second))
	host.Say(make([]byte, 320))
	packet, control := make([]byte, 500), make([]byte, 64)
	n, _, _, from, err := far.ReadMsgUDP(packet, control)
	if class := control[unix.CmsgLen(0)] >> 2; err != nil || n != 172 || packet[1] != 0x88 || class != 46 || from.String() != ours.LocalAddr().String() {
		t.Errorf("got %x of class %d from %v: %v", packet[:n], class, from, err)
	}
}

// alone is the settings of a link that shares its site with nothing.
type alone struct{ *config.LinkKeys }

func (alone) Warn(string, ...any)                 {}
func (alone) Bind(string, string, netip.AddrPort) {}
