package interop

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// mediaCall is a call to a console of the built binary, with SRTP and SRTCP.
func mediaCall(t *testing.T, codec media.Codec, octetAlign bool, more ...string) *rig.Call {
	t.Helper()
	peer := rig.NewPeer(t)
	gateway := peer.Start(rig.Site{Peer: rig.SPKLine()})
	m := peer.NewMedia()
	m.OctetAlign = octetAlign
	m.MakeKey(rig.Alice, rig.Control)
	m.UseSPK(rig.SPK())
	return peer.CallConsole(rig.Login(t, gateway.HTTP, "2001", codec.String()), m, more...)
}

func TestTsharkAndFFmpegRecoverWhatAConsoleSaidInAnEncryptedCall(t *testing.T) {
	t.Parallel()
	said, other := amrwbSpeak(t, amrwbSentence), amrwbSpeak(t, "All units stand down, the road is open again.")
	for layout, codec := range map[string]media.Codec{"BW-efficient": media.PCM16, "octet aligned": media.PCMA} {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			call := mediaCall(t, codec, layout == "octet aligned")
			call.Grant()
			call.Console.Talk(call.Number, rig.Convert(t, audiotest.Frames(said), media.PCM16, codec))
			call.Act("release")
			call.ExpectFloor(floor.Release)
			packets := call.VoiceSoFar()
			var voice [][]byte
			for _, packet := range packets {
				voice = append(voice, packet.Clear)
			}
			rows := amrwbDissect(t, voice, []string{
				"-d", "udp.port==5000,rtp", "-d", "rtp.pt==99,amr",
				"-o", "amr.mode:Wideband AMR", "-o", "amr.encoding.version:RFC 3267 " + layout,
			}, "rtp.version", "rtp.p_type", "amr.wb.cmr", "amr.toc.f", "amr.toc.q", "amr.wb.toc.ft")
			if rows = slices.Compact(rows); !slices.Equal(rows, []string{"2 99 15 0 1 2"}) {
				t.Errorf("tshark shows %q, want good frames at 12.65 kbit/s", rows)
			}

			file := append([]byte(amrwb.FileMagic), slices.Concat(rig.FramesOf(packets)...)...)
			heard := audiotest.Samples(amrwbFFmpeg(t, file, "-f amr -c:a amrwb", "-f s16le"))
			if right, wrong := audiotest.Likeness(said, heard), audiotest.Likeness(other, heard); right < audiotest.Alike || wrong >= audiotest.Alike {
				t.Errorf("the likeness is %.2f to what was said, and %.2f to other words", right, wrong)
			}
		})
	}
}

func TestTsharkDecodesTheFloorMessagesAndReportsOfARealCall(t *testing.T) {
	t.Parallel()
	call := mediaCall(t, media.PCM16, false, rig.Flag("emergency-ind", true))
	call.SendFloor(floor.Message{Type: floor.Idle, AckRequired: true})
	call.ExpectFloor(floor.Ack)
	packets := call.Over(audiotest.Frames(audiotest.Tone(440, 10*media.FrameDuration)))
	call.End()

	ssrc := packets[0].SSRC
	rows := amrwbDissect(t, call.FloorSeen, []string{"-d", "udp.port==5000,rtcp"}, "rtcp.app.name", "rtcp.app.subtype",
		"rtcp.app_data.mcptt.priority", "rtcp.app_data.mcptt.floor_ind", "rtcp.app_data.mcptt.source", "rtcp.app_data.mcptt.msg_type")
	// An Ack of Floor Idle, a Request and a Release. 5120 is the emergency and queueing bits.
	if want := []string{"MCPT 10 0 5", "MCPT 0 5 5120", "MCPT 4 5120"}; !slices.Equal(slices.Compact(rows), want) {
		t.Errorf("tshark shows %q, want %q", rows, want)
	}

	for {
		row := amrwbDissect(t, [][]byte{call.ExpectReport()}, []string{"-d", "udp.port==5000,rtcp"},
			"rtcp.pt", "rtcp.senderssrc", "rtcp.sender.packetcount", "rtcp.sender.octetcount")[0]
		if strings.Contains(row, ",203 ") {
			if want := fmt.Sprintf("200,202,203 0x%08x 10 330", ssrc); row != want {
				t.Errorf("the last report is %q, want %q", row, want)
			}
			return
		}
	}
}
