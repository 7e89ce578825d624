package sipp

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const priorities = `resource_priority = { normal = "mcpttq.3", emergency = "mcpttq.14" }`

var (
	prioritised = rig.Site{SIP: priorities, Control: `answer = "auto"`}
	urgent      = header("Resource-Priority", "mcpttq.14")
	routine     = header("Resource-Priority", "mcpttq.3")
	infoPending = warning("149 SIP INFO request pending")
	infoPackage = header("Info-Package", "g.3gpp.mcptt-info")
	noEmergency = all(downgrade, element("alert-ind", "false"))
)

func (s *stage) emergencyIs(want fields) {
	s.Helper()
	s.desk.Await("emergency", want)
}

func (s *stage) changeIsRefused(change fields) {
	s.Helper()
	if answer := s.desk.Ask("emergency", change); !answer.Has(fields{"code": "refused", "status": 403}) {
		s.Fatalf("the change was answered %v", answer)
	}
}

// nextCall checks the INVITE of the console's next call.
func (s *stage) nextCall(want ...trait) {
	s.Helper()
	s.county(expect("INVITE", want...), refuse(486))
	s.call(nil)
	s.ends("busy")
}

func TestEmergencyFromThePeer(t *testing.T) {
	t.Parallel()
	passes := func(s *stage) {
		s.sends(invite(emergency, header("Priv-Answer-Mode", "Auto")), accepted(), bye())
		s.connects(fields{"emergency": true})
		s.ends("normal")
	}
	fallback := rig.Site{Gateway: `emergency_fallback = "2001"`}
	perform(t,
		play{"starts as an emergency with an alert", autoAnswer, func(s *stage) {
			s.sends(invite(withAlert, element("imminentperil-ind", "false"), urgent, header("Require", "resource-priority")), accepted(), bye())
			s.connects(fields{"emergency": true, "alert": true})
			s.ends("normal")
		}},
		play{"upgrade and downgrade", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(), reinvite(emergency, caller(rig.Alice)), accepted(), reinvite(downgrade), accepted(), bye())
			s.connects(fields{"emergency": false})
			s.emergencyIs(fields{"on": true, "by": fields{"id": "7001"}})
			s.emergencyIs(fields{"on": false})
			s.ends("normal")
		}},
		play{"a refused upgrade leaves the call as it was", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(), reinvite(emergency, noAMRWB), refused(488), bye())
			s.connects(nil)
			s.desk.Expect("ended", fields{"cause": "normal"})
		}},
		play{"originated-by cancels the user's own emergency state", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE", withAlert), accept(), reinvite(noEmergency, element("originated-by", rig.Control)), accepted(), bye())
			s.call(fields{"emergency": true, "alert": true})
			s.emergencyIs(fields{"on": false, "alert": nil})
			s.ends("normal")
			s.nextCall(noElement("emergency-ind"))
		}},
		play{"passes max_private_calls", rig.Site{}, whileBusy(passes)},
		play{"passes max_calls", oneCall, whileBusy(passes)},
		play{"emergency_fallback when nobody is there", fallback, func(s *stage) {
			s.sends(invite(emergency, callee(rig.Deputy), key(rig.Alice, rig.Deputy)), ringing, accepted(), bye())
			s.answer(fields{"emergency": true, "encrypted": true, "to": fields{"id": "2001"}})
			s.ends("normal")
		}},
		refusedCall("no fallback for a normal call", fallback, invite(callee(rig.Deputy)), 480),
	)
}

func TestEmergencyFromAConsole(t *testing.T) {
	t.Parallel()
	passes := func(s *stage) {
		s.county(expect("INVITE", emergency), accept(), bye())
		s.call(fields{"emergency": true})
		s.desk.Expect("connected", nil)
		s.ends("normal")
	}
	perform(t,
		asks("starts with Resource-Priority", prioritised, fields{"emergency": true}, emergency, urgent),
		asks("alert-ind with its location", rig.Site{}, fields{"emergency": true, "alert": true, "location": place}, withAlert, location),
		asks("no alert-ind for a user who may not alert", may("alert = false"), fields{"emergency": true, "alert": true}, emergency),
		play{"upgrade and downgrade", prioritised, func(s *stage) {
			s.sends(invite(), accepted(), expect("INVITE", withAlert, urgent, media, withFloor), accept(),
				expect("INVITE", noEmergency, routine, media, noElement("originated-by")), accept(), released())
			call := s.connects(nil)
			s.desk.Do("emergency", fields{"call": call, "on": true, "alert": true})
			s.emergencyIs(fields{"on": true, "alert": true})
			s.desk.Do("emergency", fields{"call": call, "on": false, "alert": true})
			s.emergencyIs(fields{"on": false, "alert": nil})
			s.hangUp(call, "normal")
		}},
		play{"a refused upgrade leaves the call up", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(), expect("INVITE", emergency), refuse(403, noEmergency), released())
			call := s.connects(nil)
			s.changeIsRefused(fields{"call": call, "on": true})
			s.desk.Do("hangup", fields{"call": call})
			s.desk.Expect("ended", fields{"cause": "normal"})
			s.nextCall(noElement("emergency-ind"))
		}},
		play{"warning 149 and its INFO", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE", withAlert, header("Recv-Info", "g.3gpp.mcptt-info")), accept(infoPending),
				send("INFO", infoPackage, withAlert), get(200), bye())
			s.call(fields{"emergency": true, "alert": true})
			s.emergencyIs(fields{"on": true, "alert": nil})
			s.emergencyIs(fields{"on": true, "alert": true})
			s.ends("normal")
		}},
		play{"cancels another's alert with originated-by", may("cancel_others_emergency = true"), func(s *stage) {
			s.sends(invite(withAlert), ringing, accepted(),
				expect("INVITE", noEmergency, element("originated-by", rig.Alice)), accept(), released())
			call := s.answer(nil)
			s.desk.Do("emergency", fields{"call": call, "on": false, "originated_by": "7001"})
			s.emergencyIs(fields{"on": false})
			s.hangUp(call, "normal")
		}},
		play{"may not cancel another's emergency", autoAnswer, func(s *stage) {
			s.sends(invite(emergency), accepted(), released())
			call := s.connects(nil)
			s.changeIsRefused(fields{"call": call, "on": false})
			s.hangUp(call, "normal")
		}},
		play{"the user's own state makes each call an emergency until it is cancelled", rig.Site{}, func(s *stage) {
			passes(s)
			s.county(expect("INVITE", emergency), accept(), expect("INVITE", downgrade), accept(), released())
			call := s.call(nil)
			s.emergencyIs(fields{"on": true})
			s.desk.Do("emergency", fields{"call": call, "on": false})
			s.hangUp(call, "normal")
			s.nextCall(noElement("emergency-ind"))
		}},
		play{"passes max_private_calls", rig.Site{}, whileBusy(passes)},
		play{"passes max_calls", oneCall, whileBusy(passes)},
		play{"emergency_fallback when the callee is unreachable", rig.Site{Gateway: `emergency_fallback = "2002"`}, func(s *stage) {
			supervisor := s.gateway.Console("2002")
			s.county(expect("INVITE", emergency), refuse(480))
			call := s.call(fields{"emergency": true})
			supervisor.Do("answer", fields{"call": supervisor.Expect("incoming", fields{"emergency": true}).Call()})
			s.desk.Await("connected", fields{"peer": fields{"id": "2002"}})
			s.hangUp(call, "normal")
		}},
	)
}
