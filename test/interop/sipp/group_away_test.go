package sipp

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// In these plays nobody answers the gateway's PUBLISH, which must stop nothing.
var (
	away     = groupSite(fire, "")
	awayChat = groupSite(fire, chatGroup)

	// toHome is in each request that the gateway starts in the group.
	toHome = all(requestURI(theirPSI), service, asserted(ourPSI), anyClient, unlike("resource-lists"))
)

// summon is the home's INVITE to the gateway, in a call that Alice has started.
func summon(traits ...trait) step {
	return invite(prearranged, asserted(theirPSI), callee(gatewayID), inGroup(fire), inClear, all(traits...))
}

// tell is the home's MESSAGE to the gateway about what Alice has done.
func tell(traits ...trait) step {
	return steps(deliver(asserted(theirPSI), callee(gatewayID), inGroup(fire), all(traits...)), get(200))
}

// admit accepts the gateway's INVITE to a group without a key.
func admit(traits ...trait) step { return accept(inClear, all(traits...)) }

// grantFloor answers each Floor Request, since the gateway gives up a call whose floor server is silent.
func (s *stage) grantFloor() {
	socket, grant := s.sockets[floorPort], must(floor.Message{Type: floor.Granted}.AppendBinary(nil))
	for packet := make([]byte, 1500); ; {
		n, source, err := socket.ReadFromUDPAddrPort(packet)
		if err != nil {
			return
		}
		if messages, _ := floor.Parse(packet[:n]); len(messages) == 1 && messages[0].Type == floor.Request {
			_, _ = socket.WriteToUDPAddrPort(grant, source) // it will ask again
		}
	}
}

func TestCallsInAGroupAtAPeer(t *testing.T) {
	t.Parallel()
	opening := all(toHome, participant, caller(gatewayID), media, inClear, withFloor, like("\nSupported: [^\r]*timer"),
		noHeader("Answer-Mode"), noElement("emergency-ind"))
	talks := func(name string, asBroadcast bool, kind trait) play {
		return play{name, away, func(s *stage) {
			p := s.awaits("INVITE", fire, all(opening, prearranged, implicit, kind), admit(granted), staysUp)
			s.press(asBroadcast)
			s.desk.Await("floor", fields{"state": "granted"})
			s.stopAfter(p)
		}}
	}
	// crossing leaves the gateway's INVITE unanswered until it has accepted the home's.
	crossing := func(s *stage) *player {
		go s.grantFloor()
		s.press(false)
		rig.Eventually(s, "the gateway's INVITE", func() bool { return s.board.waiting("INVITE") != nil })
		theirs := s.sends(summon(), accepted(), staysUp)
		theirs.awaitCue()
		return theirs
	}
	performInGroup(t,
		play{"the home's INVITE is accepted automatically", away, func(s *stage) {
			s.sends(summon(header("Session-Expires", "1800")), accepted(participant, asserted(ourPSI), inClear, withFloor,
				header("Require", "timer"), header("Session-Expires", "1800;refresher=uas")), bye()).wait()
			s.sends(summon(broadcast, callee(rig.Control)), accepted(), bye())
		}},
		play{"104 without isfocus and 113 for another group", away, func(s *stage) {
			s.sends(summon(participant), refused(403, warning("104 isfocus not assigned")))
			s.sends(summon(inGroup("sip:police@mc.example.org")), refused(404, noSuchGroup))
		}},
		talks("a press is an INVITE with an implicit floor request", false, noElement("broadcast-ind")),
		talks("broadcast", true, broadcast),
		play{"a refusal shows the group cut off until a retry succeeds", awayChat, func(s *stage) {
			s.awaits("INVITE", fire, chat, refuse(403, notAMember))
			p := s.awaits("INVITE", fire, chat, admit(), staysUp)
			s.join("2001")
			s.desk.Await("group", fields{"cut_off": true})
			s.desk.Await("group", fields{"cut_off": false})
			s.stopAfter(p)
		}},
		play{"a chat is joined while anyone listens", awayChat, func(s *stage) {
			p := s.awaits("INVITE", fire, all(opening, chat, unlike("mc_implicit_request")), admit(), staysUp)
			first, second := s.join("2001"), s.join("2002")
			s.hangUp(first, "normal")
			p.awaitCue()
			s.hangUp(second, "normal")
		}},
		play{"a lost leg is rejoined by its session identity", away, func(s *stage) {
			identity := fmt.Sprintf("sip:call@%s:%d;transport=%s;gr=7f3a", s.host, countyPort, s.transport)
			s.awaits("INVITE", fire, opening,
				admit(granted, header("Contact", "<"+identity+">;isfocus"), header("Session-Expires", "3;refresher=uas")), released())
			p := s.awaits("INVITE", fire, all(requestURI(identity), service, prearranged, unlike("mc_implicit_request")), admit(), staysUp)
			call := s.join("2001")
			s.desk.Do("press", fields{"call": call})
			s.desk.Await("floor", fields{"state": "granted"})
			s.desk.Do("release", fields{"call": call})
			s.desk.Await("group", fields{"cut_off": true})
			s.desk.Await("group", fields{"cut_off": false})
			s.stopAfter(p)
		}},
		play{"both start at once and the home refuses ours", away, func(s *stage) {
			crossing(s)
			s.awaits("INVITE", fire, opening, refuse(486)).wait()
			s.desk.Await("floor", fields{"state": "granted"})
			s.stop()
		}},
		play{"both start at once and the home takes ours in place of its own", away, func(s *stage) {
			theirs := crossing(s)
			ours := s.awaits("INVITE", fire, opening, admit(granted, sessionExists), staysUp)
			theirs.wait()
			s.stopAfter(ours)
		}},
	)
}

func TestEmergencyAndImminentPerilInAGroupAtAPeer(t *testing.T) {
	t.Parallel()
	performInGroup(t, inEachCondition(func(c condition) []play {
		declaration := all(c.declared, c.priority, prearranged, callee(fire), media, withFloor)
		declares := func(s *stage) uint32 {
			call := s.join("2001")
			s.desk.Do("emergency", c.request(call, true))
			s.shows(c, "2001")
			return call
		}
		cancels := func(s *stage, call uint32) {
			s.desk.Do("emergency", c.request(call, false))
			s.emergencyIs(fields{"on": false})
		}
		return []play{
			{"starts a call and is cancelled by MESSAGE after it", away, func(s *stage) {
				p := s.awaits("INVITE", fire, all(toHome, declaration), admit(), bye())
				s.awaits("MESSAGE", fire, all(toHome, c.over), reply(200))
				call := declares(s)
				p.wait()
				cancels(s, call)
			}},
			{"is refused and then upgrades and is cancelled by re-INVITE", away, func(s *stage) {
				p := s.sends(summon(), accepted(), cue, expect("INVITE", declaration), refuse(403, c.over), cue,
					expect("INVITE", declaration), admit(), expect("INVITE", c.over, routine, media), admit(), bye())
				p.awaitCue()
				s.changeIsRefused(c.request(s.join("2002"), true))
				p.awaitCue()
				cancels(s, declares(s))
			}},
			{"is declared and cancelled by the home", away, func(s *stage) {
				s.join("2001")
				s.sends(summon(c.declared, c.priority), accepted(), reinvite(focus, c.over, caller(rig.Alice)), accepted(),
					reinvite(focus, c.declared, caller(rig.Bob)), accepted(), bye()).wait()
				s.shows(c, "7001")
				s.emergencyIs(fields{"on": false})
				s.shows(c, "7002")
				s.sends(tell(c.over))
				s.emergencyIs(fields{"on": false})
			}},
		}
	})...)
}

func TestAlertsInAGroupAtAPeer(t *testing.T) {
	t.Parallel()
	raise := fields{"from": "2001", "group": group, "on": true, "location": place}
	sent := all(toHome, caller(rig.Control), alertOn, location, like(`ReportType="Emergency"`))
	performInGroup(t,
		play{"ours goes with its location and has a receipt and so has its cancel", away, func(s *stage) {
			s.awaits("MESSAGE", fire, sent, reply(200))
			s.awaits("MESSAGE", fire, all(toHome, caller(rig.Control), alertOff, noElement("originated-by")), reply(200))
			for _, on := range []bool{true, false} {
				s.desk.Do("alert", fields{"from": "2001", "group": group, "on": on, "location": place})
				s.alertIs("2001", on, fields{"delivery": "delivered"})
				s.sends(tell(callee(rig.Control), noElement("mcptt-calling-user-id"), map[bool]trait{true: alertOn, false: alertOff}[on], receipt))
				s.alertIs("2001", on, fields{"delivery": "confirmed"})
			}
		}},
		play{"ours is sent again after a 500", away, func(s *stage) {
			s.awaits("MESSAGE", fire, sent, reply(500))
			s.awaits("MESSAGE", fire, sent, reply(200))
			s.desk.Do("alert", raise)
			s.alertIs("2001", true, fields{"delivery": "delivered"})
		}},
		play{"a refusal is shown and holds up no later alert", away, func(s *stage) {
			s.awaits("MESSAGE", fire, sent, reply(403, notAMember))
			s.awaits("MESSAGE", fire, all(caller(rig.Supervisor), alertOn), reply(200))
			s.desk.Do("alert", raise)
			s.alertIs("2001", true, fields{"delivery": "refused"})
			s.desk.Do("alert", fields{"from": "2002", "group": group, "on": true})
			s.alertIs("2002", true, fields{"delivery": "delivered"})
		}},
		play{"theirs is shown with its location until it is cancelled", away, func(s *stage) {
			for _, cancel := range []trait{alertOff, all(alertOff, caller(rig.Bob), ofAlice)} {
				s.sends(tell(alertOn, location), tell(cancel)).wait()
				s.alertIs("7001", true, fields{"location": place})
				s.alertIs("7001", false, fields{})
			}
		}},
		play{"a supervisor cancels theirs with originated-by", away, func(s *stage) {
			s.sends(tell(alertOn)).wait()
			cancel := fields{"from": "2001", "group": group, "on": false, "originated_by": "7001"}
			if answer := s.desk.Ask("alert", cancel); !answer.Has(fields{"code": "refused", "status": 403}) {
				s.Errorf("a user without the permission was answered %v", answer)
			}
			s.awaits("MESSAGE", fire, all(toHome, caller(rig.Supervisor), alertOff, ofAlice), reply(200))
			cancel["from"] = "2002"
			s.desk.Do("alert", cancel)
			s.alertIs("7001", false, fields{"delivery": "delivered"})
		}},
	)
}
