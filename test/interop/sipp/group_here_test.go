package sipp

import (
	"regexp"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// here is a site that homes the group.
func here(lines string) rig.Site {
	return groupSite(ops, "members = [2001, 2002, 7001, 7002]\n"+lines)
}

var (
	// toMember is in each request that our controlling function starts.
	toMember = all(requestURI("sip:participating@mc.example.org"), service, asserted(ourControllingPSI), inGroup(ops))
	enter    = accept(participant, inClear)
)

// callGroup is Alice's INVITE to our controlling function.
func callGroup(traits ...trait) step {
	return dial(prearranged, list(), callee(ops), client, inClear, all(traits...))
}

// tellGroup is Alice's MESSAGE to our controlling function.
func tellGroup(traits ...trait) step { return submit(list(), callee(ops), client, all(traits...)) }

// invited starts the scenario of a member whom our controlling function invites.
func (s *stage) invited(member string, want trait, rest ...step) *player {
	s.Helper()
	return s.awaits("INVITE", member, all(toMember, focus, media, withFloor, unlike("mc_implicit_request"), want), rest...)
}

// told is the same for a MESSAGE.
func (s *stage) told(member string, want ...trait) *player {
	s.Helper()
	return s.awaits("MESSAGE", member, all(toMember, all(want...)), reply(200))
}

// rejoin is Alice's INVITE to the session identity that a scenario has been given.
func (p *player) rejoin() step {
	identity := regexp.MustCompile(`\nContact: <([^>]*)>[^\r]*isfocus`).FindStringSubmatch(p.file("messages"))[1]
	return steps(to(identity), send("INVITE", participant, service, prearranged, callee(ops), caller(rig.Alice), media, inClear))
}

func TestCallsInAGroupHomedHere(t *testing.T) {
	t.Parallel()
	performInGroup(t,
		play{"a pre-arranged call is fanned out and its implicit request granted", here(""), func(s *stage) {
			s.affiliate(rig.Alice, rig.Bob)
			s.join("2001")
			bob := s.invited(rig.Bob, all(prearranged, caller(rig.Alice), like("\nSupported: [^\r]*timer"), noElement("broadcast-ind")), enter, staysUp)
			alice := s.sends(callGroup(granted, header("Session-Expires", "1800")),
				accepted(focus, asserted(ourControllingPSI), implicit, like("mc_granted"), noHeader("Warning"),
					header("Require", "timer"), header("Session-Expires", "1800;refresher=uac")), staysUp)
			s.desk.Await("floor", fields{"state": "taken", "talker": fields{"id": "7001"}})
			s.stopAfter(alice, bob)
		}},
		play{"a console's broadcast reaches the affiliated and then a late one", here(""), func(s *stage) {
			want := all(prearranged, broadcast, caller(rig.Control))
			s.affiliate(rig.Alice)
			alice, bob := s.invited(rig.Alice, want, enter, staysUp), s.invited(rig.Bob, want, enter, staysUp)
			call := s.join("2001")
			s.desk.Do("press", fields{"call": call, "broadcast": true})
			s.desk.Await("floor", fields{"state": "granted"})
			s.affiliate(rig.Bob)
			s.stopAfter(alice, bob)
		}},
		play{"123 for joining a running call and none for a rejoin", here(""), func(s *stage) {
			s.affiliate(rig.Alice, rig.Bob)
			declines := s.invited(rig.Alice, caller(rig.Bob), refuse(480, declined))
			bob := s.sends(callGroup(caller(rig.Bob)), accepted(), staysUp)
			declines.wait()
			alice := s.sends(callGroup(), accepted(focus, sessionExists), bye()).wait()
			s.sends(alice.rejoin(), accepted(focus, noHeader("Warning")), bye()).wait()
			s.stopAfter(bob)
		}},
		play{"the hang time ends the call and a rejoin then gets 137", here(`hang_time = "1s"`), func(s *stage) {
			s.affiliate(rig.Alice)
			alice := s.sends(callGroup(), accepted(), released()).wait()
			s.sends(alice.rejoin(), refused(404, warning("137 the indicated group call does not exist")))
		}},
		play{"a member who withdraws is released", here(""), func(s *stage) {
			s.affiliate(rig.Alice)
			s.sends(callGroup(), accepted(), staysUp).awaitCue()
			s.sends(affiliation("PUBLISH", rig.Alice, noLonger), get(200))
		}},
		play{"a chat invites nobody and affiliates whoever joins", here(chatGroup), func(s *stage) {
			s.affiliate(rig.Bob)
			s.sends(callGroup(chat), accepted(focus, withFloor, noHeader("Warning")), silence(time.Second/4), bye()).wait()
			s.sends(affiliation("SUBSCRIBE", rig.Alice, noLonger), get(200), expect("NOTIFY", like(":affiliation ")), reply(200))
		}},
	)
}

func TestRefusalsInAGroupHomedHere(t *testing.T) {
	t.Parallel()
	refuses := func(name, lines string, request trait, status int, cause trait) play {
		return refusedCall(name, here(lines), callGroup(request), status, cause)
	}
	performInGroup(t,
		refuses("113 for an unknown group", "", callee("sip:police@lmr.example.org"), 404, noSuchGroup),
		refuses("116 for a non-member", "", caller(outsider), 403, notAMember),
		refuses("117 for a chat in a pre-arranged group", "", chat,
			404, warning("117 the group identity indicated in the request is a prearranged group")),
		refuses("118 for a pre-arranged call in a chat group", chatGroup, prearranged,
			404, warning("118 the group identity indicated in the request is a chat group")),
		refuses("120 without affiliation", "", prearranged, 403, warning("120 user is not affiliated to this group")),
		refuses("150 for emergency with imminent peril", "", all(emergency, peril),
			403, warning("150 invalid combinations of data received in MIME body")),
	)
}

func TestEmergencyAndImminentPerilInAGroupHomedHere(t *testing.T) {
	t.Parallel()
	unauthorised := here("")
	unauthorised.Alice = "may.emergency = false"
	performInGroup(t, append(inEachCondition(func(c condition) []play {
		byAlice := all(c.declared, c.priority, caller(rig.Alice))
		change := func(traits ...trait) step { return steps(expect("INVITE", media, all(traits...)), enter) }
		return []play{
			{"starts a call without affiliation and a supervisor cancels it", here(""), func(s *stage) {
				s.affiliate(rig.Bob)
				call := s.join("2002")
				cancelled := steps(cue, change(c.over, routine, caller(rig.Supervisor)), staysUp)
				bob := s.invited(rig.Bob, byAlice, enter, cancelled)
				alice := s.sends(callGroup(byAlice), accepted(noHeader("Warning")), cancelled)
				s.shows(c, "7001")
				alice.awaitCue()
				bob.awaitCue()
				s.desk.Do("emergency", c.request(call, false))
				s.stopAfter(alice, bob)
			}},
			{"upgrade and cancel reach a member in the call by re-INVITE", here(chatGroup), func(s *stage) {
				s.join("2001")
				bob := s.sends(callGroup(chat, caller(rig.Bob)), accepted(), cue, change(byAlice),
					reinvite(c.over), refused(403), cue, change(c.over, routine), staysUp)
				bob.awaitCue()
				s.sends(callGroup(chat), accepted(), reinvite(byAlice), accepted(), bye()).wait()
				s.shows(c, "7001")
				bob.awaitCue()
				s.sends(tellGroup(c.over), get(200)).wait()
				s.emergencyIs(fields{"on": false})
				s.stopAfter(bob)
			}},
			{"cancel reaches a member outside the call by MESSAGE", here(chatGroup), func(s *stage) {
				s.affiliate(rig.Bob)
				if !c.imminentPeril { // an emergency in a chat invites those who are absent
					s.invited(rig.Bob, all(chat, byAlice), refuse(480))
				}
				bob := s.told(rig.Bob, element(c.indicator, "true"), caller(rig.Alice))
				s.told(rig.Bob, c.over, caller(rig.Alice))
				s.sends(callGroup(chat, byAlice), accepted(), bye()).wait()
				bob.wait()
				s.sends(callGroup(chat), accepted(), change(c.declared), reinvite(c.over), accepted(), bye())
			}},
		}
	}), refusedCall("an unauthorised emergency gets 403 with false indicators", unauthorised, callGroup(emergency), 403, noEmergency))...)
}

func TestAlertsInAGroupHomedHere(t *testing.T) {
	t.Parallel()
	alicesAlert := all(alertOn, caller(rig.Alice), location, noElement("alert-ind-rcvd"))
	aliceRaises := func(s *stage) {
		s.sends(tellGroup(alertOn, location), get(200))
		s.told(rig.Alice, alertOn, receipt, client).wait()
		s.alertIs("7001", true, fields{"location": place})
	}
	unauthorised := here("")
	unauthorised.Alice = "may.alert = false"
	performInGroup(t,
		play{"a member's alert and cancel are fanned out and have receipts", here(""), func(s *stage) {
			s.affiliate(rig.Bob)
			aliceRaises(s)
			s.told(rig.Bob, alicesAlert, like("<mc-org>"))
			s.sends(tellGroup(alertOff), get(200))
			s.told(rig.Alice, alertOff, receipt, client)
			s.told(rig.Bob, alertOff, caller(rig.Alice))
			s.alertIs("7001", false, fields{})
		}},
		play{"a late member is told and only a supervisor cancels with originated-by", here(""), func(s *stage) {
			aliceRaises(s)
			s.affiliate(rig.Bob)
			s.told(rig.Bob, alicesAlert)
			s.sends(tellGroup(caller(rig.Bob), alertOff, ofAlice), get(403, alertOn)).wait()
			s.desk.Do("alert", fields{"from": "2002", "group": group, "on": false, "originated_by": "7001"})
			for _, member := range []string{rig.Alice, rig.Bob} {
				s.told(member, alertOff, caller(rig.Supervisor), ofAlice)
			}
		}},
		play{"a console's alert is fanned out", here(""), func(s *stage) {
			s.affiliate(rig.Alice, rig.Bob)
			s.desk.Do("alert", fields{"from": "2001", "group": group, "on": true, "location": place})
			for _, member := range []string{rig.Alice, rig.Bob} {
				s.told(member, alertOn, caller(rig.Control), location)
			}
			s.alertIs("2001", true, fields{"delivery": "confirmed"})
		}},
		play{"403 for a non-member and for a user who may not alert", unauthorised, func(s *stage) {
			s.sends(tellGroup(alertOn, caller(outsider)), get(403, notAMember), tellGroup(alertOn), get(403, alertOff)).wait()
			s.desk.ExpectNothing()
		}},
	)
}
