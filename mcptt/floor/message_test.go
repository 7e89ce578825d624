package floor

import (
	"encoding/hex"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func unhex(tb testing.TB, s string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// packet puts a header with SSRC 0 before the fields.
func packet(tb testing.TB, first byte, fields string) []byte {
	tb.Helper()
	body := unhex(tb, fields)
	return append([]byte{first, 204, 0, byte(2 + len(body)/4), 0, 0, 0, 0, 'M', 'C', 'P', 'T'}, body...)
}

func wantParsed(t *testing.T, datagram []byte, want ...Message) {
	t.Helper()
	got, err := Parse(datagram)
	if err != nil {
		t.Fatalf("Parse(%x): %v", datagram, err)
	}
	clear(datagram) // which shows up any reference that Parse kept
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("Parse (-want +got):\n%s", diff)
	}
}

type wireCase struct {
	name    string
	first   byte
	fields  string
	message Message
}

func TestEveryMessageAndFieldBothWays(t *testing.T) {
	for _, c := range []wireCase{
		{"bare request", 0x80, "", Message{Type: Request}},
		{"priority 0", 0x80, "00020000", Message{Priority: Some[uint8](0)}},
		{"request", 0x80, "00020500 06016100 0d021400 11026661 13070601 02030405 06000000", Message{
			Priority: Some[uint8](5), UserID: "a", Indicator: Emergency | Queueing, Alias: "fa",
			Location: Some(Location{LocationCoordinates, []byte{1, 2, 3, 4, 5, 6}}),
		}},
		{"track info", 0x80, "0b0e0103 61626300 00000001 fffffffe", Message{
			Track: Some(TrackInfo{true, "abc", []uint32{1, 0xfffffffe}}),
		}},
		{"granted", 0x91, "0102001e 0e060102 03040000 0002ff00", Message{
			Type: Granted, AckRequired: true, Duration: Some[uint16](30), AudioSSRC: Some[uint32](0x01020304), Priority: Some[uint8](255),
		}},
		{"granted off-network", 0x81, "07020002 0e060000 00080000 09016100 03020107 0e060000 00090000 09016200 03020200", Message{
			Type: Granted, QueueSize: Some[uint16](2), Waiting: []WaitingUser{{8, "a", QueueInfo{1, 7}}, {9, "b", QueueInfo{2, 0}}},
		}},
		{"taken", 0x92, "04036162 63000000 05020000 0802ffff 0d024000 0e060000 00000000", Message{
			Type: Taken, AckRequired: true, GrantedParty: "abc", MayRequest: Some(false), Sequence: Some[uint16](65535),
			Indicator: Broadcast, AudioSSRC: Some[uint32](0),
		}},
		{"taken by several", 0x82, "0d028080 0f060201 61026263 10070100 00000000 09000000 12040200 01660000 14070300 05090701 02000000", Message{
			Type: Taken, Indicator: Normal | MultiTalker, GrantedUsers: []string{"a", "bc"}, AudioSSRCs: []uint32{9}, Aliases: []string{"", "f"},
			Locations: []Location{{}, {LocationMBSFNArea, []byte{9}}, {LocationAltitude, []byte{1, 2}}},
		}},
		{"deny", 0x93, "02040007 6e6f0000", Message{Type: Deny, AckRequired: true, Reject: Some(Reject{DenyQueueFull, "no"})}},
		{"release", 0x94, "0d028200", Message{Type: Release, AckRequired: true, Indicator: Normal | DualFloor}},
		{"idle", 0x95, "08020000 0d022900", Message{
			Type: Idle, AckRequired: true, Sequence: Some[uint16](0), Indicator: System | ImminentPeril | TemporaryGroup,
		}},
		{"revoke", 0x86, "02020004", Message{Type: Revoke, Reject: Some(Reject{Cause: RevokePreempted})}},
		{"revoke request", 0x87, "19016100", Message{Type: RevokeRequest, RevokeUserID: "a"}},
		{"position request", 0x88, "", Message{Type: QueuePositionRequest}},
		{"position info", 0x99, "09016100 0302fe03", Message{
			Type: QueuePositionInfo, AckRequired: true, QueuedUserID: "a", Queue: Some(QueueInfo{NotQueued, 3}),
		}},
		{"ack", 0x8a, "0a020002 0c020400", Message{Type: Ack, Source: Some(FromControlling), Acked: Some(Release)}},
		{"resume media", 0x9b, "18028000", Message{Type: MediaFlowControl, AckRequired: true, ResumeMedia: Some(true)}},
		{"stop media", 0x8b, "18020000", Message{Type: MediaFlowControl, ResumeMedia: Some(false)}},
		{"queued requests", 0x9e, "15020001 16030101 61000000 17020005", Message{
			Type: QueuedRequests, AckRequired: true, Purpose: Some(CancelResult), QueuedUsers: []string{"a"}, Result: Some(SomeNotQueued),
		}},
		{"release multi talker", 0x8f, "0e060000 00090000 06016100", Message{Type: ReleaseMultiTalker, AudioSSRC: Some[uint32](9), UserID: "a"}},
		{"longest text", 0x80, "06ff" + strings.Repeat("61", 255) + "000000", Message{UserID: strings.Repeat("a", 255)}},
	} {
		t.Run(c.name, func(t *testing.T) {
			wire := packet(t, c.first, c.fields)
			got, err := c.message.AppendBinary([]byte("x"))
			if want := "x" + string(wire); err != nil || string(got) != want {
				t.Errorf("AppendBinary = %x, %v; want %x", got, err, want)
			}
			wantParsed(t, wire, c.message)
		})
	}
}

func TestParseIsLenientWithFields(t *testing.T) {
	three := Message{Type: Idle, Sequence: Some[uint16](3)}
	ssrcs := Message{Type: Taken, AudioSSRCs: []uint32{8, 9}, Indicator: Normal}
	for _, c := range []wireCase{
		{"unknown field", 0x85, "6303aabb cc000000 08020003", three},
		{"unknown long field", 0x85, "c80003aa bbcc0000 08020003", three},
		{"wrong sizes", 0x85, "00010500 02010000 0e020000 13020601 0d038000 00000000 08020003", three},
		{"lists shorter than their count", 0x85, "0f030201 61000000 14020106 10020500 08020003", three},
		{"track info without a reference", 0x85, "0b020100 08020003", three},
		{"field that runs past the end", 0x85, "08020003 04096162", three},
		{"repeated field", 0x85, "08020003 08020004", three},
		{"RTCP padding", 0xa5, "08020003 0d020104", three},
		{"old ids", 0x82, "66020500 6a016100 6c020001 6f020004 74028000", Message{
			Type: Taken, Priority: Some[uint8](5), GrantedParty: "a", MayRequest: Some(true), Sequence: Some[uint16](4), Indicator: Normal,
		}},
		{"old length of track info", 0x80, "0b050103 61626300 00000007 0d028000", Message{
			Track: Some(TrackInfo{true, "abc", []uint32{7}}), Indicator: Normal,
		}},
		{"SSRC list with one spare byte", 0x82, "100a0200 00000008 00000009 0d028000", ssrcs},
		{"SSRC list without a length", 0x82, "10020000 00000008 00000009 0d028000", ssrcs},
		{"SSRC without spare bytes", 0x81, "0e040000 00090000", Message{Type: Granted, AudioSSRC: Some[uint32](9)}},
		{"terminated text", 0x82, "04026100", Message{Type: Taken, GrantedParty: "a"}},
		{"acknowledged type with its ack bit", 0x8a, "0c021100", Message{Type: Ack, Acked: Some(Granted)}},
	} {
		t.Run(c.name, func(t *testing.T) { wantParsed(t, packet(t, c.first, c.fields), c.message) })
	}
}

const (
	releaseHex = "84cc0002 00000001 4d435054"
	requestHex = "80cc0002 00000002 4d435054"
)

func TestParseSkipsForeignPackets(t *testing.T) {
	for name, between := range map[string]string{
		"nothing":         "",
		"receiver report": "80c90001 00000001",
		"short APP":       "80cc0000",
		"MCPC":            "82cc0003 00000001 4d435043 06020000",
		"subtype 12":      "8ccc0002 00000001 4d435054",
		"subtype 16":      "90cc0002 00000001 4d435054",
	} {
		t.Run(name, func(t *testing.T) {
			wantParsed(t, unhex(t, releaseHex+between+requestHex), Message{Type: Release, SSRC: 1}, Message{Type: Request, SSRC: 2})
		})
	}
}

func TestParseReturnsWhatCameBeforeAFault(t *testing.T) {
	for fault, want := range map[string]string{
		"80cc":                       "at byte 12: header of 2 bytes",
		"40cc0002 00000001 4d435054": "at byte 12: version 1",
		"80cc0003 00000001 4d435054": "at byte 12: length 16, with 12 bytes left",
		"a0cc0002 00000001 4d435054": "at byte 12: padding of 84 bytes in a packet of 12",
	} {
		got, err := Parse(unhex(t, releaseHex+fault))
		if !errors.Is(err, ErrMalformed) || !strings.HasSuffix(err.Error(), want) || len(got) != 1 || got[0].Type != Release {
			t.Errorf("after %s: %d messages and %v; want the release and %q", fault, len(got), err, want)
		}
	}
}

func TestAppendRefusesWhatDoesNotFit(t *testing.T) {
	for want, m := range map[string]Message{
		"unknown subtype 12":      {Type: 12},
		"unknown subtype 200":     {Type: 200},
		"Floor Revoke cannot ask": {Type: Revoke, AckRequired: true},
		"field 6 has 256 bytes":   {UserID: strings.Repeat("a", 256)},
		"field 15 has 257 bytes":  {GrantedUsers: make([]string, 256)},
		"no reference":            {Track: Some(TrackInfo{})},
		"has 0 bytes, not 6":      {Location: Some(Location{Type: LocationCoordinates})},
		"not the last":            {Locations: []Location{{Type: LocationAltitude}, {}}},
		"with a queue size":       {Type: Granted, Waiting: make([]WaitingUser, 1)},
		"too many for one packet": {Type: Granted, QueueSize: Some[uint16](30000), Waiting: make([]WaitingUser, 30000)},
	} {
		got, err := m.AppendBinary([]byte("x"))
		if err == nil || !strings.Contains(err.Error(), want) || string(got) != "x" {
			t.Errorf("got %d bytes and %v; want the 1 given and %q", len(got), err, want)
		}
	}
}
