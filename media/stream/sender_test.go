package stream

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

func TestTimestampsAndMarkers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, 1, Params{})
		speech, noData := blank(amrwb.Mode2385), blank(amrwb.NoData)
		p.say(speech)
		time.Sleep(3 * frame) // jitter
		p.Send(speech)
		p.Send(speech)
		p.Send(blank(amrwb.SID))
		p.say(noData, noData, speech)
		time.Sleep(93 * frame) // between overs
		p.say(speech)
		p.Configure(Params{Mute: true})
		p.say(speech, speech)
		p.Configure(p.params)
		p.say(speech, media.Frame{Codec: media.AMRWB}, speech)

		var slots, marked []uint32
		headers := p.headers()
		for i, h := range headers {
			slot := (h.Timestamp - headers[0].Timestamp) / amrwb.FrameSamples
			slots = append(slots, slot)
			if h.Marker {
				marked = append(marked, slot)
			}
			if h.SequenceNumber != headers[0].SequenceNumber+uint16(i) || h.SSRC != 1 || h.PayloadType != payloadType {
				t.Errorf("packet %d has %+v", i, h)
			}
		}
		if !slices.Equal(slots, []uint32{0, 1, 2, 3, 6, 100, 103, 105}) || !slices.Equal(marked, []uint32{0, 6, 100, 103}) {
			t.Errorf("sent frames %v, with markers on %v", slots, marked)
		}
	})
}

func TestRelayedBurstsStayOneSpurt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, 1, Params{})
		for range 3 {
			for range amrwb.MaxFrames {
				p.Send(blank(amrwb.Mode1265))
			}
			time.Sleep(amrwb.MaxFrames * frame)
		}
		headers := p.headers()
		for i, h := range headers[1:] {
			if h.Marker || h.Timestamp-headers[i].Timestamp != amrwb.FrameSamples {
				t.Errorf("packet %d breaks the spurt", i+1)
			}
		}
	})
}

func TestModeFollowsTheSetAndThePeersRequest(t *testing.T) {
	needCodecs(t)
	synctest.Test(t, func(t *testing.T) {
		params := Params{Format: amrwb.Format{Modes: 1<<0 | 1<<1 | 1<<8, ModeChangePeriod: 2}}
		talker, listener := newParty(t, 1, params), newParty(t, 2, params)
		talker.rtp.forward = listener.rtp.arrive
		tone := pcmFrames(audiotest.Tone(440, 3*frame))
		talker.say(tone...)
		for sequence, request := range []amrwb.FrameType{8, 5, 12, 0, amrwb.NoRequest} {
			talker.rtp.arrive(peerPacket(uint16(sequence), request, 1))
			talker.rtp.arrive(peerPacket(0, 0, 1)) // stale
			talker.say(tone[:2]...)
		}
		want := []amrwb.FrameType{1, 1, 1, 1, 8, 8, 8, 8, 8, 8, 0, 0, 1}
		if got := listener.heardTypes(); !slices.Equal(got, want) {
			t.Errorf("got modes %v, want %v", got, want)
		}
	})
}

func TestAMRPassesThroughUnlessItsModeIsForbidden(t *testing.T) {
	needCodecs(t)
	said := audiotest.Babble(1, time.Second)
	for _, mode := range []amrwb.FrameType{amrwb.Mode1265, amrwb.Mode1585, amrwb.Mode2385} {
		synctest.Test(t, func(t *testing.T) {
			format := amrwb.Format{Modes: 1<<amrwb.Mode1265 | 1<<amrwb.Mode1585}
			talker, listener := newCall(t, Params{Format: format})
			encoder := media.NewConverter(media.ConverterOptions{To: media.AMRWB})
			defer encoder.Close()
			encoder.SetEncoding(media.Encoding{Mode: mode})
			for i, f := range pcmFrames(said) {
				f = must(encoder.Convert(f))
				talker.say(f)
				got := listener.heard.all()[i].Data
				if slices.Equal(got, f.Data) != format.Modes.Allows(mode) || !format.Modes.Allows(amrwb.TypeOf(got)) {
					t.Fatalf("%x arrived as %x", f.Data, got)
				}
			}
			if score := audiotest.Likeness(said, decode(listener.heard.all())); score < audiotest.Alike {
				t.Errorf("mode %d: likeness %.2f", mode, score)
			}
		})
	}
}

func TestReturningToAnSSRCContinuesItsSequence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		talker, listener := newCall(t, Params{})
		speech := blank(amrwb.Mode660)
		for _, ssrc := range []uint32{1, 5, 1, 5} {
			talker.SetSSRC(ssrc)
			talker.say(speech, speech)
		}
		headers := talker.headers()
		for i, h := range headers[4:] {
			if h.SSRC != headers[i].SSRC || h.SequenceNumber != headers[i].SequenceNumber+2 || h.Marker != (i%2 == 0) {
				t.Errorf("%+v follows %+v", h, headers[i])
			}
		}
		if got := listener.Stats(); got != (Stats{Received: 8}) || len(listener.heard.all()) != 8 {
			t.Errorf("heard %d, with %+v", len(listener.heard.all()), got)
		}
	})
}
