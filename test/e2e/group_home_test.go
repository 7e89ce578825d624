package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const ourGroup = "sip:ops@lmr.example.org"

// alone starts a site that homes the group, and has no peer.
func alone(t *testing.T, site rig.Site, groupLines string) *station {
	t.Helper()
	return &station{Gateway: rig.Start(t, withGroup(site.InClear(t).Apart(), ourGroup, groupLines)), t: t}
}

// homedHere starts a site that homes the group, with Control, the Supervisor and Alice as members.
func homedHere(t *testing.T, site rig.Site, groupLines string) *station {
	t.Helper()
	return startStation(t, rig.Serving, withGroup(site.InClear(t), ourGroup, "members = [2001, 2002, 7001]\n"+groupLines))
}

func toOurGroup(user string, more ...string) rig.Part {
	return rig.Info(append([]string{rig.URI("mcptt-request-uri", ourGroup), rig.URI("mcptt-calling-user-id", user)}, more...)...)
}

func (s *station) affiliate(user string) *rig.Transaction {
	return s.home.Send("PUBLISH", rig.ControllingPSI, rig.Content{
		Header: []string{"Event: presence", "Expires: 4294967295"}, Parts: []rig.Part{toOurGroup(user), rig.Presence(ourGroup, user)},
	})
}

func (s *station) callIn(user, sessionType string, m *rig.Media) *rig.Transaction {
	return s.home.Send("INVITE", rig.ControllingPSI, rig.Content{
		Header: []string{"Contact: <sip:member@" + s.home.Address() + ">"},
		Parts:  []rig.Part{m.Describe(), toOurGroup(user, rig.Element("session-type", sessionType))},
	})
}

// aliceCalls has Alice affiliate and start a call, in which she is granted the floor.
func (s *station) aliceCalls(sessionType string) *rig.GroupCall {
	s.t.Helper()
	s.affiliate(rig.Alice).Expect(200)
	m := s.home.NewMedia()
	m.Floor += ";mc_implicit_request"
	call := s.callIn(rig.Alice, sessionType, m).Established(m)
	call.AwaitFloor(floor.Granted)
	return call
}

func TestConsolesShareAGroupHomedHereWithNoPeerAtAll(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"prearranged", "chat"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			s := alone(t, rig.Site{}, fmt.Sprintf("type = %q", kind))
			control, supervisor := s.join("2001"), s.join("2002")
			control.floor("idle")
			control.press(nil, nil)
			control.Expect("floor", object{"state": "granted"}) // and it is not cut off
			control.act("release")
			control.Expect("floor", object{"state": "idle"})
			overAmong(supervisor, 1, control)

			deputy := s.join("2003") // follows the alert, whose news has no fixed order with the emergency's
			has(t, control.setEmergency(object{"on": true, "alert": true}), object{"type": "ok"})
			supervisor.await("emergency", object{"on": true, "by": object{"id": "2001"}})
			deputy.Await("alert", alertOf("2001", true, "confirmed"))
			overAmong(control, 2, supervisor)
			has(t, control.setEmergency(object{"on": false, "alert": true}), object{"type": "ok"})
			supervisor.await("emergency", object{"on": false})
			deputy.Await("alert", object{"on": false})
		})
	}
}

func TestAPressInvitesTheAffiliatedMembersAtThePeerUntilTheHangTimeEnds(t *testing.T) {
	t.Parallel()
	s := homedHere(t, rig.Site{}, `hang_time = "1s"`)
	control := s.join("2001")
	s.affiliate(rig.Alice).Expect(200)
	ours, theirs := speech(t, 1, 8), speech(t, 2, 8)
	control.press(nil, ours)
	invite := s.home.Expect("INVITE")
	call := s.home.Accept(invite)
	mentions(t, invite.Text, "INVITE sip:participating@mc.example.org ", "isfocus")
	states(t, invite.Message, elements{
		"mcptt-request-uri": rig.Alice, "mcptt-calling-user-id": rig.Control, "mcptt-calling-group-id": ourGroup,
	})
	if taken := call.AwaitFloor(floor.Taken); taken.GrantedParty != rig.Control {
		t.Errorf("Alice is told that %q talks", taken.GrantedParty)
	}
	carries(t, call, ours)

	call.Signal(floor.Request)
	call.AwaitFloor(floor.QueuePositionInfo)
	control.act("release")
	call.AwaitFloor(floor.Granted)
	control.sees(object{"id": "7001", "name": "Alice"})
	call.Say(theirs)
	control.hears(theirs)

	released := time.Now()
	call.Signal(floor.Release)
	s.home.Expect("BYE").Reply(200, rig.Content{})
	if hung := time.Since(released); hung < time.Second {
		t.Errorf("the call ended %v after its last over, and the hang time is 1 s", hung)
	}
	control.say(ours)
	carries(t, s.home.Accept(s.home.Expect("INVITE")), ours)
}

func TestAMemberAtThePeerCallsAGroupHomedHereAndIsRevokedAtTheTalkTime(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"prearranged", "chat"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			s := homedHere(t, rig.Site{Gateway: `talk_time = "2s"`}, fmt.Sprintf("type = %q", kind))
			control := s.join("2001")
			theirs, ours := speech(t, 1, 8), speech(t, 2, 8)
			call := s.aliceCalls(kind)
			control.sees(object{"id": "7001"})
			call.Say(theirs)
			control.hears(theirs)
			control.say(ours)
			control.floor("queued")
			if revoke := call.AwaitFloor(floor.Revoke); revoke.Reject.Value.Cause != floor.RevokeTooLong {
				t.Errorf("the floor was revoked with %+v", revoke.Reject)
			}
			call.Signal(floor.Release)
			carries(t, call, ours)
		})
	}
}

func TestAConsoleIsRevokedAtTheTalkTimeUnlessItIsInEmergency(t *testing.T) {
	t.Parallel()
	s := alone(t, rig.Site{Gateway: `talk_time = "1s"`}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	said := speech(t, 1, 75)
	raise(control.Console, "2001", nil)
	control.say(said)
	supervisor.hears(said)
	supervisor.floor("taken")
	supervisor.floor("idle")

	supervisor.press(nil, said)
	has(t, supervisor.floor("revoked"), object{"cause": floor.RevokeTooLong})
}

func TestNonMembersAndWrongCallTypesAreRefusedWithTheirWarnings(t *testing.T) {
	t.Parallel()
	s := homedHere(t, rig.Site{}, "")
	has(t, s.desk("2003").Ask("join", object{"from": "2003", "group": "100"}), object{"code": "refused", "status": 403, "warning": 116})
	s.affiliate(rig.Bob).Expect(403)
	mentions(t, s.callIn(rig.Bob, "prearranged", s.home.NewMedia()).Expect(403).Get("Warning"), `"116 `)
	mentions(t, s.callIn(rig.Alice, "prearranged", s.home.NewMedia()).Expect(403).Get("Warning"), `"120 `)
	s.affiliate(rig.Alice).Expect(200)
	mentions(t, s.callIn(rig.Alice, "chat", s.home.NewMedia()).Expect(404).Get("Warning"), `"117 `)
}

// twoGateways returns Alice's console at a gateway that homes Fire, and a gateway that is its peer.
func twoGateways(t *testing.T, groupLines string) (alice *seat, gateway *station) {
	t.Helper()
	var addresses [2]string
	for i := range addresses {
		socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(rig.NewHost(), 0)))
		if err != nil {
			t.Fatal(err)
		}
		addresses[i] = "udp://" + socket.LocalAddr().String()
		socket.Close()
	}
	system := rig.Site{
		Gateway: "domain = \"mc.example.org\"\npsi = \"sip:participating@mc.example.org\"",
		SIP:     fmt.Sprintf("listen = [%q]", addresses[0]), Servers: addresses[1:],
		Peer: fmt.Sprintf("domains = [\"lmr.example.org\"]\ncontrolling_psi = %q\nparticipating_psi = %q", rig.ControllingPSI, rig.ParticipatingPSI),
		More: fmt.Sprintf("[[user]]\nid = 9000\nmcptt_id = %q\n", rig.GatewayID) + deskOf("7001"),
	}
	home := &station{Gateway: rig.Start(t, withGroup(system.InClear(t).Apart(), rig.Fire, "members = [7001, 9000]\n"+groupLines)), t: t}
	site := rig.Site{SIP: fmt.Sprintf("listen = [%q]", addresses[1]), Servers: addresses[:1], Peer: "talker_ids = true"}
	gateway = &station{Gateway: rig.Start(t, withGroup(site.InClear(t).Apart(), rig.Fire, groupLines)), t: t}
	gateway.AwaitLog(`msg=affiliated`)
	return home.join("7001"), gateway
}

func TestTwoGatewaysShareAKeyedGroupAndEachSeesWhoTalks(t *testing.T) {
	t.Parallel()
	alice, gateway := twoGateways(t, rig.KeyLine("gmk", rig.GMK(1)))
	control, supervisor := gateway.join("2001"), gateway.join("2002")
	for i, c := range []struct {
		talker, listener *seat
		id               string
	}{{alice, control, rig.Alice}, {control, alice, rig.Control}, {supervisor, alice, rig.Supervisor}} {
		said := speech(t, uint64(i+1), 8)
		c.talker.press(nil, said)
		c.listener.sees(object{"mcptt_id": c.id})
		c.listener.hears(said)
		c.talker.act("release")
		c.listener.floor("idle")
		c.talker.floor("granted")
		c.talker.floor("idle")
	}
}

func TestBetweenTwoGatewaysAnEmergencyTalkerPreemptsTheOtherSide(t *testing.T) {
	t.Parallel()
	for _, side := range []string{"at the home", "at the member"} {
		t.Run(side, func(t *testing.T) {
			t.Parallel()
			urgent, gateway := twoGateways(t, "")
			ordinary := gateway.join("2001")
			if side == "at the member" {
				urgent, ordinary = ordinary, urgent
			}
			ordinary.press(nil, nil)
			ordinary.floor("granted")
			urgent.floor("taken")
			raise(urgent.Console, urgent.user, object{"location": object{"lat": 45, "lon": -90}})
			isLocated(t, ordinary.Await("alert", object{"on": true}))
			urgent.Await("alert", object{"delivery": "confirmed"})

			said := speech(t, 1, 8)
			urgent.press(nil, said)
			has(t, ordinary.floor("revoked"), object{"cause": floor.RevokePreempted})
			ordinary.hears(said)
			urgent.act("release")
			ordinary.floor("idle")
			has(t, urgent.setEmergency(object{"on": false}), object{"type": "ok"})
			ordinary.await("emergency", object{"on": false})
			urgent.Do("alert", alertRequest(urgent.user, false, nil))
			ordinary.Await("alert", object{"on": false})
		})
	}
}
