package stream

import (
	"encoding/binary"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/srtp"
)

// newDualFloor returns a listener, and talkers with SSRCs 1 and 2 who both reach it.
func newDualFloor(t *testing.T) (listener, first, second *party) {
	listener, first, second = newParty(t, 3, Params{}), newParty(t, 1, Params{}), newParty(t, 2, Params{})
	first.rtp.forward, second.rtp.forward = listener.rtp.arrive, listener.rtp.arrive
	return listener, first, second
}

func TestOverridingTalkerIsHeardCleanly(t *testing.T) {
	needCodecs(t)
	synctest.Test(t, func(t *testing.T) {
		listener, older, newer := newDualFloor(t)
		said, other := audiotest.Babble(1, time.Second), pcmFrames(audiotest.Babble(2, 2*time.Second))
		older.say(other[:10]...)
		for i, f := range pcmFrames(said) {
			newer.Send(f)
			older.say(other[10+i])
		}
		score := audiotest.Likeness(said, decode(listener.heard.all()[10:]))
		if got := listener.Stats(); score < audiotest.Alike || got != (Stats{Received: 110, Ignored: 50}) {
			t.Errorf("likeness %.2f, with %+v", score, got)
		}
	})
}

func TestPreferredSourceWinsAtOnceButSilencesNobodyByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, first, second := newDualFloor(t)
		kinds := map[*party]amrwb.FrameType{first: amrwb.Mode660, second: amrwb.Mode1265}
		hears := func(when string, want *party, talkers ...*party) {
			t.Helper()
			before := len(listener.heard.all())
			for range 30 {
				for _, p := range talkers {
					p.Send(blank(kinds[p]))
				}
				time.Sleep(frame)
			}
			if got := listener.heardTypes()[before:]; !slices.Equal(got, slices.Repeat([]amrwb.FrameType{kinds[want]}, 30)) {
				t.Errorf("%s: heard %v", when, got)
			}
		}
		listener.Prefer(1)
		hears("late entry", first, first, second)
		listener.Prefer(2)
		hears("the other is named", second, second, first)
		listener.Prefer(1)
		hears("the override ends", first, first)
		hears("an override that nobody names", second, second, first)
		listener.Prefer(99)
		hears("a silent source is named", second, first, second)
	})
}

func TestDayLongCallWithAKeyAndAnSSRCForEachOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		keys := func(mki []byte) []srtp.Key {
			master := slices.Repeat(mki, srtp.MasterSize/len(mki))
			return []srtp.Key{{Master: master, Salt: master[:srtp.SaltSize], MKI: mki, Shared: true, CarryCounter: true}}
		}
		leg := must(srtp.NewSender(keys([]byte{0, 0})[0]))
		talker := newParty(t, 1, Params{VoiceOut: leg})
		listener := newParty(t, 2, Params{VoiceIn: srtp.NewGroupReceiver(srtp.GroupOptions{MKISize: 2, Keys: keys})})
		talker.rtp.forward = listener.rtp.arrive
		const overs = 4500
		for over := range uint32(overs) {
			talker.params.VoiceOut = must(leg.WithKey(keys(binary.BigEndian.AppendUint16(nil, uint16(over%1100)))[0]))
			talker.Configure(talker.params)
			talker.SetSSRC(over % 4300)
			talker.say(blank(amrwb.Mode660))
			time.Sleep(24 * time.Hour / overs)
		}
		for over, h := range talker.headers() {
			if h.SSRC != uint32(over%4300) {
				t.Fatalf("over %d went out as SSRC %d", over, h.SSRC)
			}
		}
		if got := listener.Stats(); got != (Stats{Received: overs}) || len(listener.heard.all()) != overs || len(talker.sender.sources) > maxSources {
			t.Errorf("heard %d, with %+v; %d sources are kept", len(listener.heard.all()), got, len(talker.sender.sources))
		}
	})
}
