package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestSpeechIsHeardBothWaysInEveryConsoleCodec(t *testing.T) {
	t.Parallel()
	peer := rig.NewPeer(t)
	gateway := peer.Start(rig.Site{})
	ours, theirs := audiotest.Babble(1, time.Second), audiotest.Babble(2, time.Second)
	for name, frameSize := range map[string]int{"": 640, "pcmu": 160, "pcma": 160, "amr-wb": 33} {
		t.Logf("codec %q", name)
		codec, _ := media.ParseCodec(name) // the default is PCM16
		console := rig.Login(t, gateway.HTTP, "2001", name)
		call := peer.TakeCall(console, peer.NewMedia(), nil)

		sent := call.Over(rig.Convert(t, audiotest.Frames(ours), media.PCM16, codec))
		soundsLike(t, ours, rig.FramesOf(sent), media.AMRWB)
		frames := rig.Convert(t, audiotest.Frames(theirs), media.PCM16, media.AMRWB)
		heard := call.Hear(call.Pack(frames, 1), len(frames))
		soundsLike(t, theirs, heard, codec)
		if len(heard[0]) != frameSize {
			t.Errorf("a frame has %d bytes, want %d", len(heard[0]), frameSize)
		}
		call.End()
	}
}

func TestBothPayloadLayoutsAreAnsweredInKindWithUpToTwelveFrames(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	for _, aligned := range []bool{false, true} {
		m := peer.NewMedia()
		m.OctetAlign = aligned
		call := peer.CallConsole(console, m)
		if strings.Contains(call.SDP, "octet-align=1") != aligned {
			t.Errorf("octet-align is %t in the offer, and the answer is:\n%s", aligned, call.SDP)
		}
		// One frame at 12.65 kbit/s (RFC 4867 4.3, 4.4).
		if got, want := len(bothWays(t, call)[0].Wire)-12, map[bool]int{false: 33, true: 34}[aligned]; got != want {
			t.Errorf("a payload has %d bytes, want %d", got, want)
		}
		long := speech(t, 3, 36)
		sameFrames(t, call.Hear(call.Pack(long, 12), len(long)), long)
		call.End()
	}
}

func TestRTPIsNumberedConsecutivelyAndMarkedAfterAPause(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	packets := slices.Concat(call.Over(speech(t, 1, 10)), call.Over(speech(t, 2, 10)))
	for i, packet := range packets {
		if packet.SSRC != packets[0].SSRC || packet.SequenceNumber != packets[0].SequenceNumber+uint16(i) {
			t.Fatalf("packet %d has the header %+v after %+v", i, packet.Header, packets[0].Header)
		}
		if i == 0 {
			continue
		}
		// A busy machine may put a pause anywhere, which must then be marked.
		if step := packet.Timestamp - packets[i-1].Timestamp; step == 0 || step%320 != 0 || step > 320 && !packet.Marker {
			t.Errorf("packet %d is %d ticks after the last, and its marker is %t", i, step, packet.Marker)
		}
	}
	if !packets[0].Marker {
		t.Error("the first packet has no marker")
	}
}

func lastMode(packets []rig.Packet) amrwb.FrameType {
	return amrwb.TypeOf(packets[len(packets)-1].Frame)
}

func TestModeSetAndCodecModeRequestAreObeyed(t *testing.T) {
	t.Parallel()
	peer, gateway, _ := inClear(t, rig.Site{})
	m := peer.NewMedia()
	m.ModeSet = "0,1,8"
	call := peer.TakeCall(gateway.Console("2001"), m, nil)
	said := audiotest.Frames(audiotest.Babble(1, 200*time.Millisecond))
	for _, packet := range call.Over(said) {
		if mode := amrwb.TypeOf(packet.Frame); mode != 0 && mode != 1 && mode != 8 {
			t.Fatalf("mode %d was sent, which is outside the mode set", mode)
		}
	}
	lowest := rig.Encode(t, said[:2], media.Encoding{Mode: amrwb.Mode660})
	// Mode 4 is outside the set, so that request is ignored (RFC 4867 4.3.1).
	for _, step := range []struct{ request, want amrwb.FrameType }{{8, 8}, {0, 0}, {4, 0}} {
		m.ModeRequest = step.request
		call.Hear(call.Pack(lowest, 1), len(lowest))
		if got := lastMode(call.Over(said)); got != step.want {
			t.Errorf("after a request for mode %d, mode %d is sent, want %d", step.request, got, step.want)
		}
	}
}

func TestAConsolesAMRWBIsEncodedAnewIfTheModeSetForbidsIt(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	m := peer.NewMedia()
	m.ModeSet = "1"
	call := peer.CallConsole(console, m)
	mentions(t, call.SDP, "mode-set=1")
	packets := call.Over(speech(t, 1, 50))
	if mode := lastMode(packets); mode != 1 {
		t.Errorf("mode %d was sent, want 1", mode)
	}
	soundsLike(t, audiotest.Babble(1, time.Second), rig.FramesOf(packets), media.AMRWB)
}

func TestDTXPausesKeepTheirLengthInBothDirections(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := slices.Concat(audiotest.Babble(1, 200*time.Millisecond), audiotest.Silence(700*time.Millisecond), audiotest.Babble(2, 200*time.Millisecond))
	frames := rig.Encode(t, audiotest.Frames(said), media.Encoding{Mode: amrwb.Mode1265, DTX: true})
	packets := call.Pack(frames, 1)
	if len(packets) > len(frames)-10 {
		t.Fatalf("%d frames make %d packets, so there is no pause to test", len(frames), len(packets))
	}
	sameFrames(t, call.Hear(packets, len(frames)), frames)

	call.Grant()
	pause := [][]byte{{amrwb.NoData.Header()}, {amrwb.NoData.Header()}, {amrwb.NoData.Header()}}
	console.Talk(call.Number, slices.Concat(frames[:1], pause, frames[1:2]))
	sent := call.ExpectVoice(2)
	sameFrames(t, rig.FramesOf(sent), frames[:2])
	if sent[1].SequenceNumber-sent[0].SequenceNumber != 1 || sent[1].Timestamp-sent[0].Timestamp < 4*320 || !sent[1].Marker {
		t.Errorf("a pause of three frames lies between %+v and %+v", sent[0].Header, sent[1].Header)
	}
}

func TestReorderedPacketsAreHeardInOrderAndOnlyOnce(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	said := speech(t, 1, 8)
	p := call.Pack(said, 1)
	sameFrames(t, call.Hear([][]byte{p[0], p[2], p[1], p[3], p[3], p[6], p[5], p[4], p[1], p[7]}, len(said)), said)
}

func TestLostPacketsAreConcealed(t *testing.T) {
	t.Parallel()
	peer, gateway, _ := inClear(t, rig.Site{})
	call := peer.TakeCall(gateway.Console("2001"), peer.NewMedia(), nil)
	tone := rig.Convert(t, audiotest.Frames(audiotest.Tone(440, 600*time.Millisecond)), media.PCM16, media.AMRWB)
	heard := call.Hear(slices.Delete(call.Pack(tone, 1), 20, 21), len(tone))
	before, gap := audiotest.Level(audiotest.Samples(heard[19])), audiotest.Level(audiotest.Samples(heard[20]))
	if before < -20 || gap < before-10 {
		t.Errorf("the level is %.0f dB before the lost packet, and %.0f dB in its place", before, gap)
	}
}

func TestRTPFromAnotherHostIsDropped(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	stranger := call.Unprotected()
	stranger.Move()
	stranger.SendVoice(stranger.Pack(speech(t, 1, 5), 1))
	said := speech(t, 2, 5)
	sameFrames(t, call.Hear(call.Pack(said, 1), len(said)), said)
}

func TestHoldStopsOurVoiceUntilItIsLifted(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), object{"floor": false})
	for offered, answered := range map[string]string{"sendonly": "a=recvonly", "inactive": "a=inactive"} {
		call.Direction = offered
		mentions(t, call.Reoffer(), answered)
		console.Talk(call.Number, speech(t, 1, 1))
		console.Ask("sync", nil) // answered once the frame has been dealt with
		call.ExpectNoVoice()
	}
	call.Direction = "sendrecv"
	call.Reoffer()
	console.Expect("speech_lost", object{"ms": 20})
	console.Expect("speech_lost", object{"ms": 20})
	said := speech(t, 2, 5)
	console.Talk(call.Number, said)
	sameFrames(t, rig.FramesOf(call.ExpectVoice(len(said))), said)
}

func TestVoiceAndFloorFollowAChangedAddress(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	call := peer.CallConsole(console, peer.NewMedia())
	bothWays(t, call)
	old := call.Unprotected()
	call.Move()
	call.Reoffer()
	old.SendVoice(old.Pack(speech(t, 9, 5), 1))
	bothWays(t, call)
	old.ExpectNoVoice()
}

func TestACallWithoutFloorControlIsFullDuplex(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{})
	for _, start := range []func(*rig.Media) *rig.Call{
		func(m *rig.Media) *rig.Call { return peer.TakeCall(console, m, object{"floor": false}) },
		func(m *rig.Media) *rig.Call { m.NoFloor = true; return peer.CallConsole(console, m) },
	} {
		call := start(peer.NewMedia())
		if !call.NoFloor || strings.Contains(call.SDP, "m=application") {
			t.Fatalf("the SDP has floor control:\n%s", call.SDP)
		}
		ours, theirs := speech(t, 1, 20), speech(t, 2, 20)
		console.Talk(call.Number, ours)
		sameFrames(t, call.Hear(call.Pack(theirs, 1), len(theirs)), theirs)
		sameFrames(t, rig.FramesOf(call.ExpectVoice(len(ours))), ours)
		console.ExpectNothing()
		call.End()
	}
}

func TestRTCPReportsCountBothDirectionsAndSayGoodbye(t *testing.T) {
	t.Parallel()
	peer, _, console := inClear(t, rig.Site{Peer: rig.SPKLine()})
	m := peer.NewMedia()
	m.UseSPK(rig.SPK())
	call := peer.TakeCall(console, m, nil)
	theirReport, err := (&rtcp.SenderReport{SSRC: m.SSRC, NTPTime: 0x1111_2222_3333_4444}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	call.SendReport(theirReport)
	sent := call.Over(speech(t, 1, 10))
	call.Hear(slices.Delete(call.Pack(speech(t, 2, 10), 1), 4, 6), 10)

	read := 0
	next := func() []rtcp.Packet {
		if read++; read > 8 {
			t.Fatal("reports keep coming, but not the one that is due")
		}
		packets, err := rtcp.Unmarshal(call.ExpectReport())
		if err != nil {
			t.Fatal(err)
		}
		return packets
	}
	for complete := false; !complete; {
		report, isSender := next()[0].(*rtcp.SenderReport)
		if complete = isSender && len(report.Reports) == 1 && report.Reports[0].LastSequenceNumber == 9; complete {
			block := report.Reports[0]
			if report.SSRC != sent[0].SSRC || report.PacketCount != 10 || report.OctetCount != 330 ||
				block.SSRC != m.SSRC || block.TotalLost != 2 || block.LastSenderReport != 0x2222_3333 {
				t.Errorf("the report is %v", report)
			}
		}
	}
	call.End()
	for goodbye := false; !goodbye; {
		packets := next()
		_, goodbye = packets[len(packets)-1].(*rtcp.Goodbye)
	}
}
