package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestWithASilentPeerMembersKeepTalkingUntilTheGroupHealsByItself(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	said := speech(t, 1, 10)
	s.home.Behave(rig.Silent)
	pressed := time.Now()
	control.press(nil, said)
	supervisor.hears(said)
	control.cutOff(true)
	control.floor("granted")
	if waited := time.Since(pressed); waited < 900*time.Millisecond || waited > 4*time.Second {
		t.Errorf("the floor was granted after %v, want about a second", waited)
	}
	supervisor.cutOff(true)
	control.act("release")
	supervisor.floor("idle")
	deputy := s.join("2003")
	deputy.cutOff(true)
	overAmong(supervisor, 2, deputy)
	control.await("speech_lost", object{"ms": 200})
	supervisor.await("speech_lost", object{"ms": 160})

	s.home.Behave(rig.Serving)
	control.cutOff(false)
	supervisor.cutOff(false)
	s.home.AwaitSeen("PUBLISH", 2)
	overUp(control, s.home.Call(rig.Alice), 3)
}

func TestAPeerThatIsDownIsNoticedWithoutAPressAndProbedEveryTwoSeconds(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	s.home.Behave(rig.Silent)
	control.cutOff(true)
	probes := len(s.home.AwaitSeen("OPTIONS", 2))
	since := time.Now()
	s.home.AwaitSeen("OPTIONS", probes+1)
	if gap := time.Since(since); gap < time.Second || gap > 3500*time.Millisecond {
		t.Errorf("the probes are %v apart, want 2 s", gap)
	}
	s.home.Behave(rig.Serving)
	control.cutOff(false)
}

func TestAQuietGroupHealsByItselfAfterAPassingRefusal(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	s.home.AwaitSeen("SUBSCRIBE", 1)
	control.act("press")
	invite := s.home.Expect("INVITE")
	control.act("release")
	invite.Reply(500, rig.Content{})
	control.cutOff(true)
	control.cutOff(false)
}

func TestAProvisionalAnswerKeepsTheGroupFromBeingCutOff(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	control.floor("idle")
	said := speech(t, 1, 75) // which outlasts the second that a silent peer has
	control.say(said)
	invite := s.home.Expect("INVITE")
	invite.Reply(100, rig.Content{})
	supervisor.hears(said)
	control.ExpectNothing()
	call := s.home.Accept(invite, "mc_implicit_request", "mc_granted")
	control.Expect("floor", object{"state": "granted"})
	carries(t, call, said)
}

func TestASetUpThatThePeerForgetsAfterAProvisionalAnswerDoesNotBlockTheGroup(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control := s.join("2001")
	control.say(speech(t, 1, 8))
	s.home.Expect("INVITE").Reply(100, rig.Content{})
	control.cutOff(true)
	control.await("speech_lost", nil)

	said := speech(t, 2, 8)
	control.press(nil, said)
	call := s.home.Accept(s.home.Expect("INVITE"), "mc_implicit_request", "mc_granted")
	control.cutOff(false)
	carries(t, call, said)
}

func TestARefusedGroupCallCutsTheGroupOffUntilOneIsAccepted(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	said := speech(t, 1, 8)
	control.press(nil, said)
	s.home.Expect("INVITE").Reply(403, rig.Content{Header: []string{`Warning: 399 mc.example.org "120 user is not affiliated to this group"`}})
	if text, _ := control.cutOff(true)["text"].(string); !strings.Contains(text, "not affiliated") {
		t.Errorf("the console is told %q, and not why", text)
	}
	control.floor("granted")
	supervisor.hears(said)

	call := s.home.Accept(s.home.Expect("INVITE"), "mc_implicit_request", "mc_granted")
	control.cutOff(false)
	carries(t, call, said)
	control.act("release")
	finish(call)
}

func TestATalkerWhomTheHomeFindsAloneIsStillHeardHere(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	control, supervisor := s.join("2001"), s.join("2002")
	call := s.home.Call(rig.Alice)
	said := speech(t, 1, 8)
	control.press(nil, nil)
	call.AwaitFloor(floor.Request)
	call.SendFloor(rejection(floor.Deny, floor.DenyOnlyParticipant))
	control.cutOff(true)
	control.floor("granted")
	control.Talk(control.call, said)
	supervisor.hears(said)
	grant(call)
	control.cutOff(false)
}

func TestAffiliationIsRenewedAfterThePeerRestarts(t *testing.T) {
	t.Parallel()
	s := atPeer(t, rig.Site{}, "")
	s.home.Restart()
	renewal := s.home.AwaitSeen("PUBLISH", 2)[1]
	if renewal.Get("SIP-If-Match") != "" || renewal.Get("Expires") == "0" {
		t.Errorf("a peer that has forgotten everything got:\n%s", renewal.Text)
	}
	rig.Eventually(t, "a new subscription", func() bool {
		all := s.home.Seen("SUBSCRIBE")
		return all[len(all)-1].Get("Call-ID") != all[0].Get("Call-ID")
	})
}
