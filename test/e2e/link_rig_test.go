package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// usrpBridge is the far program of a USRP link. It shares no code with the gateway.
type usrpBridge struct {
	t      *testing.T
	name   string
	socket *net.UDPConn
	link   netip.AddrPort // where the gateway listens

	mu      sync.Mutex
	packets []usrpPacket
}

type usrpPacket struct {
	data []byte
	from netip.AddrPort
	at   time.Time
}

func usrpSocket(t *testing.T, address netip.AddrPort) *net.UDPConn {
	t.Helper()
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}

func newUSRPBridge(t *testing.T, name string) *usrpBridge {
	t.Helper()
	socket := usrpSocket(t, netip.AddrPortFrom(rig.NewHost(), 0))
	// The port is free, on a host that is this test's alone.
	probe := usrpSocket(t, netip.AddrPortFrom(rig.NewHost(), 0))
	b := &usrpBridge{t: t, name: name, socket: socket, link: netip.MustParseAddrPort(probe.LocalAddr().String())}
	probe.Close()
	go func() {
		for {
			data := make([]byte, 2048)
			size, from, err := socket.ReadFromUDPAddrPort(data)
			if err != nil {
				return
			}
			b.mu.Lock()
			b.packets = append(b.packets, usrpPacket{data[:size], from, time.Now()})
			b.mu.Unlock()
		}
	}()
	return b
}

// table returns the [[link]] that reaches this bridge. Its hang time allows for a busy machine.
func (b *usrpBridge) table(lines string) string {
	lines += "\nhang_time = \"1500ms\""
	return fmt.Sprintf("\n[[link]]\nname = %q\ntype = \"usrp\"\nlisten = %q\nremote = %q\ngroup = \"100\"\n%s\n",
		b.name, b.link, b.socket.LocalAddr(), lines)
}

// shows waits until /v1/links says so of this bridge's link.
func (b *usrpBridge) shows(gateway *rig.Gateway, want object) (link object) {
	b.t.Helper()
	rig.Eventually(b.t, fmt.Sprint(b.name, " to show ", want), func() bool {
		var links []object
		if _, body := gateway.Get("/v1/links", rig.AdminToken); json.Unmarshal([]byte(body), &links) != nil {
			b.t.Fatalf("/v1/links gave %s", body)
		}
		link = links[slices.IndexFunc(links, func(link object) bool { return link["name"] == b.name })]
		return link.Has(want)
	})
	return link
}

// usrpStation starts a site with the bridges' links in site.More, and waits for them.
func usrpStation(t *testing.T, site rig.Site, bridges ...*usrpBridge) *station {
	t.Helper()
	s := atPeer(t, site, "")
	for _, b := range bridges {
		b.shows(s.Gateway, object{"up": true})
	}
	return s
}

// play sends a packet every 20 ms.
func (b *usrpBridge) play(packets ...[]byte) {
	b.t.Helper()
	start := time.Now()
	for i, packet := range packets {
		time.Sleep(time.Until(start.Add(time.Duration(i) * media.FrameDuration)))
		if _, err := b.socket.WriteToUDPAddrPort(packet, b.link); err != nil {
			b.t.Fatal(err)
		}
	}
}

func (b *usrpBridge) unread() []usrpPacket {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.packets)
}

// over returns the packets up to the next bare header, which is the last of them.
func (b *usrpBridge) over() (packets []usrpPacket) {
	b.t.Helper()
	rig.Eventually(b.t, "an over at "+b.name, func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		count := 1 + slices.IndexFunc(b.packets, func(p usrpPacket) bool { return len(p.data) == 32 })
		packets, b.packets = b.packets[:count], b.packets[count:]
		return count > 0
	})
	return packets
}

// hears checks the next over: its talker packet, and what its voice sounds like.
func (b *usrpBridge) hears(id uint32, name string, said []int16) []usrpPacket {
	b.t.Helper()
	packets := b.over()
	if want := usrpTalker(id, name); !bytes.Equal(packets[0].data[8:], want[8:]) {
		b.t.Errorf("the over begins with\n%x, want\n%x", packets[0].data, want)
	}
	var heard [][]byte
	for _, packet := range packets[1 : len(packets)-1] {
		if !bytes.Equal(packet.data[8:32], usrpHeader(1, 0)[8:]) {
			b.t.Fatalf("a voice packet has the header %x", packet.data[:32])
		}
		heard = append(heard, packet.data[32:])
	}
	soundsLike(b.t, said, heard, media.PCM8)
	return packets
}

func usrpHeader(keyed, packetType byte) []byte {
	header := append([]byte("USRP"), make([]byte, 28)...)
	header[15], header[20] = keyed, packetType
	return header
}

func usrpTalker(id uint32, name string) []byte {
	body := make([]byte, 320)
	binary.BigEndian.PutUint32(body[1:], id)
	body[0], body[1] = 8, byte(13+len(name))
	copy(body[14:], name)
	return append(usrpHeader(0, 2), body...)
}

// usrpVoice returns the voice packets of an over, and usrpOver adds a talker and an end.
func usrpVoice(t *testing.T, said []int16) (packets [][]byte) {
	t.Helper()
	for _, frame := range rig.Convert(t, audiotest.Frames(said), media.PCM16, media.PCM8) {
		packets = append(packets, append(usrpHeader(1, 0), frame...))
	}
	return packets
}

func usrpOver(t *testing.T, id uint32, said []int16) [][]byte {
	t.Helper()
	return slices.Concat([][]byte{usrpTalker(id, "")}, usrpVoice(t, said), [][]byte{usrpHeader(0, 0)})
}

// usrpSpeech returns what the voice packets among these say.
func usrpSpeech(t *testing.T, packets [][]byte) []int16 {
	t.Helper()
	var frames [][]byte
	for _, packet := range packets {
		if packet[15] == 1 {
			frames = append(frames, packet[32:])
		}
	}
	return audiotest.Samples(slices.Concat(rig.Convert(t, frames, media.PCM8, media.PCM16)...))
}

// usrpRecording reads lines that begin with a label and end with a packet in hex.
func usrpRecording(t *testing.T, name string) (inOrder [][]byte, byLabel map[string][]byte) {
	t.Helper()
	text, err := os.ReadFile(testenv.Data(t, "legacy/"+name))
	if err != nil {
		t.Fatal(err)
	}
	byLabel = map[string][]byte{}
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0] == "#" {
			continue
		}
		packet, err := hex.DecodeString(fields[len(fields)-1])
		if err != nil {
			t.Fatal(err)
		}
		if len(fields) == 3 && fields[1] == "352" { // the dump is cut short
			packet = append(packet, make([]byte, 352-len(packet))...)
		}
		inOrder, byLabel[fields[0]] = append(inOrder, packet), packet
	}
	return inOrder, byLabel
}
