package interop

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const (
	groupAway = "sip:fire@mc.example.org"
	groupHere = "sip:ops@lmr.example.org"

	// The Floor Indicator (TS 24.380 8.2.3.15), each with the queueing bit.
	groupNormal    = " floor_ind=33792"
	groupBroadcast = " floor_ind=17408"
	groupEmergency = " floor_ind=5120"
)

// groupDesk is a console whose user 2001 has joined the one group of a built binary.
type groupDesk struct {
	*rig.Console
	peer *rig.Peer
	call uint32
}

func newGroupDesk(t *testing.T, id, lines string) groupDesk {
	t.Helper()
	peer := rig.NewPeer(t)
	gateway := peer.Start(rig.Site{Peer: "talker_ids = true\n" + rig.SPKLine(), Alice: "priority = 5", More: fmt.Sprintf(`
[[console]]
name = "desk"
token = %q
users = [2001]
groups = [100]

[[group]]
id = 100
mcptt_id = %q
%s`, rig.Token("desk"), id, lines)}.InClear(t))
	console := gateway.Console("desk")
	return groupDesk{console, peer, console.Do("join", rig.Object{"from": "2001", "group": "100"}).Call()}
}

func (d groupDesk) newMedia() *rig.Media {
	m := d.peer.NewMedia()
	m.UseSPK(rig.SPK())
	return m
}

func (d groupDesk) act(request string) { d.Do(request, rig.Object{"call": d.call}) }

func (d groupDesk) floorIs(state string) { d.Await("floor", rig.Object{"state": state}) }

// summon is the home's INVITE to the gateway.
func (d groupDesk) summon(m *rig.Media, indicators ...string) {
	indicators = append([]string{rig.URI("mcptt-calling-group-id", groupAway)}, indicators...)
	m.Connect(d.peer.Invite("prearranged", rig.Alice, "sip:gateway@lmr.example.org", m, indicators...).Expect(200).Part(rig.SDPType))
}

// enter is a member's INVITE to our controlling function.
func (d groupDesk) enter(sessionType, member string, m *rig.Media, indicators ...string) {
	elements := []string{rig.Element("session-type", sessionType), rig.URI("mcptt-request-uri", groupHere), rig.URI("mcptt-calling-user-id", member)}
	content := rig.With(m.Describe(), rig.Info(append(elements, indicators...)...))
	content.Header = []string{"Contact: <sip:member@" + d.peer.Address() + ">;+g.3gpp.mcptt"}
	m.Connect(d.peer.Send("INVITE", rig.ControllingPSI, content).Expect(200).Part(rig.SDPType))
}

// groupPackets collects floor packets from the binary, and what tshark should find in each.
type groupPackets struct {
	packets [][]byte
	want    []string
}

// await passes over other packets. The values are name=value, or name= for an absent field.
func (g *groupPackets) await(m *rig.Media, kind floor.Type, values string) {
	m.AwaitFloor(kind)
	g.packets, g.want = append(g.packets, m.FloorSeen[len(m.FloorSeen)-1]), append(g.want, values)
}

// judge also has tshark look for faults in all else that came to the media.
func (g *groupPackets) judge(t *testing.T, media ...*rig.Media) {
	t.Helper()
	packets := g.packets
	for _, m := range media {
		packets = slices.Concat(packets, m.FloorSeen)
	}
	for i, got := range dissectFloorPackets(t, packets) {
		if got["message"] != nil {
			t.Errorf("tshark complains of %v", got)
		}
		if i >= len(g.want) {
			continue
		}
		for pair := range strings.FieldsSeq(g.want[i]) {
			if name, want, _ := strings.Cut(pair, "="); strings.Join(got[name], ",") != want {
				t.Errorf("packet %d: want %s in %v", i+1, pair, got)
			}
		}
	}
}

func TestTsharkDecodesOurFloorMessagesInAGroupAtAPeer(t *testing.T) {
	t.Parallel()
	const byControl = " user_id=" + rig.Control
	var sent groupPackets
	over := func(desk groupDesk, m *rig.Media, request, indicator string) {
		sent.await(m, floor.Request, "subtype=0 "+request+byControl+indicator)
		m.SendFloor(floor.Message{Type: floor.Granted, AckRequired: true})
		sent.await(m, floor.Ack, "subtype=10 source=0 msg_type=1")
		desk.floorIs("granted")
		desk.act("release")
		sent.await(m, floor.Release, "subtype=4"+byControl+indicator)
	}
	var media []*rig.Media
	for indicator, said := range map[string][]string{groupNormal: nil, groupEmergency: {rig.Flag("emergency-ind", true)}} {
		desk := newGroupDesk(t, groupAway, "")
		desk.peer.KeepUp()
		m := desk.newMedia()
		desk.summon(m, said...)
		desk.Do("press", rig.Object{"call": desk.call, "priority": 4})
		over(desk, m, "priority=4", indicator)
		media = append(media, m)
	}

	desk := newGroupDesk(t, groupAway, "")
	nextInvite, m := desk.peer.KeepUp(), desk.newMedia()
	desk.Do("press", rig.Object{"call": desk.call, "broadcast": true})
	invite := nextInvite()
	m.PayloadType = 96
	m.Connect(invite.Part(rig.SDPType))
	invite.Reply(200, rig.With(m.Describe()))
	over(desk, m, "", groupBroadcast)
	sent.judge(t, append(media, m)...)
}

func TestTsharkDecodesOurFloorMessagesInAGroupHomedHere(t *testing.T) {
	t.Parallel()
	const (
		members = "members = [2001, 7001, 7002]\n"
		echoed  = " queueing_cap=1 participant_type=dispatcher floor_participant_ref=7,9"
	)
	request := floor.Message{
		Type: floor.Request, Priority: floor.Some[uint8](3),
		Track: floor.Some(floor.TrackInfo{Queueing: true, ParticipantType: "dispatcher", References: []uint32{7, 9}}),
	}
	var sent groupPackets
	desk := newGroupDesk(t, groupHere, members+`type = "chat"`)
	desk.peer.KeepUp()
	alice, bob := desk.newMedia(), desk.newMedia()
	bob.Floor = "mc_priority=5"
	desk.enter("chat", rig.Alice, alice)
	desk.enter("chat", rig.Bob, bob)
	sent.await(bob, floor.Idle, "subtype=5 floor_ind=32768")

	desk.act("press")
	sent.await(alice, floor.Taken, "subtype=2 granted_partys_id="+rig.Control+groupNormal)
	bob.SendFloor(request)
	sent.await(bob, floor.Deny, "subtype=3 floor_deny=1"+echoed)
	alice.SendFloor(request)
	sent.await(alice, floor.QueuePositionInfo, "subtype=9 queue_pos_inf=1 queue_pri_lev=3"+echoed)
	desk.act("release")
	sent.await(alice, floor.Granted, "subtype=1 priority=3 duration=30"+echoed+groupNormal)

	desk.Do("emergency", rig.Object{"call": desk.call, "on": true})
	desk.act("press")
	sent.await(alice, floor.Revoke, "subtype=6 floor_revoke=4"+echoed+groupEmergency)
	alice.SendFloor(floor.Message{Type: floor.Release, Track: request.Track})
	sent.await(alice, floor.Taken, "subtype=2 granted_partys_id="+rig.Control+groupEmergency)
	desk.act("release")
	sent.await(alice, floor.Idle, "subtype=5"+groupEmergency)

	desk = newGroupDesk(t, groupHere, members)
	nextInvite, listener := desk.peer.KeepUp(), desk.newMedia()
	desk.peer.Send("PUBLISH", rig.ControllingPSI, rig.Content{
		Header: []string{"Event: presence", "Expires: 4294967295"},
		Parts: []rig.Part{
			rig.Info(rig.URI("mcptt-request-uri", groupHere), rig.URI("mcptt-calling-user-id", rig.Bob)),
			{Type: "application/pidf+xml", Body: `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="` + groupHere + `"><tuple id="` + rig.Bob +
				`"><status><affiliation xmlns="urn:3gpp:ns:mcpttPresInfo:1.0" client="urn:uuid:1"/></status></tuple></presence>`},
		},
	}).Expect(200)
	desk.Do("press", rig.Object{"call": desk.call, "broadcast": true})
	invite := nextInvite()
	listener.PayloadType = 96
	listener.Connect(invite.Part(rig.SDPType))
	invite.Reply(200, rig.With(listener.Describe()))
	sent.await(listener, floor.Taken, "subtype=2 perm_to_req_floor=0"+groupBroadcast)
	listener.SendFloor(floor.Message{Type: floor.Request})
	sent.await(listener, floor.Deny, "subtype=3 floor_deny=5")
	sent.judge(t, alice, bob, listener)
}
