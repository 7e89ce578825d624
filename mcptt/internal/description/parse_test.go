package description

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

const (
	connection = "c=IN IP4 127.0.0.2\r\n"
	keyLine    = "a=key-mgmt:mikey AQIDBA==\r\n"
	opening    = "v=0\r\no=- 1 1 IN IP4 127.0.0.2\r\ns=-\r\n" + connection + "t=0 0\r\n" + keyLine
	audio      = "m=audio 4000 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000\r\na=fmtp:97 octet-align=1; mode-set=0,2\r\n"
	control    = "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5;mc_granted;mc_implicit_request\r\n"
	cleanOffer = opening + audio + control
)

func at(text string) netip.AddrPort { return netip.MustParseAddrPort(text) }

func cleanSession() *Session {
	return &Session{
		Speech: Speech{
			RTP: at("127.0.0.2:4000"), RTCP: at("127.0.0.2:4001"), Profile: "RTP/AVP", PayloadType: 97,
			Format: amrwb.Format{OctetAlign: true, Modes: 0b101},
		},
		Floor: &Floor{Address: at("127.0.0.2:4002"), Queueing: true, Priority: 5, Granted: true, Implicit: true},
		Key:   []byte{1, 2, 3, 4},
	}
}

// changed returns the clean offer after replacing pairs of texts.
func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanOffer) }

func mustParse(t *testing.T, text string) *Session {
	t.Helper()
	session, err := Parse([]byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return session
}

func wantSession(t *testing.T, got, want *Session) {
	t.Helper()
	diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.AddrPort{}),
		cmpopts.IgnoreFields(Session{}, "Layout", "Speech.AsReceived"))
	if diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestSloppySDPReadsAsCleanSDP(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"clean":                     cleanOffer,
		"bare LF":                   changed("\r\n", "\n"),
		"indented and blank lines":  changed("\r\n", " \r\n\r\n\t"),
		"no last line end":          strings.TrimSpace(cleanOffer),
		"byte-order mark":           "\ufeff" + cleanOffer,
		"UDP MCPTT":                 changed("udp", "UDP"),
		"mc_queing":                 changed("mc_queueing", "mc_queing"),
		"i= after a=":               changed("i=speech\r\n", "a=label:1\r\ni=speech\r\n"),
		"no i=, s= or t=":           changed("i=speech\r\n", "", "s=-\r\n", "", "t=0 0\r\n", ""),
		"other letter cases":        changed("AMR-WB", "amr-wb", "RTP/AVP", "rtp/avp", "MCPTT", "mcptt", "IN IP4", "in ip4", "mikey", "MIKEY"),
		"channel count":             changed("16000", "16000/1"),
		"spaces":                    changed(" ", "  ", ";", " ; ", ":", ": ", "priority=", "priority = "),
		"unknown lines":             changed("i=speech", "b=AS:41\r\nx=y\r\nnoise\r\na=vendor", "mc_granted", "mc_granted;mc_new=1;"),
		"c= in each section":        changed(connection, "", "m=application", connection+"m=application") + connection,
		"key in the speech section": changed(keyLine, "", "i=speech\r\n", keyLine),
		"key without padding":       changed("==", ""),
		"another protocol's key":    changed(keyLine, "a=key-mgmt:other ????\r\n"+keyLine),
		"floor control first":       opening + control + audio,
		"other codecs first":        changed("AVP 97", "AVP 0 96 97", "i=speech", "a=rtpmap:96 AMR/8000"),
		"unusable AMR-WB first":     changed("AVP 97", "AVP 96 97", "i=speech", "a=rtpmap:96 AMR-WB/16000\r\na=fmtp:96 crc=1"),
		"other sections first":      opening + "m=video 6000 RTP/AVP 31\r\nm=audio 6002 RTP/AVP 0\r\n" + audio + control,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantSession(t, mustParse(t, text), cleanSession())
		})
	}
}

func TestSDPVariantsChangeWhatTheyShould(t *testing.T) {
	t.Parallel()
	for name, row := range map[string]struct {
		text   string
		change func(*Session)
	}{
		"no floor control":  {opening + audio, func(s *Session) { s.Floor = nil }},
		"floor declined":    {changed("4002", "0"), func(s *Session) { s.Floor = nil }},
		"no key":            {changed(keyLine, ""), func(s *Session) { s.Key = nil }},
		"section's key":     {cleanOffer + "a=key-mgmt:mikey CQ==", func(s *Session) { s.Key = []byte{9} }},
		"RTP/SAVP":          {changed("AVP", "SAVP"), func(s *Session) { s.Speech.Profile = ProfileSecure }},
		"no fmtp":           {changed("fmtp:97", "x"), func(s *Session) { s.Speech.Format = amrwb.Format{} }},
		"a=rtcp":            {changed("i=speech", "a=rtcp: 4100 IN IP4 127.0.0.2"), func(s *Session) { s.Speech.RTCP = at("127.0.0.2:4100") }},
		"mc_priority=0":     {changed("priority=5", "priority=0"), func(s *Session) { s.Floor.Priority = 0 }},
		"priority past 255": {changed("priority=5", "priority=256"), func(s *Session) { s.Floor.Priority = 255 }},
		"hold":              {changed("i=speech", "a=sendonly"), func(s *Session) { s.Speech.Direction = SendOnly }},
		"session's hold":    {changed("s=-", "a=inactive"), func(s *Session) { s.Speech.Direction = Inactive }},
		"section overrules": {changed("s=-", "a=inactive", "i=speech", "a=recvonly"), func(s *Session) { s.Speech.Direction = ReceiveOnly }},
		"SSRCs": {changed("mc_granted", "mc_granted;mc_ssrc=0;mc_floor_ssrc=4294967295"), func(s *Session) {
			s.Floor.VoiceSSRC, s.Floor.FloorSSRC = new(uint32(0)), new(uint32(4294967295))
		}},
		"floor on IPv6": {cleanOffer + "c=IN IP6 ::1", func(s *Session) { s.Floor.Address = at("[::1]:4002") }},
		"hold by address": {changed("i=speech", "c=IN IP4 0.0.0.0"), func(s *Session) {
			s.Speech.RTP, s.Speech.RTCP, s.Speech.Direction = at("0.0.0.0:4000"), at("0.0.0.0:4001"), SendOnly
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want := cleanSession()
			row.change(want)
			wantSession(t, mustParse(t, row.text), want)
		})
	}
}

func TestUnusableSDPNamesItsCauseAndNeverTheKey(t *testing.T) {
	t.Parallel()
	for text, cause := range map[string]string{
		"":                                  "no AMR-WB",
		opening + control:                   "no AMR-WB",
		changed("AMR-WB/16000", "AMR/8000"): "no AMR-WB",
		changed("16000", "16000/2"):         "no AMR-WB",
		changed("RTP/AVP", "TCP/RTP/AVP"):   "no AMR-WB",
		changed("4000", "0"):                "no AMR-WB",
		changed("octet-align", "crc"):       "crc is not supported",
		changed("4000", "70000"):            "malformed",
		changed(connection, ""):             "no c= line",
		changed("127.0.0.2", "mc.example"):  `"mc.example" is not a unicast IP address`,
		changed("127.0.0.2", "224.0.0.1"):   "not a unicast IP address",
		changed("BA==", "B!=="):             "not base64",
	} {
		_, err := Parse([]byte(text))
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "AQID") {
			t.Errorf("got %v, want %q for\n%s", err, cause, text)
		}
	}
}

func TestAnEmptyKeyIsNotAClearCall(t *testing.T) {
	t.Parallel()
	if _, err := Parse([]byte(changed(" AQIDBA==", ""))); !errors.Is(err, ErrKey) {
		t.Errorf("got %v", err)
	}
}
