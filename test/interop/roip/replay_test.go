package roip

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// recording returns what baresip sent in the recorded call: INVITE, ACK and BYE, and its RTP.
func recording(t *testing.T) (requests []string, packets [][]byte) {
	t.Helper()
	rows := pipe(t, nil, command(t, "tshark", "tshark", "-n", "-r", testenv.Data(t, "legacy/roip-baresip-sipp-tcp-pcmu.pcap"),
		"-Y", "sip.Method || rtp && udp.srcport == 11094", "-T", "fields", "-e", "tcp.payload", "-e", "udp.payload"))
	for row := range strings.Lines(string(rows)) {
		if payload := must(hex.DecodeString(strings.TrimSpace(row))); row[0] == '\t' {
			packets = append(packets, payload)
		} else {
			requests = append(requests, string(payload))
		}
	}
	return requests, packets
}

// expectOK reads responses up to a final one, which must be 200.
func expectOK(t *testing.T, from *textproto.Reader) (header textproto.MIMEHeader, body []byte) {
	t.Helper()
	status, header := must(from.ReadLine()), must(from.ReadMIMEHeader())
	body = make([]byte, must(strconv.Atoi(header.Get("Content-Length"))))
	must(io.ReadFull(from.R, body))
	if strings.HasPrefix(status, "SIP/2.0 1") {
		return expectOK(t, from)
	}
	if status != "SIP/2.0 200 OK" {
		t.Fatalf("got %s", status)
	}
	return header, body
}

func TestARecordedBaresipCallIsAnsweredAndHeardAndTsharkFindsNoFaultInOurRTP(t *testing.T) {
	t.Parallel()
	requests, packets := recording(t)
	ours, down := netip.AddrPortFrom(rig.NewHost(), 5080), speak(t, aliceWords)
	// A recording cannot answer a probe.
	s := startStation(t, "type = 'sip'; role = 'called'; channel = 'tac1'; rtcp = false; probe_interval = '1h'; listen = '%v'; remote = '127.0.0.1'", ours)
	s.AwaitLog("waiting for a call")
	call := s.home.Call(rig.Alice)

	conn, socket := must(net.Dial("tcp4", ours.String())), must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer conn.Close()
	defer socket.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	responses := textproto.NewReader(bufio.NewReader(conn))
	// The test's own ports, of five digits too, take the place of the recorded ones.
	ports := strings.NewReplacer("127.0.0.1:15070", conn.LocalAddr().String(), "11094", fmt.Sprint(socket.LocalAddr().(*net.UDPAddr).Port))
	must(io.WriteString(conn, ports.Replace(requests[0])))
	header, answer := expectOK(t, responses)
	inDialog := func(request string) {
		_, tag, _ := strings.Cut(header.Get("To"), ";tag=")
		must(io.WriteString(conn, strings.ReplaceAll(ports.Replace(request), "18057SIPpTag011", tag)))
	}
	inDialog(requests[1])
	found := regexp.MustCompile(`(?s)c=IN IP4 (\S+).*m=audio (\d+) RTP/AVP 0 101\r`).FindStringSubmatch(string(answer))
	if found == nil {
		t.Fatalf("the answer is %s", answer)
	}

	var frames [][]byte
	for _, packet := range packets {
		frames = append(frames, packet[12:])
	}
	go func() {
		for _, packet := range packets {
			_, _ = socket.WriteToUDPAddrPort(packet, netip.MustParseAddrPort(found[1]+":"+found[2])) // a loss shows in what is heard
			time.Sleep(media.FrameDuration)
		}
	}()
	judge(t, "MCPTT", samplesOf(t, frames, media.PCMU), s.overUp(call))

	s.overDown(call, down)
	judge(t, "tshark", down, dissect(t, socket))
	inDialog(requests[2])
	expectOK(t, responses)
	s.awaitLink(false)
}

// dissect has tshark read one over from a socket, and returns the voice that it finds.
func dissect(t *testing.T, socket *net.UDPConn) []int16 {
	t.Helper()
	var dump bytes.Buffer
	for packet := make([]byte, 2048); ; {
		_ = socket.SetReadDeadline(time.Now().Add(time.Second))
		n, err := socket.Read(packet)
		if err != nil {
			break
		}
		fmt.Fprintf(&dump, "000000 % x\n", packet[:n])
	}
	capture := pipe(t, dump.Bytes(), command(t, "text2pcap", "wireshark-common", "-q", "-4", "127.0.0.1,127.0.0.2", "-u", "5000,5000", "-", "-"))
	rows := pipe(t, capture, command(t, "tshark", "tshark", strings.Fields("-n -r - -d udp.port==5000,rtp -T fields -e rtp.seq -e rtp.payload "+
		"-e _ws.expert.message -e rtp.version -e rtp.p_type -e rtp.marker")...))
	var frames [][]byte
	var last uint16
	for row := range strings.Lines(strings.NewReplacer("True", "1", "False", "0").Replace(string(rows))) {
		fields, want := strings.Fields(row), []string{"2", "0", "0"}
		sequence := uint16(must(strconv.Atoi(fields[0])))
		if len(frames) == 0 {
			want[2], last = "1", sequence-1
		}
		if !slices.Equal(fields[2:], want) || sequence != last+1 {
			t.Errorf("after %d, tshark shows packet %d as %q, want %q", last, sequence, fields[2:], want)
		}
		frames, last = append(frames, must(hex.DecodeString(fields[1]))), sequence
	}
	return samplesOf(t, frames, media.PCMU)
}
