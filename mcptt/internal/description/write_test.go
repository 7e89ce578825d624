package description

import (
	"math/rand/v2"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

func written(session *Session) string { return string(new(Author).Write(session)) }

func linesOf(text, prefix string) []string {
	return slices.DeleteFunc(strings.Split(text, "\r\n"), func(line string) bool { return !strings.HasPrefix(line, prefix) })
}

func TestOfferHasSpeechFloorControlAndKey(t *testing.T) {
	t.Parallel()
	got := regexp.MustCompile(`o=- \d+`).ReplaceAllString(written(cleanSession()), "o=- 1")
	want := opening + strings.TrimSpace(audio) + "; mode-change-capability=2; max-red=0\r\n" +
		"a=ptime:20\r\na=maxptime:240\r\na=sendrecv\r\n" + control
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAnswerMirrorsTheOffersMediaLines(t *testing.T) {
	t.Parallel()
	const speech, floor = "m=audio 4000 RTP/AVP 97", "m=application 4002 udp MCPTT"
	for _, row := range []struct {
		offer     string
		withFloor bool
		want      []string
	}{
		{audio + control, true, []string{speech, floor}},
		{control + audio, true, []string{floor, speech}},
		{audio, true, []string{speech}},
		{audio + control, false, []string{speech, "m=application 0 udp MCPTT"}},
		{audio + audio + control + control, true, []string{speech, "m=audio 0 RTP/AVP 97", floor, "m=application 0 udp MCPTT"}},
		{
			"m=video 6000 RTP/AVP 31 34\r\n" + audio + "m=message 7 TCP/MSRP *\r\n", true,
			[]string{"m=video 0 RTP/AVP 31 34", speech, "m=message 0 TCP/MSRP *"},
		},
	} {
		answer := cleanSession()
		answer.Layout = mustParse(t, opening+row.offer).Layout
		if !row.withFloor {
			answer.Floor = nil
		}
		if got := linesOf(written(answer), "m="); !slices.Equal(got, row.want) {
			t.Errorf("got %q, want %q", got, row.want)
		}
	}
}

func TestAnswerReversesTheDirection(t *testing.T) {
	t.Parallel()
	for offered, want := range map[string]string{"sendrecv": "sendrecv", "sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"} {
		session := mustParse(t, changed("i=speech", "a="+offered))
		if got := session.Speech.Direction.Receives(); got != strings.Contains(offered, "recv") {
			t.Errorf("%s receives: %t", offered, got)
		}
		session.Speech.Direction = session.Speech.Direction.Reverse()
		if got := written(session); !strings.Contains(got, "a="+want+"\r\n") {
			t.Errorf("%s is answered with\n%s", offered, got)
		}
	}
}

func TestForwardedSpeechKeepsItsFormatsButNoAddressOrKey(t *testing.T) {
	t.Parallel()
	const event = "a=rtpmap:101 telephone-event/16000%s%n"
	offer := mustParse(t, changed("AVP 97", "AVP 97 101", "i=speech", event+"\r\na=rtcp:9\r\na=crypto:1 inline:x\r\n"+keyLine))
	got := linesOf(written(&Session{Speech: offer.Speech}), "a=")
	want := []string{event, "a=rtpmap:97 AMR-WB/16000", "a=fmtp:97 octet-align=1; mode-set=0,2", "a=sendrecv"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestVersionRisesOnlyWhenTheDescriptionChanges(t *testing.T) {
	t.Parallel()
	var author Author
	session, id := cleanSession(), ""
	for i, step := range []struct {
		direction Direction
		version   string
	}{{SendReceive, "1"}, {SendReceive, "1"}, {SendOnly, "2"}, {SendReceive, "3"}} {
		session.Speech.Direction = step.direction
		origin := strings.Fields(linesOf(string(author.Write(session)), "o=")[0])
		if i == 0 {
			id = origin[1]
		}
		if origin[1] != id || origin[2] != step.version {
			t.Errorf("step %d: got %q, want session %s and version %s", i, origin, id, step.version)
		}
	}
}

func TestAnySessionReadsBackAsWritten(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(7, 8))
	coin := func() bool { return random.IntN(2) == 0 }
	for range 500 {
		host := netip.MustParseAddr([]string{"127.0.0.1", "::1"}[random.IntN(2)])
		port := uint16(1 + random.IntN(65533))
		session := &Session{Speech: Speech{
			RTP: netip.AddrPortFrom(host, port), RTCP: netip.AddrPortFrom(host, port+1),
			Profile:     []string{ProfileClear, ProfileSecure}[random.IntN(2)],
			PayloadType: uint8(96 + random.IntN(32)), Direction: Direction(random.IntN(4)),
			Format: amrwb.Format{OctetAlign: coin(), Modes: amrwb.ModeSet(random.IntN(512))},
		}}
		if coin() {
			session.Floor = &Floor{
				Address: netip.AddrPortFrom(host, port+2), Priority: uint8(random.IntN(256)),
				Queueing: coin(), Granted: coin(), Implicit: coin(),
			}
		}
		for range random.IntN(2) * random.IntN(700) {
			session.Key = append(session.Key, byte(random.IntN(256)))
		}
		wantSession(t, mustParse(t, written(session)), session)
	}
}

// FuzzParse shows that an offer's text, passed on, adds no line and no section.
func FuzzParse(f *testing.F) {
	f.Add(cleanOffer)
	f.Add(opening + "m=video 1 RTP/AVP 31\na=inactive\n" + control + audio + "a=rtcp:9\nc=IN IP6 ::1")
	f.Fuzz(func(t *testing.T, text string) {
		offer, err := Parse([]byte(text))
		if err != nil {
			return
		}
		out := written(offer)
		for line := range strings.SplitSeq(strings.TrimSuffix(out, "\r\n"), "\r\n") {
			if strings.IndexByte(line, '=') != 1 || strings.ContainsAny(line, "\r\n") {
				t.Fatalf("we wrote the line %q", line)
			}
		}
		again := mustParse(t, out)
		if len(again.Layout) != len(offer.Layout) || !again.Speech.SameAs(offer.Speech) ||
			(again.Floor == nil) != (offer.Floor == nil) || !slices.Equal(again.Key, offer.Key) {
			t.Fatalf("%+v reads back as %+v", offer, again)
		}
	})
}
