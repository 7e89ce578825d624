package interop

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/stream"
	"github.com/crosspatch-iwf/crosspatch/media/wav"
)

const amrwbSentence = "Engine seven, respond to a fire at twelve Mill Lane."

// amrwbPipe runs a program as a filter.
func amrwbPipe(t *testing.T, input []byte, name, debianPackage string, args ...string) []byte {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, name, debianPackage), args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", name, err, &complaints)
	}
	return output
}

func amrwbFFmpeg(t *testing.T, input []byte, from, to string) []byte {
	t.Helper()
	return amrwbPipe(t, input, "ffmpeg", "ffmpeg", strings.Fields("-v error "+from+" -i - "+to+" -")...)
}

func amrwbSpeak(t *testing.T, text string) []int16 {
	t.Helper()
	if err := media.LoadCodecs(); err != nil {
		testenv.Lacking(t, "%v", err)
	}
	spoken := amrwbPipe(t, []byte(text), "espeak-ng", "espeak-ng", "--stdout")
	samples, err := wav.Read(amrwbFFmpeg(t, spoken, "-f wav -ignore_length 1", "-ar 16000 -f wav"))
	if err != nil {
		t.Fatal(err)
	}
	return samples
}

// amrwbCapture has a Stream send samples to a pair of sockets, hear its first
// packet back, and hang up. It returns what it sent.
func amrwbCapture(t *testing.T, params stream.Params, samples []int16) (voice, reports [][]byte) {
	t.Helper()
	ports, err := media.NewPorts(media.PortsOptions{Address: netip.MustParseAddr("127.0.0.1"), First: 12200, Last: 12299})
	if err != nil {
		t.Fatal(err)
	}
	var ours, theirs [2]*media.Socket
	for _, pair := range []*[2]*media.Socket{&ours, &theirs} {
		if pair[0], pair[1], err = ports.Pair(); err != nil {
			t.Fatal(err)
		}
	}
	var arrivals [2]chan []byte
	for i, socket := range theirs {
		defer socket.Close()
		arrivals[i] = make(chan []byte, 100)
		socket.SetRemote(ours[i].Local())
		socket.Serve(func(packet []byte) { arrivals[i] <- bytes.Clone(packet) })
	}
	await := func(packets chan []byte) []byte {
		select {
		case packet := <-packets:
			return packet
		case <-time.After(10 * time.Second):
			t.Fatal("a packet did not arrive")
			return nil
		}
	}

	heard := make(chan []byte, 100)
	s := stream.New(stream.Options{RTP: ours[0], RTCP: ours[1], SSRC: 0x1234, Hear: func(media.Frame) { heard <- nil }})
	defer s.Close()
	params.Remote, params.RemoteRTCP, params.SendType, params.ReceiveType = theirs[0].Local(), theirs[1].Local(), 96, 96
	s.Configure(params)
	for _, data := range audiotest.Frames(samples) {
		s.Send(media.Frame{Codec: media.PCM16, Data: data})
		if s.Stats().Sent > uint64(len(voice)) {
			voice = append(voice, await(arrivals[0]))
		}
	}
	theirs[0].Send(voice[0])
	await(heard)
	s.Close()
	for {
		reports = append(reports, await(arrivals[1]))
		if packets, _ := rtcp.Unmarshal(reports[len(reports)-1]); len(packets) != 2 {
			return voice, reports // that was the one with the goodbye
		}
	}
}

// amrwbDissect returns the given fields of each packet, joined by spaces. It
// fails the test on any expert message.
func amrwbDissect(t *testing.T, packets [][]byte, options []string, fields ...string) (rows []string) {
	t.Helper()
	var dump bytes.Buffer
	for _, packet := range packets {
		fmt.Fprintf(&dump, "000000 % x\n", packet)
	}
	capture := amrwbPipe(t, dump.Bytes(), "text2pcap", "wireshark-common", "-q", "-4", "127.0.0.1,127.0.0.2", "-u", "5000,5000", "-", "-")
	args := append([]string{"-r", "-", "-T", "fields", "-e", "_ws.expert.message"}, options...)
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	for line := range strings.Lines(string(amrwbPipe(t, capture, "tshark", "tshark", args...))) {
		complaint, row, _ := strings.Cut(line, "\t")
		if complaint != "" {
			t.Errorf("packet %d: %s", len(rows), complaint)
		}
		rows = append(rows, strings.Join(strings.Fields(row), " "))
	}
	if len(rows) != len(packets) {
		t.Fatalf("tshark shows %d of %d packets", len(rows), len(packets))
	}
	return rows
}

func TestTsharkDecodesAMRWBInBothLayouts(t *testing.T) {
	said := slices.Concat(amrwbSpeak(t, "Go ahead."), audiotest.Silence(time.Second), amrwbSpeak(t, "Over."))
	for layout, aligned := range map[string]bool{"BW-efficient": false, "octet aligned": true} {
		t.Run(layout, func(t *testing.T) {
			voice, _ := amrwbCapture(t, stream.Params{Format: amrwb.Format{OctetAlign: aligned}, DTX: true}, said)
			rows := amrwbDissect(t, voice, []string{
				"-d", "udp.port==5000,rtp", "-d", "rtp.pt==96,amr",
				"-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:RFC 3267 " + layout,
			}, "rtp.ssrc", "amr.wb.cmr", "amr.toc.f", "amr.toc.q", "amr.wb.toc.ft")
			slices.Sort(rows)
			if want := []string{"0x00001234 15 0 1 2", "0x00001234 15 0 1 9"}; !slices.Equal(slices.Compact(slices.Clone(rows)), want) {
				t.Errorf("got %q, want speech and SID frames: %q", rows, want)
			}
		})
	}
}

func TestTsharkDecodesStreamReports(t *testing.T) {
	voice, reports := amrwbCapture(t, stream.Params{}, amrwbSpeak(t, "Go ahead."))
	rows := amrwbDissect(t, reports, []string{"-d", "udp.port==5000,rtcp"},
		"rtcp.pt", "rtcp.length_check", "rtcp.sender.packetcount", "rtcp.sender.octetcount", "rtcp.ssrc.cum_nr", "rtcp.sdes.type")
	if got, want := rows[len(rows)-1], fmt.Sprintf("200,202,203 1 %d %d 0 1,0", len(voice), 33*len(voice)); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestFFmpegRecoversTheSpeechThatAStreamSent(t *testing.T) {
	said, other := amrwbSpeak(t, amrwbSentence), amrwbSpeak(t, "All units stand down, the road is open again.")
	for name, format := range map[string]amrwb.Format{
		"bandwidth-efficient": {},
		"octet-aligned":       {OctetAlign: true},
		"6.60":                {Modes: 1 << amrwb.Mode660},
		"23.85":               {Modes: 1 << amrwb.Mode2385},
	} {
		t.Run(name, func(t *testing.T) {
			voice, _ := amrwbCapture(t, stream.Params{Format: format}, said)
			file := []byte(amrwb.FileMagic)
			for _, packet := range voice {
				var payload amrwb.Payload
				if err := format.Unpack(&payload, packet[12:]); err != nil {
					t.Fatal(err)
				}
				file = append(file, payload.Frame(0)...)
			}
			// The decoder named amrwb is ffmpeg's own, and shares no code with our libraries.
			heard := audiotest.Samples(amrwbFFmpeg(t, file, "-f amr -c:a amrwb", "-f s16le"))
			right, wrong := audiotest.Likeness(said, heard), audiotest.Likeness(other, heard)
			t.Logf("likeness %.2f to what was said, %.2f to other words in the same voice", right, wrong)
			if right < audiotest.Alike || wrong >= audiotest.Alike {
				t.Error("the speech was not recovered")
			}
		})
	}
}
