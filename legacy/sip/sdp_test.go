package sip

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

func description(host, lines string) string {
	return strings.ReplaceAll("v=0; o=- 1 1 IN IP4 127.0.0.1; s=-; c=IN IP4 "+host+"; t=0 0; "+lines+"; ", "; ", "\r\n")
}

var local = netip.MustParseAddrPort("127.0.0.1:20000")

func TestAnswersFollowTheOffer(t *testing.T) {
	const pcmu = "m=audio 20000 RTP/AVP 0; a=rtpmap:0 PCMU/8000; a=ptime:20; "
	for offer, want := range map[string]string{
		description("127.0.0.2", "m=audio 4000 RTP/AVP 18 8 0"):                     pcmu + "a=sendrecv",
		description("127.0.0.2", "a=inactive; m=audio 4000 RTP/AVP 0; a=sendonly"):  pcmu + "a=recvonly",
		description("127.0.0.2", "a=inactive; m=audio 4000 RTP/AVP 0"):              pcmu + "a=inactive",
		description("0.0.0.0", "m=audio 4000 RTP/AVP 0"):                            pcmu + "a=recvonly",
		description("127.0.0.2", "m=video 4002 RTP/AVP 31; m=audio 4000 RTP/AVP 0"): "m=video 0 RTP/AVP 31; " + pcmu + "a=sendrecv",
		description("127.0.0.2", "m=audio 4000 RTP/AVP 8 96; a=rtpmap:96 TELEPHONE-EVENT/8000"): "m=audio 20000 RTP/AVP 8 96; " +
			"a=rtpmap:8 PCMA/8000; a=rtpmap:96 telephone-event/8000; a=fmtp:96 0-15; a=ptime:20; a=sendrecv",
		description("127.0.0.2", "m=audio 4000 RTP/AVP 18"): "",
		description("127.0.0.2", "m=audio 4000 RTP/SAVP 0"): "",
		description("127.0.0.2", "m=audio 0 RTP/AVP 0"):     "",
		description("239.1.2.3", "m=audio 4000 RTP/AVP 0"):  "",
	} {
		got := ""
		if theirs, err := readVoice([]byte(offer)); err == nil {
			_, got, _ = strings.Cut(string(new(author).write(theirs.answer(local, roip.PCMU))), "t=0 0\r\n")
		}
		if got = strings.ReplaceAll(strings.TrimSpace(got), "\r\n", "; "); got != want {
			t.Errorf("%q is answered %q, want %q", offer, got, want)
		}
	}
}

func TestADescriptionReadsAsItWasWrittenAndItsVersionRisesOnlyWithAChange(t *testing.T) {
	random, a := rand.New(rand.NewPCG(5, 6)), &author{}
	codecs := [][]roip.Codec{{roip.PCMU}, {roip.PCMA}, {roip.PCMA, roip.PCMU}}
	for i := range 300 {
		host := netip.MustParseAddr([]string{"127.0.0.1", "::1"}[random.IntN(2)])
		v := voice{
			address: netip.AddrPortFrom(host, uint16(1+i)), codecs: codecs[random.IntN(3)],
			eventType: uint8(random.IntN(2) * (96 + random.IntN(32))), sends: random.IntN(2) == 0, receives: random.IntN(2) == 0,
		}
		a.write(v)
		body := a.write(v)
		got, err := readVoice(body)
		if err != nil || fmt.Sprint(got) != fmt.Sprint(v) || !strings.Contains(string(body), fmt.Sprintf("o=- 0 %d IN", i+1)) {
			t.Fatalf("%v was written as %q, and read as %v: %v", v, body, got, err)
		}
	}
}

func FuzzReadVoice(f *testing.F) {
	f.Add(description("127.0.0.2", "m=video 2 RTP/AVP 31; m=audio 4 RTP/AVP 8 0 96; a=rtpmap:96 telephone-event/8000; a=sendonly"))
	f.Fuzz(func(t *testing.T, offer string) {
		theirs, err := readVoice([]byte(offer))
		if err != nil {
			return
		}
		answer := new(author).write(theirs.answer(local, roip.PCMU))
		if ours, err := readVoice(answer); err != nil || ours.address != local || !slices.Contains(theirs.codecs, ours.codecs[0]) {
			t.Errorf("%q is answered %q: %v", offer, answer, err)
		}
	})
}

func FuzzChannelNamesAndAddresses(f *testing.F) {
	f.Add("tac 1+@%")
	f.Add("udp://[::1]:5060")
	f.Fuzz(func(t *testing.T, text string) {
		if got := channelOf(uriOf(text, local)); got != text {
			t.Errorf("channel %q comes back as %q", text, got)
		}
		if address, ok := parseAddress(text); ok {
			if again, _ := parseAddress(address.String()); again != address {
				t.Errorf("%q is %v, and then %v", text, address, again)
			}
		}
	})
}
