package stream

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

func TestSpeechCrossesABadNetwork(t *testing.T) {
	needCodecs(t)
	said := audiotest.Babble(1, 3*time.Second)
	for _, aligned := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			talker, listener := newCall(t, Params{Format: amrwb.Format{OctetAlign: aligned}})
			frames := pcmFrames(said)
			random := rand.New(rand.NewPCG(1, 1))
			var count, dropped, doubled uint64
			talker.rtp.forward = func(packet []byte) {
				deliver := func() {
					time.AfterFunc(time.Duration(random.IntN(50))*time.Millisecond, func() { listener.rtp.arrive(packet) })
				}
				switch count++; count % 10 {
				case 4:
					dropped++
					return
				case 7:
					doubled++
					deliver()
				}
				deliver()
			}
			talker.say(frames...)
			time.Sleep(time.Second)

			heard, stats := listener.heard.all(), listener.Stats()
			if score := audiotest.Likeness(said, decode(heard)); score < audiotest.Alike || len(heard) != len(frames) {
				t.Errorf("heard %d of %d frames, likeness %.2f", len(heard), len(frames), score)
			}
			if stats.Received != count-dropped || stats.Lost != dropped || stats.Refused != doubled || talker.Stats().Sent != count {
				t.Errorf("%d sent, %d dropped and %d doubled gave %+v", count, dropped, doubled, stats)
			}
		})
	}
}

func TestDTXPausesKeepTheTalkersTime(t *testing.T) {
	needCodecs(t)
	synctest.Test(t, func(t *testing.T) {
		talker, listener := newCall(t, Params{DTX: true})
		said := slices.Concat(audiotest.Babble(1, time.Second), audiotest.Silence(2*time.Second), audiotest.Babble(2, time.Second))
		frames := pcmFrames(said)
		for i, f := range frames {
			talker.say(f)
			if behind := i + 1 - len(listener.heard.all()); behind < 0 || behind > 1 {
				t.Fatalf("at frame %d the listener is %d behind", i, behind)
			}
		}
		time.Sleep(time.Minute)
		heard := listener.heard.all()
		if score := audiotest.Likeness(said, decode(heard)); score < audiotest.Alike || len(heard) != len(frames) {
			t.Errorf("heard %d of %d frames, likeness %.2f", len(heard), len(frames), score)
		}
		if sent := talker.Stats().Sent; sent > 130 {
			t.Errorf("%d packets for 100 frames of speech and 100 of silence", sent)
		}
	})
}

func TestTwelveFramesAPacketAndOtherPayloadTypes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, 1, Params{})
		event := slices.Concat(peerPacket(1, 0, 1)[:rtpHeaderSize], []byte{5, 10, 0, 160})
		event[1] = 101
		p.rtp.arrive(peerPacket(0, amrwb.NoRequest, 12))
		p.rtp.arrive(event)
		p.rtp.arrive(peerPacket(2, amrwb.NoRequest, 6))
		stats := p.Stats()
		stats.Jitter = 0
		if heard := len(p.heard.all()); heard != 18 || stats != (Stats{Received: 2}) {
			t.Errorf("heard %d frames, with %+v", heard, stats)
		}
	})
}

func TestBadPacketsAreRefusedAndCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		good := peerPacket(0, amrwb.NoRequest, 1)
		plain, secure := newParty(t, 1, Params{}), newParty(t, 1, encrypted(Params{}))
		for _, bad := range [][]byte{good[:5], good[:len(good)-1], append([]byte{0x40}, good[1:]...)} {
			plain.rtp.arrive(bad)
		}
		plain.rtcp.arrive([]byte{0x80, 200, 0, 1, 0, 0, 0, 9})

		altered := must(secure.params.VoiceOut.RTP(nil, good))
		altered[20] ^= 1
		for _, bad := range [][]byte{nil, good, altered} {
			secure.rtp.arrive(bad)
		}
		secure.rtcp.arrive([]byte{0x80, 201, 0, 1, 0, 0, 0, 9})

		time.Sleep(time.Second)
		for _, p := range []*party{plain, secure} {
			if got := p.Stats(); got != (Stats{Refused: 4}) || len(p.heard.all()) > 0 {
				t.Errorf("heard %d frames, with %+v", len(p.heard.all()), got)
			}
		}
	})
}

func TestConfigureKeepsWaitingPacketsAndCloseDropsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, 1, Params{})
		arrive := func(sequence uint16) { p.rtp.arrive(peerPacket(sequence, amrwb.NoRequest, 1)) }
		arrive(0)
		arrive(2)
		p.Configure(p.params)
		arrive(1)
		arrive(4)
		p.Close()
		arrive(3)
		p.Configure(p.params)
		p.Send(blank(amrwb.Mode660))
		time.Sleep(time.Minute)
		if heard, sent := len(p.heard.all()), len(p.rtp.all())+len(p.rtcp.all()); heard != 3 || sent != 0 {
			t.Errorf("heard %d frames, want 3; sent %d packets, want none", heard, sent)
		}
	})
}

// overLoopback returns an encrypted stream whose peer sends back what it hears.
func overLoopback(tb testing.TB, hear func(media.Frame)) *Stream {
	ports := must(media.NewPorts(media.PortsOptions{Address: netip.MustParseAddr("127.0.0.1"), First: 12100, Last: 12199}))
	var streams [2]*Stream
	options := [2]Options{{SSRC: 1, Hear: hear}, {SSRC: 2, Hear: func(f media.Frame) { streams[1].Send(f) }}}
	for i := range options {
		var err error
		if options[i].RTP, options[i].RTCP, err = ports.Pair(); err != nil {
			tb.Fatal(err)
		}
		streams[i] = New(options[i])
	}
	for i, s := range streams {
		peer := options[1-i]
		s.Configure(encrypted(Params{Remote: peer.RTP.Local(), RemoteRTCP: peer.RTCP.Local()}))
	}
	tb.Cleanup(func() {
		streams[0].Close()
		streams[1].Close()
		if ports.InUse() != 0 {
			tb.Errorf("%d ports are left", ports.InUse())
		}
	})
	return streams[0]
}

func TestEchoOverRealSockets(t *testing.T) {
	echoes := make(chan []byte, 1)
	s := overLoopback(t, func(f media.Frame) { echoes <- bytes.Clone(f.Data) })
	for mode := range amrwb.Mode2385 + 1 {
		f := blank(mode)
		s.Send(f)
		select {
		case echo := <-echoes:
			if !bytes.Equal(echo, f.Data) {
				t.Fatalf("%x came back as %x", f.Data, echo)
			}
		case <-time.After(10 * time.Second):
			t.Fatalf("no echo: %+v", s.Stats())
		}
	}
}

// BenchmarkEcho sends and receives each frame twice, as SRTP.
func BenchmarkEcho(b *testing.B) {
	echoes := make(chan struct{}, 1)
	s := overLoopback(b, func(media.Frame) { echoes <- struct{}{} })
	f := blank(amrwb.Mode1265)
	b.ReportAllocs()
	for b.Loop() {
		s.Send(f)
		<-echoes
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(peerPacket(0, 3, 2))
	f.Add(append([]byte{0x80, 200, 0, 6}, make([]byte, 24)...))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		p := newParty(t, 1, Params{})
		p.rtp.arrive(datagram)
		p.rtcp.arrive(datagram)
		for _, heard := range p.heard.all() {
			if err := heard.Check(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
