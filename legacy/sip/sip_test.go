package sip

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/internal/sipua/siptest"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip/roiptest"
	"github.com/crosspatch-iwf/crosspatch/media"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(t *testing.T, lines string) (d *driver, err error) {
	t.Helper()
	site := must(config.Load(roiptest.WriteSite(t, "type = 'sip'\n"+strings.ReplaceAll(lines, "; ", "\n"))))
	profile := legacy.Profile{Name: site.Links[0].Name, Groups: []string{"100"}}
	_, err = site.Links[0].Read(func(keys *config.LinkKeys) { d = Protocol(profile, alone{keys}).(*driver) })
	return d, err
}

func newHost() *roiptest.Host {
	return &roiptest.Host{MediaPorts: must(media.NewPorts(media.PortsOptions{Address: netip.MustParseAddr("127.0.52.1"), First: 12300, Last: 12399}))}
}

func TestSIPSettingsDefaultToTCPAndWrongOnesAreNamed(t *testing.T) {
	const both = "listen = '127.0.0.1:5080'; remote = '127.0.0.2'; "
	if d := must(read(t, both)); d.listen.String() != "tcp://127.0.0.1:5080" || d.remote.String() != "tcp://127.0.0.2:5060" {
		t.Errorf("the link goes from %v to %v", d.listen, d.remote)
	}
	for lines, want := range map[string]string{
		"listen = '127.0.0.1'":                             "remote",
		"listen = '127.0.0.1'; remote = 'tls://127.0.0.2'": "not a SIP address",
		"listen = '127.0.0.1'; remote = '127.0.0.1'":       "own address",
		both + "keying = 'dtmf'; key_digits = '*x'":        "cannot be dialled",
		both + "channel = ''":                              "empty",
	} {
		if _, err := read(t, lines); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", lines, err, want)
		}
	}
}

func TestARefusedOrUnansweredCallIsRedialledWithBackOff(t *testing.T) {
	d := must(read(t, "listen = 'udp://127.0.0.1:5061'; remote = 'udp://127.0.0.2'"))
	synctest.Test(t, func(t *testing.T) {
		network, host := siptest.NewNetwork(), newHost()
		far := network.NewHost(t, "127.0.0.2")
		d.listenPacket = network.Listen
		stop := host.Run(t, d)
		invite := far.Expect("INVITE", "INVITE sip:tac%201@127.0.0.2:5060 ", " RTP/AVP 0 8 101\r\n", "a=fmtp:101 0-15", "a=ptime:20", "a=sendrecv")
		for _, longest := range []float64{1, 2, 4, 8, 16, 16} {
			far.Reply(invite, "486 Busy Here")
			refused := far.Expect("ACK").At
			invite = far.Expect("INVITE")
			if wait := invite.At.Sub(refused).Seconds(); wait < longest/2 || wait > longest {
				t.Errorf("the redial came after %v s, want up to %v", wait, longest)
			}
		}
		if state := host.State(); state.Up || !strings.Contains(state.Reason, "486") {
			t.Errorf("the link is %+v", state)
		}
		far.Reply(invite, "180 Ringing")
		far.Expect("CANCEL")
		far.Expect("INVITE")
		if stop(); host.MediaPorts.InUse() != 0 {
			t.Errorf("%d ports are still in use", host.MediaPorts.InUse())
		}
		time.Sleep(time.Minute) // for the transactions' timers
	})
}

// farEnd calls a link that waits, over loopback.
type farEnd struct {
	t         *testing.T
	host      *roiptest.Host
	link      sipua.Address
	stack     *sipua.Stack
	rtp, rtcp *net.UDPConn
}

func newStack(t *testing.T, host string) *sipua.Stack {
	stack := must(sipua.Listen(sipua.Options{
		Listen: []sipua.Address{{Transport: "udp", AddrPort: netip.MustParseAddrPort(host + ":0")}},
		Admit:  func(netip.Addr) bool { return true },
	}))
	t.Cleanup(func() { crash(stack) })
	return stack
}

func crash(stack *sipua.Stack) {
	now, cancel := context.WithCancel(context.Background())
	cancel()
	stack.Close(now)
}

func newFarEnd(t *testing.T, lines string) *farEnd {
	t.Parallel()
	free := newStack(t, "127.0.52.1")
	f := &farEnd{t: t, host: newHost(), link: free.Addresses()[0], stack: newStack(t, "127.0.52.2")}
	for _, socket := range []**net.UDPConn{&f.rtp, &f.rtcp} {
		*socket = must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 52, 2)}))
		t.Cleanup(func() { (*socket).Close() })
	}
	crash(free)
	f.host.Run(t, must(read(t, fmt.Sprintf("role = 'called'; listen = '%v'; remote = 'udp://127.0.52.2'; %s", f.link, lines))))
	f.host.Await(t, "the listener", func(s roiptest.State) bool { return strings.HasPrefix(s.Reason, "waiting") })
	return f
}

func portOf(socket *net.UDPConn) int { return socket.LocalAddr().(*net.UDPAddr).Port }

func (f *farEnd) offer(formats string) sipua.Content {
	body := description("127.0.52.2", fmt.Sprintf("m=audio %d RTP/AVP %s; a=rtcp:%d", portOf(f.rtp), formats, portOf(f.rtcp)))
	return sipua.Content{Parts: []sipua.Part{{Type: sdpType, Body: []byte(body)}}}
}

func (f *farEnd) call(from *sipua.Stack, channel, formats string) *sipua.Session {
	return from.Invite(sipua.Invitation{Targets: []sipua.Address{f.link}, RequestURI: uriOf(channel, f.link.AddrPort), Content: f.offer(formats)})
}

func next[E sipua.Event](t *testing.T, session *sipua.Session) (event E) {
	t.Helper()
	select {
	case got := <-session.Events():
		var ok bool
		if event, ok = got.(E); !ok {
			t.Fatalf("got %#v, want %T", got, event)
		}
	case <-time.After(10 * time.Second):
		t.Fatalf("no %T came", event)
	}
	return event
}

// hears has the group say a frame, and returns the first packet that comes.
func (f *farEnd) hears(within time.Duration) ([]byte, netip.AddrPort) {
	f.host.Say(make([]byte, 320))
	packet := make([]byte, 500)
	_ = f.rtp.SetReadDeadline(time.Now().Add(within))
	n, from, _ := f.rtp.ReadFromUDPAddrPort(packet)
	return packet[:n], from
}

func TestOnlyAUsableCallFromTheConfiguredHostReplacesTheOld(t *testing.T) {
	f := newFarEnd(t, "channel = 'tac1'")
	old := f.call(f.stack, "tac1", "0")
	next[sipua.Accepted](t, old)
	for want, session := range map[int]*sipua.Session{
		403: f.call(newStack(t, "127.0.52.3"), "tac1", "0"), 404: f.call(f.stack, "tac2", "0"), 488: f.call(f.stack, "tac1", "18"),
	} {
		if got := next[sipua.Ended](t, session).Message.Status; got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
	options := sipua.Request{Method: "OPTIONS", From: "sip:far@example.org", Targets: []sipua.Address{f.link}, RequestURI: uriOf("tac1", f.link.AddrPort)}
	if status := must(f.stack.Do(t.Context(), options)).Status; status != 200 || len(old.Events()) > 0 {
		t.Errorf("OPTIONS got %d, and the call has %d events", status, len(old.Events()))
	}

	replacement := f.call(f.stack, "tac1", "8")
	ours := must(readVoice(next[sipua.Accepted](t, replacement).Part(sdpType)))
	if reason := next[sipua.Ended](t, old).Reason; reason != sipua.EndedByBye {
		t.Errorf("the old call ended by %v", reason)
	}
	if packet, from := f.hears(10 * time.Second); len(packet) != 172 || packet[1] != 0x88 || from != ours.address {
		t.Errorf("got %x from %v, want A-law from %v", packet, from, ours.address)
	}
	if state := f.host.State(); !state.Up || state.Counters[legacy.CountForeign] == 0 || state.Counters[countCallsRefused] != 2 {
		t.Errorf("the link is %+v", state)
	}
	replacement.Hangup(sipua.Content{})
	f.host.Await(t, "the link to go down", func(s roiptest.State) bool { return !s.Up && f.host.MediaPorts.InUse() == 0 })
}

func TestAReINVITEHoldsAndResumesAndABadOneChangesNothing(t *testing.T) {
	f := newFarEnd(t, "")
	session := f.call(f.stack, "any", "0")
	next[sipua.Accepted](t, session)
	change := func(offer sipua.Content, status int, want string) {
		session.Modify(offer)
		if got := next[sipua.Modified](t, session); got.Status != status || !strings.Contains(string(got.Part(sdpType)), want) {
			t.Fatalf("got %d %q, want %d %q", got.Status, got.Part(sdpType), status, want)
		}
	}
	change(f.offer("0; a=sendonly"), 200, "a=recvonly")
	if packet, _ := f.hears(700 * time.Millisecond); len(packet) > 0 {
		t.Errorf("on hold, the link sent %x", packet)
	}
	change(f.offer("0"), 200, "a=sendrecv")
	change(sipua.Content{}, 200, " RTP/AVP 0 8 101\r\n") // our offer, answered in the ACK
	change(f.offer("18"), 488, "")
	if packet, _ := f.hears(10 * time.Second); len(packet) != 172 || packet[1] != 0x80 {
		t.Errorf("got %x, want µ-law", packet)
	}
}

func TestAnIdleCallSendsRTCPAndCountsAStrangersRTP(t *testing.T) {
	f := newFarEnd(t, "")
	ours := must(readVoice(next[sipua.Accepted](t, f.call(f.stack, "any", "0")).Part(sdpType)))
	stranger := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 52, 3)}))
	defer stranger.Close()
	must(stranger.WriteToUDPAddrPort(append([]byte{0x80}, make([]byte, 171)...), ours.address))

	report := make([]byte, 500)
	_ = f.rtcp.SetReadDeadline(time.Now().Add(10 * time.Second))
	if n, from, err := f.rtcp.ReadFromUDPAddrPort(report); err != nil || report[1] != 201 || from != ours.rtcpAddress() {
		t.Errorf("got %x from %v, want a receiver report: %v", report[:n], from, err)
	}
	state := f.host.Await(t, "the count", func(s roiptest.State) bool { return s.Counters[legacy.CountForeign] == 1 })
	if !state.Up || len(state.Overs) > 0 {
		t.Errorf("the link is %+v", state)
	}
}

// alone is the settings of a link that shares its site with nothing.
type alone struct{ *config.LinkKeys }

func (alone) Warn(string, ...any)                 {}
func (alone) Bind(string, string, netip.AddrPort) {}
