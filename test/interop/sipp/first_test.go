package sipp

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestFirstToAnswerAsCallee(t *testing.T) {
	t.Parallel()
	offer := func(traits ...trait) step { return invite(firstToAnswer, noKey, all(traits...)) }
	perform(t,
		play{"always rings and makes the PCK", autoAnswer, func(s *stage) {
			p := s.sends(offer(header("Priv-Answer-Mode", "Auto")), ringing, accepted(withKey), bye())
			s.answer(fields{"answer": "manual", "encrypted": true})
			s.ends("normal")
			p.wait().opens()
		}},
		play{"486 when busy", rig.Site{}, whileBusy(func(s *stage) { s.sends(offer(), refused(486)).wait() })},
		play{"480 on time-out", brief, func(s *stage) {
			s.sends(offer(), ringing, refused(480))
			s.ends("no_answer")
		}},
		play{"CANCEL is answered_elsewhere and leaves no emergency", rig.Site{}, func(s *stage) {
			s.sends(offer(emergency), ringing, cancel, refused(487))
			s.desk.Expect("incoming", fields{"emergency": true})
			s.ends("answered_elsewhere")
			s.nextCall(noElement("emergency-ind"))
		}},
		play{"BYE with not selected is answered_elsewhere and leaves no emergency", rig.Site{}, func(s *stage) {
			s.sends(offer(emergency), ringing, accepted(), bye(notSelected))
			s.answer(fields{"emergency": true})
			s.ends("answered_elsewhere")
			s.nextCall(noElement("emergency-ind"))
		}},
	)
}

func TestFirstToAnswerAsCaller(t *testing.T) {
	t.Parallel()
	both := fields{"to": []string{"7001", "7002"}}
	offer := expect("INVITE", firstToAnswer, list(rig.Alice, rig.Bob), noKey, noHeader("Answer-Mode"))
	connects := func(name string, answer trait) play {
		return play{name, rig.Site{}, func(s *stage) {
			s.county(offer, reply(183, focus), accept(answer), bye())
			s.call(both)
			s.desk.Expect("ringing", nil)
			s.desk.Expect("connected", fields{"peer": fields{"id": "7002"}, "encrypted": true})
			s.ends("normal")
		}}
	}
	fails := func(name string, answer trait) play {
		return play{name, rig.Site{}, func(s *stage) {
			s.county(offer, accept(answer), released(element("release-reason", keyFailed)))
			s.call(both)
			s.desk.Expect("ended", fields{"cause": "security"})
		}}
	}
	perform(t,
		connects("takes the winner's PCK", all(calledParty(rig.Bob), key(rig.Bob, rig.Control))),
		connects("the signature names the winner if the 200 does not", key(rig.Bob, rig.Control)),
		fails("BYE with the release-reason if the I_MESSAGE fails", all(calledParty(rig.Bob), key(rig.Alice, rig.Control))),
		fails("BYE if a required key is missing", calledParty(rig.Bob)),
	)
}

func TestFirstToAnswerAtOurControllingFunction(t *testing.T) {
	t.Parallel()
	offer := dial(firstToAnswer, list(rig.Bob, carol), noKey)
	fork := func(id string) step {
		return expect("INVITE", focus, firstToAnswer, callee(id), caller(rig.Alice), header("Priv-Answer-Mode", "Manual"), noKey)
	}
	bobWins := func(name string, loser ...step) play {
		return play{name, rig.Site{}, func(s *stage) {
			_, message := seal(s.T, keys(s.T), rig.Bob, rig.Alice)
			s.city(fork(carol), ring, steps(loser...))
			s.county(fork(rig.Bob), ring, accept(participant, iMessage(message)), released())
			s.sends(offer, get(183), accepted(calledParty(rig.Bob), iMessage(message)), bye())
		}}
	}
	perform(t,
		bobWins("the loser gets CANCEL", cancelled),
		bobWins("a loser whose 200 crosses the CANCEL gets BYE", expect("CANCEL"), reply(200), accept(participant), released(notSelected)),
		play{"a console wins", rig.Site{}, func(s *stage) {
			s.city(fork(carol), ring, cancelled)
			p := s.sends(dial(firstToAnswer, list(rig.Control, carol), noKey), get(183), accepted(calledParty(rig.Control), withKey), bye())
			s.answer(fields{"encrypted": true})
			s.ends("normal")
			p.wait().opens()
		}},
		play{"all refuse", rig.Site{}, func(s *stage) {
			s.city(fork(carol), refuse(404))
			s.county(fork(rig.Bob), refuse(486))
			s.sends(offer, refused(486))
		}},
		play{"the caller's CANCEL reaches every callee", rig.Site{}, func(s *stage) {
			s.city(fork(carol), ring, cancelled)
			s.county(fork(rig.Bob), ring, cancelled)
			s.sends(offer, get(183), cancel, refused(487))
		}},
	)
}
