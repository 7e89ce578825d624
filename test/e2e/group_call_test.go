package e2e

import (
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestTheGatewayAffiliatesAtStartAndWithdrawsAtShutdown(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	for _, method := range []string{"PUBLISH", "SUBSCRIBE"} {
		request := s.home.Seen(method)[0]
		mentions(t, request.Text, method+" sip:controlling@mc.example.org ", "Event: presence", "Expires: 4294967295")
		states(t, request.Message, elements{"mcptt-request-uri": rig.Fire, "mcptt-calling-user-id": rig.GatewayID})
	}
	s.Stop()
	mentions(t, s.home.AwaitSeen("PUBLISH", 2)[1].Text, "Expires: 0\r\n")
}

func TestAGroupCallFromThePeerIsAcceptedAndCarriesVoiceBothWaysOnOneLeg(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor, deputy := s.join("2001"), s.join("2002"), s.join("2003")
	call := s.home.Call(rig.Alice)
	overDown(call, rig.Alice, 1, control, supervisor, deputy)
	said, _ := overUp(control, call, 2)
	for _, listener := range []*seat{supervisor, deputy} {
		listener.sees(object{"id": "2001", "name": "Control", "mcptt_id": rig.Control})
		listener.hears(said)
	}
	control.heardNoMore()
	call.ExpectNoVoice()

	// A home that invites each of our users still gets only the one leg.
	second := rig.Info(rig.Element("session-type", "prearranged"), rig.URI("mcptt-request-uri", rig.Supervisor),
		rig.URI("mcptt-calling-user-id", rig.Alice), rig.URI("mcptt-calling-group-id", rig.Fire))
	s.home.Send("INVITE", rig.ParticipatingPSI, rig.With(s.home.NewMedia().Describe(), second)).Expect(486)
	overUp(deputy, call, 3)
	s.sent("INVITE", 0)
}

func TestAPressOnAQuietGroupSetsTheCallUpAndLosesNoWord(t *testing.T) {
	t.Parallel()
	for name, parameters := range map[string][]string{
		"granted in the answer":        {"mc_implicit_request", "mc_granted"},
		"granted by Floor Granted":     {"mc_implicit_request"},
		"the implicit request ignored": nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := atPeer(t, rig.Site{}, "")
			control, supervisor := s.join("2001"), s.join("2002")
			said := speech(t, 1, 15)
			control.say(said)
			invite := s.home.Expect("INVITE")
			invite.Reply(100, rig.Content{})
			mentions(t, invite.Text, "INVITE sip:controlling@mc.example.org ", "mc_implicit_request")
			states(t, invite.Message, elements{
				"session-type": "prearranged", "mcptt-request-uri": rig.Fire, "mcptt-calling-user-id": rig.GatewayID,
			})
			supervisor.hears(said) // before the home has answered

			call := s.home.Accept(invite, parameters...)
			if len(parameters) == 0 {
				grant(call)
			} else if len(parameters) == 1 {
				call.Signal(floor.Granted)
			}
			control.floor("granted")
			carries(t, call, said)
			finish(call)
			control.floor("idle")
			s.sent("INVITE", 1)
		})
	}
}

func TestAnUnansweredAffiliationStopsNoCall(t *testing.T) {
	t.Parallel()
	s := startStation(t, rig.IgnoresAffiliation, withGroup(rig.Site{}.InClear(t), rig.Fire, ""))
	control := s.join("2001")
	s.home.AwaitSeen("PUBLISH", 1)
	said := speech(t, 1, 8)
	control.say(said)
	call := s.home.Accept(s.home.Expect("INVITE"), "mc_implicit_request", "mc_granted")
	carries(t, call, said)
	finish(call)
	call.Do("BYE", rig.Content{})
	overDown(s.home.Call(rig.Alice), rig.Alice, 2, control)
}

func TestAConsoleThatJoinsDuringAnOverIsShownTheTalkerAndHearsTheRest(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	call := s.home.Call(rig.Alice) // while nobody listens
	control := s.join("2001")
	said := speech(t, 1, 16)
	call.Take(rig.Alice, floor.Normal)
	call.Say(said[:8])
	control.hears(said[:8])

	late := s.join("2002")
	late.Expect("floor", object{"state": "taken", "talker": object{"id": "7001", "name": "Alice"}})
	call.Say(said[8:])
	late.hears(said[8:])
}

func TestTheGatewayEntersLateIntoAnOverThatNobodyAnnounces(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	call := s.home.Call(rig.Alice)
	said := speech(t, 1, 8)
	call.Say(said)
	control.floor("taken")
	control.hears(said)
}

func TestAChatGroupIsJoinedWhileAnyoneHereListens(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, `type = "chat"`)
	s.sent("INVITE", 0)
	control := s.join("2001")
	invite := s.home.Expect("INVITE")
	states(t, invite.Message, elements{"session-type": "chat", "mcptt-request-uri": rig.Fire})
	if strings.Contains(invite.Text, "mc_implicit_request") {
		t.Error("joining to listen asks for the floor")
	}
	call := s.home.Accept(invite)
	supervisor := s.join("2002")
	overDown(call, rig.Alice, 1, control, supervisor)
	control.act("hangup")
	control.ended("normal")
	overUp(supervisor, call, 2)

	call.Do("BYE", rig.Content{})
	call = s.home.Accept(s.home.Expect("INVITE"))
	overDown(call, rig.Bob, 3, supervisor)
	supervisor.Close()
	s.home.Expect("BYE").Reply(200, rig.Content{})
	s.sent("INVITE", 2)
}

// inviteAfterLoss returns the INVITE that comes with the BYE of a lost leg, in either order.
func (s *station) inviteAfterLoss() *rig.Request {
	s.t.Helper()
	first := s.home.Next()
	if first.Method == "BYE" {
		first.Reply(481, rig.Content{})
		return s.home.Expect("INVITE")
	}
	s.home.Expect("BYE").Reply(481, rig.Content{})
	return first
}

func TestALegThatThePeerNoLongerKnowsIsRejoinedByItsSessionIdentity(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	overDown(s.home.Call(rig.Alice), rig.Alice, 1, control)
	s.home.Restart()
	check := s.home.Next()
	if !check.InDialog() {
		t.Fatalf("the gateway did not ask after its leg, but sent:\n%s", check.Text)
	}
	check.Reply(481, rig.Content{})

	rejoin := s.inviteAfterLoss()
	mentions(t, rejoin.Text, "INVITE sip:session@"+s.home.Address())
	call := s.home.Accept(rejoin)
	control.cutOff(false)
	overDown(call, rig.Alice, 2, control)
}

func TestALegWhoseFloorServerIsSilentIsGivenUpAndRejoined(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	s.home.Call(rig.Alice)
	said := speech(t, 1, 8)
	control.press(nil, said)
	control.cutOff(true)
	control.floor("granted")
	supervisor.hears(said)

	call := s.home.Accept(s.inviteAfterLoss(), "mc_implicit_request", "mc_granted")
	control.cutOff(false)
	carries(t, call, said)
	control.act("release")
	finish(call)
	overDown(call, rig.Alice, 2, control, supervisor)
}

func TestABroadcastFromThePeerIsHeardAndCannotBeAnswered(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	call := s.home.Call(rig.Alice, rig.Element("broadcast-ind", "true"))
	said := speech(t, 1, 8)
	call.Take(rig.Alice, floor.Broadcast)
	control.sees(object{"id": "7001"})
	control.say(speech(t, 2, 8))
	has(t, control.floor("denied"), object{"cause": floor.DenyReceiveOnly})
	call.Say(said)
	control.hears(said)
	call.ExpectNoVoice()

	call.Do("BYE", rig.Content{})
	control.floor("idle")
	control.say(said)
	carries(t, s.home.Accept(s.home.Expect("INVITE"), "mc_implicit_request", "mc_granted"), said)
}

func TestABroadcastFromAConsoleCannotBeAnsweredAndEndsWithItsOver(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	said := speech(t, 1, 8)
	control.press(object{"broadcast": true}, said)
	invite := s.home.Expect("INVITE")
	call := s.home.Accept(invite, "mc_implicit_request", "mc_granted")
	states(t, invite.Message, elements{"broadcast-ind": "true"})
	carries(t, call, said)
	supervisor.hears(said)
	supervisor.press(nil, nil)
	supervisor.floor("denied")

	control.act("release")
	if release := call.AwaitFloor(floor.Release); !release.Indicator.Has(floor.Broadcast) {
		t.Errorf("the release's indicator is %#x", release.Indicator)
	}
	s.home.Expect("BYE").Reply(200, rig.Content{})
}

func TestWhenBothSidesStartAtOnceOneLegRemainsAndNoWordIsLost(t *testing.T) {
	t.Parallel()
	cross := func(t *testing.T) (s *station, control *seat, said [][]byte, ours *rig.Request, theirs *rig.GroupCall) {
		t.Helper()
		s = atPeer(t, rig.Site{}, "")
		control, said = s.join("2001"), speech(t, 1, 8)
		control.say(said)
		ours = s.home.Expect("INVITE")
		ours.Reply(100, rig.Content{})
		return s, control, said, ours, s.home.Call(rig.Alice)
	}
	t.Run("the home refuses ours", func(t *testing.T) {
		t.Parallel()
		s, control, said, ours, theirs := cross(t)
		ours.Reply(486, rig.Content{})
		grant(theirs)
		carries(t, theirs, said)
		finish(theirs)
		overDown(theirs, rig.Alice, 2, control)
		s.sent("INVITE", 1)
		s.sent("BYE", 0)
	})
	t.Run("the home accepts ours too", func(t *testing.T) {
		t.Parallel()
		s, control, said, ours, _ := cross(t)
		call := s.home.Accept(ours, "mc_implicit_request", "mc_granted")
		bye := s.home.Expect("BYE")
		if bye.Reply(200, rig.Content{}); bye.Get("Call-ID") == ours.Get("Call-ID") {
			t.Fatal("the gateway released the leg on which it has the floor")
		}
		carries(t, call, said)
		finish(call)
		overDown(call, rig.Alice, 2, control)
	})
}
