package interop

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// floorCase is a message and every value that tshark should find in it.
type floorCase struct {
	message floor.Message
	want    string
}

func TestTsharkDecodesEveryFloorMessageAndField(t *testing.T) {
	const ann, bob = "sip:ann@mc.example", "sip:bob@mc.example"
	u8, u16, u32 := floor.Some[uint8], floor.Some[uint16], floor.Some[uint32]
	place := floor.Location{Type: floor.LocationCoordinates, Value: []byte{0, 1, 0, 0, 0, 2}}
	// tshark misreads a participant type whose length is a multiple of four.
	track := floor.Some(floor.TrackInfo{Queueing: true, ParticipantType: "dispatcher", References: []uint32{7, 9}})
	located := func(form floor.LocationType, value ...byte) floor.Message {
		return floor.Message{Location: floor.Some(floor.Location{Type: form, Value: value}), Priority: u8(1)}
	}
	checkFloorWithTshark(t, []floorCase{
		{floor.Message{SSRC: 0x11223344}, "subtype=0 identifier=0x11223344"},
		{
			floor.Message{Priority: u8(5), UserID: ann, Track: track, Indicator: floor.Emergency, Alias: "sip:chief@x", Location: floor.Some(place)},
			"subtype=0 priority=5 user_id=" + ann + " queueing_cap=1 participant_type=dispatcher floor_participant_ref=7,9 " +
				"floor_ind=4096 func_alias=sip:chief@x loc_type=6 lat=256 long=2",
		},
		{located(floor.LocationNotProvided), "subtype=0 priority=1 loc_type=0"},
		{located(floor.LocationECGI, 0x32, 0xf4, 0x51, 0, 0, 1, 2), "subtype=0 priority=1 loc_type=1 ecgi_eci=258"},
		{located(floor.LocationTrackingArea, 0x32, 0xf4, 0x51, 0, 3), "subtype=0 priority=1 loc_type=2 tac=3"},
		{located(floor.LocationPLMN, 0x32, 0xf4, 0x51), "subtype=0 priority=1 loc_type=3"},
		{located(floor.LocationMBMSServiceArea, 0, 4), "subtype=0 priority=1 loc_type=4 mbms_serv_area=4"},
		{located(floor.LocationMBSFNArea, 5), "subtype=0 priority=1 loc_type=5 mbsfn_area_id=5"},
		{
			floor.Message{Type: floor.Granted, AckRequired: true, Duration: u16(30), AudioSSRC: u32(99), Priority: u8(255)},
			"subtype=17 priority=255 duration=30 rtcp=99",
		},
		{
			floor.Message{Type: floor.Granted, QueueSize: u16(1), Waiting: []floor.WaitingUser{{SSRC: 8, UserID: bob, Queue: floor.QueueInfo{Position: 1, Priority: 3}}}},
			"subtype=1 queue_size=1 rtcp=8 queued_user_id=" + bob + " queue_pos_inf=1 queue_pri_lev=3",
		},
		{
			floor.Message{Type: floor.Taken, AckRequired: true, GrantedParty: ann, MayRequest: floor.Some(false), Sequence: u16(65535), Indicator: floor.Broadcast},
			"subtype=18 granted_partys_id=" + ann + " perm_to_req_floor=0 msg_seq_num=65535 floor_ind=16384",
		},
		{
			// No list of locations: tshark looks for padding after each of its entries.
			floor.Message{Type: floor.Taken, GrantedUsers: []string{ann, bob}, Aliases: []string{"sip:f@x", "sip:g@x"}},
			"subtype=2 user_id=" + ann + "," + bob + " func_alias=sip:f@x,sip:g@x",
		},
		{floor.Message{Type: floor.Taken, AudioSSRCs: []uint32{8, 9}}, "subtype=2 rtcp=8,9"},
		{floor.Message{Type: floor.Deny, Reject: floor.Some(floor.Reject{Cause: 7, Phrase: "full"})}, "subtype=3 floor_deny=7 rej_phrase=full"},
		{floor.Message{Type: floor.Deny, AckRequired: true, Reject: floor.Some(floor.Reject{Cause: 1})}, "subtype=19 rej_cause=1"},
		{floor.Message{Type: floor.Release, AckRequired: true, Indicator: floor.Normal | floor.DualFloor}, "subtype=20 floor_ind=33280"},
		{floor.Message{Type: floor.Idle, AckRequired: true, Sequence: u16(0)}, "subtype=21 msg_seq_num=0"},
		{floor.Message{Type: floor.Revoke, Reject: floor.Some(floor.Reject{Cause: 4})}, "subtype=6 floor_revoke=4"},
		{floor.Message{Type: floor.QueuePositionRequest}, "subtype=8"},
		{
			floor.Message{Type: floor.QueuePositionInfo, AckRequired: true, QueuedUserID: bob, Queue: floor.Some(floor.QueueInfo{Position: floor.NotQueued})},
			"subtype=25 queued_user_id=" + bob + " queue_pos_inf=254 queue_pri_lev=0",
		},
		{floor.Message{Type: floor.Ack, Source: floor.Some(floor.FromControlling), Acked: floor.Some(floor.Release)}, "subtype=10 source=2 msg_type=4"},
		{floor.Message{Type: floor.ReleaseMultiTalker, AudioSSRC: u32(8), UserID: ann}, "subtype=15 rtcp=8 user_id=" + ann},
	})
}

// The tests of the floor machines hold them to this recording, byte for byte.
func TestTsharkDecodesWhatTheFloorMachinesEmit(t *testing.T) {
	recording, err := os.ReadFile(filepath.Join(testenv.Root(t), "mcptt/internal/floorcontrol/testdata/call.txt"))
	if err != nil {
		t.Fatal(err)
	}
	var cases []floorCase
	for line := range strings.Lines(string(recording)) {
		if packet, want, _ := strings.Cut(line, " "); packet != "#" {
			cases = append(cases, floorCase{recordedFloorMessage(t, packet), want})
		}
	}
	checkFloorWithTshark(t, cases)
}

// recordedFloorMessage returns the message that encodes to exactly this packet.
func recordedFloorMessage(t *testing.T, packet string) floor.Message {
	t.Helper()
	datagram, err := hex.DecodeString(packet)
	if err != nil {
		t.Fatal(err)
	}
	messages, err := floor.Parse(datagram)
	if err != nil || len(messages) != 1 {
		t.Fatalf("%s has %d messages: %v", packet, len(messages), err)
	}
	if again, err := messages[0].AppendBinary(nil); err != nil || !bytes.Equal(again, datagram) {
		t.Fatalf("%s encodes again as %x: %v", packet, again, err)
	}
	return messages[0]
}

// tshark 4.0 is older than fields 21 to 25, so it can judge only their framing.
func TestTsharkFramesTheNewestFloorFields(t *testing.T) {
	cases := []floorCase{
		{floor.Message{Type: floor.RevokeRequest, RevokeUserID: "sip:a@x", Indicator: floor.Normal}, "[7] [25 13] [7 2]"},
		{floor.Message{Type: floor.MediaFlowControl, AckRequired: true, ResumeMedia: floor.Some(true)}, "[27] [24] [2]"},
		{
			floor.Message{
				Type: floor.QueuedRequests, Purpose: floor.Some(floor.CancelResult),
				QueuedUsers: []string{"sip:a@x"}, Result: floor.Some(floor.NoneQueued),
			},
			"[14] [21 22 23] [2 9 2]",
		},
	}
	for i, fields := range dissectFloor(t, cases) {
		if got := fmt.Sprint(fields["subtype"], fields["fld_id"], fields["fld_len"]); got != cases[i].want {
			t.Errorf("%v has subtype, ids and lengths %s, want %s", cases[i].message.Type, got, cases[i].want)
		}
		for _, complaint := range fields["message"] {
			if complaint != "Unknown field" {
				t.Errorf("%v: %s", cases[i].message.Type, complaint)
			}
		}
	}
}

// checkFloorWithTshark requires the wanted values and no others, which rules out
// an expert message too.
func checkFloorWithTshark(t *testing.T, cases []floorCase) {
	t.Helper()
	for i, got := range dissectFloor(t, cases) {
		want := map[string][]string{"identifier": {"0x00000000"}}
		for pair := range strings.FieldsSeq(cases[i].want) {
			name, values, _ := strings.Cut(pair, "=")
			want[name] = strings.Split(values, ",")
		}
		delete(got, "fld_id")
		delete(got, "fld_len")
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("packet %d, %v:\n got %v\nwant %v", i+1, cases[i].message.Type, got, want)
		}
	}
}

func dissectFloor(t *testing.T, cases []floorCase) []map[string][]string {
	t.Helper()
	var datagrams [][]byte
	for _, c := range cases {
		datagram, err := c.message.AppendBinary(nil)
		if err != nil {
			t.Fatal(err)
		}
		datagrams = append(datagrams, datagram)
	}
	return dissectFloorPackets(t, datagrams)
}

// dissectFloorPackets returns tshark's fields for each packet, by the last part of
// their names. It has checked each packet's name and length.
func dissectFloorPackets(t *testing.T, datagrams [][]byte) []map[string][]string {
	t.Helper()
	tshark := testenv.Program(t, "tshark", "tshark")
	args := []string{"-n", "-r", writeFloorCapture(t, datagrams), "-d", "udp.port==5002,rtcp", "-T", "json"}
	for prefix, names := range map[string]string{
		"_ws.expert.": "message",
		"rtcp.":       "app.name app.subtype ssrc.identifier length_check",
		"rtcp.mcptt.": "fld_id fld_len granted_partys_id queued_user_id rej_phrase participant_type func_alias",
		"rtcp.app_data.mcptt.": `priority duration rej_cause rej_cause.floor_deny rej_cause.floor_revoke queue_pos_inf
			queue_pri_lev perm_to_req_floor user_id queue_size msg_seq_num source queueing_cap floor_participant_ref
			msg_type floor_ind rtcp loc_type ecgi_eci tac mbms_serv_area mbsfn_area_id lat long`,
	} {
		for name := range strings.FieldsSeq(names) {
			args = append(args, "-e", prefix+name)
		}
	}
	output, err := exec.CommandContext(t.Context(), tshark, args...).Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	var packets []struct {
		Source struct{ Layers map[string][]string } `json:"_source"`
	}
	if err := json.Unmarshal(output, &packets); err != nil || len(packets) != len(datagrams) {
		t.Fatalf("tshark gave %d packets of %d: %v", len(packets), len(datagrams), err)
	}
	var dissected []map[string][]string
	for i, packet := range packets {
		fields := map[string][]string{}
		for name, values := range packet.Source.Layers {
			fields[name[strings.LastIndex(name, ".")+1:]] = values
		}
		// Later releases of tshark print a Boolean as a word.
		if got := fmt.Sprint(fields["name"], fields["length_check"]); got != "[MCPT] [1]" && got != "[MCPT] [True]" {
			t.Errorf("packet %d has the name and length check %s", i+1, got)
		}
		delete(fields, "name")
		delete(fields, "length_check")
		dissected = append(dissected, fields)
	}
	return dissected
}

func writeFloorCapture(t *testing.T, datagrams [][]byte) (path string) {
	t.Helper()
	text2pcap := testenv.Program(t, "text2pcap", "wireshark-common")
	var dump []byte
	for _, datagram := range datagrams {
		dump = fmt.Appendf(dump, "000000 % x\n", datagram)
	}
	text := filepath.Join(t.TempDir(), "floor.txt")
	if err := os.WriteFile(text, dump, 0o600); err != nil {
		t.Fatal(err)
	}
	path = text + ".pcap"
	convert := exec.CommandContext(t.Context(), text2pcap, "-q", "-4", "127.0.0.1,127.0.0.2", "-u", "5002,5002", text, path)
	if output, err := convert.CombinedOutput(); err != nil {
		t.Fatalf("text2pcap: %v: %s", err, output)
	}
	return path
}
