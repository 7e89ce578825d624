package floorcontrol

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

// recorder joins the machines by a perfect network, and keeps what crosses it.
type recorder struct {
	t            *testing.T
	server       *Server
	participants []*Participant
	inFlight     []func()
	packets      []string
}

func (r *recorder) record(m floor.Message, arrive func()) {
	datagram, err := m.AppendBinary(nil)
	if err != nil {
		r.t.Fatal(err)
	}
	r.packets, r.inFlight = append(r.packets, hex.EncodeToString(datagram)), append(r.inFlight, arrive)
}

func (r *recorder) serverDid(step ServerStep) {
	for _, out := range step.Send {
		r.record(out.Message, func() { r.userDid(out.To, r.participants[out.To].Receive(epoch(), out.Message)) })
	}
}

func (r *recorder) userDid(seat Seat, step Step) {
	for _, m := range step.Send {
		r.record(m, func() { r.serverDid(r.server.Receive(epoch(), seat, m)) })
	}
}

// act carries out a user's step and all that follows from it.
func (r *recorder) act(seat Seat, step Step) {
	r.userDid(seat, step)
	for ; len(r.inFlight) > 0; r.inFlight = r.inFlight[1:] {
		r.inFlight[0]()
	}
}

// test/interop cannot import this package, so it gives tshark the recording that
// this test holds the machines to.
func TestMachinesEmitTheRecordedCall(t *testing.T) {
	now := epoch()
	ann := NewParticipant(ParticipantOptions{SSRC: 10})
	bob := NewParticipant(ParticipantOptions{SSRC: 11, Queueing: true, MaxPriority: 5})
	r := &recorder{t: t, server: NewServer(ServerOptions{SSRC: 1}), participants: []*Participant{ann, bob}}
	r.serverDid(r.server.Start(now,
		Member{UserID: "sip:ann@x", Alias: "sip:chief@x", Implicit: true},
		Member{UserID: "sip:bob@x", Queueing: true, MaxPriority: 5}))
	r.act(0, ann.Start(now, Requested))
	r.act(1, bob.Start(now, Listening))
	r.act(1, bob.Press(now, 3))
	r.act(1, bob.AskPosition(now))
	r.act(0, ann.Release(now))
	r.act(0, ann.Press(now, 0))
	ann.SetEmergency(true)
	r.act(0, ann.Press(now, 0))
	r.act(0, ann.Release(now))

	// Neither machine asks for an acknowledgement or starts a Track Info itself.
	track := floor.Some(floor.TrackInfo{ParticipantType: "unknown", References: []uint32{7}})
	r.act(1, bob.Receive(now, floor.Message{Type: floor.Idle, AckRequired: true}))
	r.serverDid(r.server.Receive(now, 0, floor.Message{Type: floor.Release, AckRequired: true, Track: track}))

	recording, err := os.ReadFile("testdata/call.txt")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for line := range strings.Lines(string(recording)) {
		if packet, _, _ := strings.Cut(line, " "); packet != "#" {
			want = append(want, packet)
		}
	}
	if diff := cmp.Diff(want, r.packets); diff != "" {
		t.Errorf("packets (-recorded +sent):\n%s", diff)
	}
}
