package floor

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"testing"
)

type vector struct {
	Name, Hex, App string
	Type           Type
	AckRequired    bool `json:"ack_required"`
	SSRC           uint32
	Fields         []struct {
		Name  string
		Value json.RawMessage
	}
}

func loadVectors(tb testing.TB) []vector {
	tb.Helper()
	data, err := os.ReadFile("testdata/floor-vectors.json")
	if err != nil {
		tb.Fatal(err)
	}
	vectors := fromJSON[struct{ Floor []vector }](tb, data).Floor
	if len(vectors) != 47 {
		tb.Fatalf("%d vectors, want 47", len(vectors))
	}
	return vectors
}

func fromJSON[T any](tb testing.TB, data []byte) (value T) {
	tb.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		tb.Fatal(err)
	}
	return value
}

func TestVectors(t *testing.T) {
	receivedOnly := []string{
		"taken_ssrc_list_one_spare", "taken_location_then_indicator", "unknown_field_skipped",
		"unknown_long_field_skipped", "priority_zero_last", "legacy_ids",
	}
	for _, v := range loadVectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			if v.App != appName {
				wantParsed(t, unhex(t, v.Hex))
				return
			}
			want := v.message(t)
			wantParsed(t, unhex(t, v.Hex), want)
			if slices.Contains(receivedOnly, v.Name) {
				return
			}
			if got, err := want.AppendBinary(nil); err != nil || hex.EncodeToString(got) != v.Hex {
				t.Errorf("AppendBinary = %x, %v; want %s", got, err, v.Hex)
			}
		})
	}
}

// message is what the vector says that its packet means.
func (v vector) message(t *testing.T) Message {
	m := Message{Type: v.Type, AckRequired: v.AckRequired, SSRC: v.SSRC}
	for _, f := range v.Fields {
		setFromVector(t, &m, f.Name, f.Value)
	}
	if m.QueueSize.Set {
		m.Waiting = []WaitingUser{{m.AudioSSRC.Value, m.QueuedUserID, m.Queue.Value}}
		m.AudioSSRC, m.QueuedUserID, m.Queue = Optional[uint32]{}, "", Optional[QueueInfo]{}
	}
	return m
}

func present[T any](o *Optional[T]) *T {
	o.Set = true
	return &o.Value
}

func setFromVector(t *testing.T, m *Message, name string, value []byte) {
	plain := map[string]any{
		"granted_party_identity": &m.GrantedParty, "user_id": &m.UserID, "queued_user_id": &m.QueuedUserID,
		"floor_indicator": &m.Indicator, "granted_users": &m.GrantedUsers, "ssrcs": &m.AudioSSRCs,
		"functional_alias": &m.Alias, "functional_aliases": &m.Aliases, "locations": &m.Locations,
		"queued_users": &m.QueuedUsers, "revoke_request_user_id": &m.RevokeUserID, "unknown": new(string),
	}
	target := plain[name]
	switch name {
	case "floor_priority":
		target = present(&m.Priority)
	case "duration":
		target = present(&m.Duration)
	case "reject_cause":
		target = present(&m.Reject)
	case "queue_info":
		target = present(&m.Queue)
	case "queue_size":
		target = present(&m.QueueSize)
	case "message_sequence_number":
		target = present(&m.Sequence)
	case "source":
		target = present(&m.Source)
	case "message_type":
		target = present(&m.Acked)
	case "ssrc":
		target = present(&m.AudioSSRC)
	case "queued_requests_purpose":
		target = present(&m.Purpose)
	case "permission_to_request":
		m.MayRequest = Some(fromJSON[int](t, value) == 1)
		return
	case "media_flow_control":
		m.ResumeMedia = Some(fromJSON[int](t, value) == 1)
		return
	case "track_info":
		m.Track = Some(trackFromVector(t, value))
		return
	case "location":
		m.Location = Some(locationFromVector(t, value))
		return
	}
	if err := json.Unmarshal(value, target); err != nil {
		t.Fatalf("field %s: %v", name, err)
	}
}

func trackFromVector(t *testing.T, value []byte) TrackInfo {
	v := fromJSON[struct {
		Queueing   int
		Type       string `json:"participant_type"`
		References []uint32
	}](t, value)
	return TrackInfo{v.Queueing == 1, v.Type, v.References}
}

func locationFromVector(t *testing.T, value []byte) Location {
	v := fromJSON[map[string]int](t, value)
	l := Location{Type: LocationType(v["type"])}
	if l.Type == LocationCoordinates {
		for _, n := range []int{v["lat_raw"], v["long_raw"]} {
			l.Value = append(l.Value, byte(n>>16), byte(n>>8), byte(n))
		}
	}
	return l
}
