package sipp

import (
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// relayed is a play with SIPp as the participating function on each side of our controlling function.
func relayed(name string, site rig.Site, alice, bob step) play {
	return play{name, site, func(s *stage) {
		s.county(bob)
		s.sends(alice)
	}}
}

// The two sides of a call that is set up with nothing to check.
var (
	aliceCalls = steps(dial(), accepted())
	bobAnswers = steps(expect("INVITE"), accept(participant))
)

func TestPrivateCallAtOurControllingFunction(t *testing.T) {
	t.Parallel()
	expired := released(element("release-reason", "private-call-expiry"))
	alias := func(id string) trait { return element("functional-alias-URI", id) }
	perform(t,
		play{"headers and bodies on both legs", rig.Site{}, func(s *stage) {
			_, message := seal(s.T, keys(s.T), rig.Alice, rig.Bob)
			s.county(expect("INVITE", requestURI("sip:participating@mc.example.org"), focus, service,
				asserted("sip:+15550100@ims.example.org"), header("Answer-Mode", "Manual"), header("Session-Expires", "1800"),
				private, caller(rig.Alice), callee(rig.Bob), unlike("resource-lists>"), media, withFloor, iMessage(message),
			), ring, accept(participant), released())
			s.sends(dial(iMessage(message), header("Answer-Mode", "Manual"), header("Session-Expires", "1800")), get(180, focus),
				accepted(focus, asserted(ourControllingPSI), withFloor,
					header("Require", "timer"), header("Session-Expires", "1800;refresher=uac")), bye())
		}},
		relayed("the callee hangs up", rig.Site{}, steps(aliceCalls, released()), steps(bobAnswers, bye())),
		relayed("the caller cancels", rig.Site{}, steps(dial(), ringing, cancel, refused(487)), steps(expect("INVITE"), ring, cancelled)),
		relayed("a refusal is passed on", rig.Site{}, steps(dial(), refused(480, declined)), steps(expect("INVITE"), refuse(480, declined))),
		relayed("rings out", brief, steps(dial(), ringing, refused(480)), steps(expect("INVITE"), ring, cancelled)),
		relayed("an implicit floor request is granted", rig.Site{},
			steps(dial(floorOptions("mc_granted;mc_implicit_request")), accepted(floorOptions("mc_granted;mc_implicit_request")), bye()),
			steps(expect("INVITE", unlike("mc_implicit_request")), accept(participant), released())),
		relayed("without floor control", rig.Site{},
			steps(dial(noFloor), accepted(noFloor), bye()), steps(expect("INVITE", noFloor), accept(participant, noFloor), released())),
		relayed("alias and Privacy and location are passed on", rig.Site{},
			steps(dial(alias("sip:chief@mc.example.org"), privacy, location), accepted(alias("sip:pilot@mc.example.org"), privacy), bye()),
			steps(expect("INVITE", alias("sip:chief@mc.example.org"), privacy, location),
				accept(participant, alias("sip:pilot@mc.example.org"), privacy), released())),
		relayed("private_call_limit", rig.Site{Gateway: `private_call_limit = "2s"`}, steps(aliceCalls, expired), steps(bobAnswers, expired)),
		relayed("private_call_idle", rig.Site{Gateway: `private_call_idle = "1s"`}, steps(aliceCalls, expired), steps(bobAnswers, expired)),
		play{"to a console", rig.Site{}, func(s *stage) {
			s.sends(dial(list(rig.Control), key(rig.Alice, rig.Control)), ringing, accepted(focus), bye())
			s.answer(fields{"from": fields{"id": "7001"}, "encrypted": true})
			s.ends("normal")
		}},
		refusedCall("403 without the ICSI", rig.Site{}, dial(noHeader("Accept-Contact")), 403, blames("Accept-Contact")),
		refusedCall("145 without a list", rig.Site{}, dial(list()), 403, noCalledParty),
		refusedCall("145 with two callees", rig.Site{}, dial(list(rig.Bob, carol)), 403, noCalledParty),
		refusedCall("404 for an unknown domain", rig.Site{}, dial(list("sip:dan@elsewhere.example")), 404),
		refusedCall("488 without AMR-WB", rig.Site{}, dial(noAMRWB), 488, blames("AMR-WB")),
		play{"overload 500", oneCall, whileBusy(func(s *stage) { s.sends(dial(), refused(500, retryAfter)).wait() })},
	)
}

func TestChangesAtOurControllingFunction(t *testing.T) {
	t.Parallel()
	perform(t,
		relayed("hold and resume are passed on", rig.Site{},
			steps(aliceCalls, reinvite(direction("sendonly")), accepted(direction("recvonly")),
				reinvite(direction("sendrecv")), accepted(direction("sendrecv")), bye()),
			steps(bobAnswers, expect("INVITE", direction("sendonly")), accept(participant, direction("recvonly")),
				expect("INVITE", direction("sendrecv")), accept(participant, direction("sendrecv")), released())),
		relayed("a refresh or a new address stays on its leg", rig.Site{},
			steps(aliceCalls, reinvite(), accepted(), reinvite(moved), accepted(), bye()), steps(bobAnswers, released())),
		play{"a new PCK is passed on", rig.Site{}, func(s *stage) {
			_, message := seal(s.T, keys(s.T), rig.Alice, rig.Bob)
			s.county(bobAnswers, expect("INVITE", iMessage(message)), accept(participant), released())
			s.sends(aliceCalls, reinvite(iMessage(message)), accepted(), bye())
		}},
		relayed("an unusable re-INVITE leaves the call up", rig.Site{},
			steps(aliceCalls, reinvite(noAMRWB), refused(488), bye()), steps(bobAnswers, released())),
		play{"the answer to a refresh is not taken for consent to a change", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), accept(participant, header("Session-Expires", "12;refresher=uac")),
				expect("INVITE", noElement("emergency-ind")), reply(100), silence(2*time.Second),
				accept(participant, header("Session-Expires", "90;refresher=uac")),
				expect("INVITE", emergency), refuse(403), released())
			s.sends(aliceCalls, silence(7*time.Second), reinvite(emergency), refused(403), bye())
		}},
	)
}

func TestEmergencyAtOurControllingFunction(t *testing.T) {
	t.Parallel()
	alice := func(permissions string) rig.Site { return rig.Site{Alice: "may = { " + permissions + " }"} }
	perform(t,
		relayed("starts with an alert and our Resource-Priority", prioritised,
			steps(dial(withAlert), accepted(noHeader("Warning")), bye()),
			steps(expect("INVITE", withAlert, urgent), accept(participant), released())),
		relayed("the caller upgrades and downgrades", prioritised,
			steps(aliceCalls, reinvite(emergency), accepted(), reinvite(downgrade), accepted(), bye()),
			steps(bobAnswers, expect("INVITE", emergency, urgent, caller(rig.Alice), media), accept(participant),
				expect("INVITE", downgrade, routine), accept(participant), released())),
		relayed("the callee upgrades", prioritised,
			steps(aliceCalls, expect("INVITE", emergency, urgent, caller(rig.Bob)), accept(participant), released()),
			steps(bobAnswers, reinvite(emergency), accepted(), bye())),
		relayed("an upgrade that the far end refuses leaves the call up", rig.Site{},
			steps(aliceCalls, reinvite(emergency), refused(403), bye()), steps(bobAnswers, expect("INVITE"), refuse(403), released())),
		refusedCall("an unauthorised emergency gets 403 with false indicators", alice("emergency = false"), dial(emergency), 403, noEmergency),
		relayed("an unauthorised upgrade leaves the call up", alice("emergency = false"),
			steps(aliceCalls, reinvite(emergency), refused(403, noEmergency), bye()), steps(bobAnswers, released())),
		relayed("an unauthorised alert gets 149 and INFO", alice("alert = false"),
			steps(dial(withAlert), accepted(infoPending), expect("INFO", infoPackage, emergency), reply(200), bye()),
			steps(expect("INVITE", emergency), accept(participant), released())),
		relayed("an unauthorised alert in an upgrade gets 149 and INFO", alice("alert = false"),
			steps(aliceCalls, reinvite(withAlert), accepted(infoPending), expect("INFO", infoPackage, emergency), reply(200), bye()),
			steps(bobAnswers, expect("INVITE", emergency), accept(participant), released())),
		relayed("the callee may not cancel the caller's emergency", rig.Site{},
			steps(dial(withAlert), accepted(), released()),
			steps(bobAnswers, reinvite(noEmergency, ofAlice), refused(403, element("emergency-ind", "true")), bye())),
		relayed("originated-by is passed on", alice("cancel_others_emergency = true"),
			steps(aliceCalls, expect("INVITE", withAlert), accept(participant),
				reinvite(noEmergency, element("originated-by", rig.Bob)), accepted(), bye()),
			steps(bobAnswers, reinvite(withAlert), accepted(),
				expect("INVITE", noEmergency, element("originated-by", rig.Bob)), accept(participant), released())),
		refusedCall("150 for emergency with imminent peril", rig.Site{}, dial(emergency, element("imminentperil-ind", "true")),
			403, warning("150 invalid combinations of data received in MIME body")),
		play{"passes max_calls", oneCall, whileBusy(func(s *stage) {
			s.county(bobAnswers, released())
			s.sends(dial(emergency), accepted(), bye()).wait()
		})},
	)
}
