package sipp

import (
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// answered is a play in which the console takes a call automatically, and the peer ends it.
func answered(name string, scenario ...step) play {
	return play{name, autoAnswer, func(s *stage) {
		s.sends(scenario...)
		s.connects(fields{"encrypted": true})
		s.desk.Expect("ended", fields{"cause": "normal"})
	}}
}

// placed is a play in which the console makes a call, and the peer ends it.
func placed(name string, scenario ...step) play {
	return play{name, rig.Site{}, func(s *stage) {
		s.county(scenario...)
		s.call(nil)
		s.desk.Await("connected", fields{"encrypted": true})
		s.desk.Expect("ended", fields{"cause": "normal"})
	}}
}

// exchange is a play that the console sees nothing of.
func exchange(name string, scenario ...step) play {
	return play{name, rig.Site{}, func(s *stage) {
		s.sends(scenario...).wait()
		s.desk.ExpectNothing()
	}}
}

func TestSIPRequestsOutsideACall(t *testing.T) {
	t.Parallel()
	unknownDialog := header("To", "<"+ourPSI+">;tag=gone")
	plays := []play{
		exchange("OPTIONS", to(ourPSI), send("OPTIONS"),
			get(200, like("\nAllow: [^\r]*INVITE"), like("\nAccept: [^\r]*mcptt-info"), like("\nSupported: [^\r]*timer"))),
		exchange("481 for BYE in an unknown dialog", to(ourPSI), send("BYE", unknownDialog), get(481)),
		exchange("481 for a re-INVITE in an unknown dialog", invite(unknownDialog), refused(481)),
		exchange("481 for CANCEL of nothing", to(ourPSI), send("CANCEL"), get(481)),
		exchange("405 for an unknown method", to(ourPSI), send("REGISTER"), get(405, like("\nAllow: "))),
		exchange("420 for an unknown extension", invite(header("Require", "sorcery")), refused(420, header("Unsupported", "sorcery"))),
		{"403 for a stranger", autoAnswer, func(s *stage) {
			stranger, _ := claimHost(s.T)
			s.sendsFrom(stranger, invite(), refused(403)).wait()
			s.sendsFrom(stranger, to(ourPSI), send("OPTIONS"), get(403)).wait()
			s.desk.ExpectNothing()
		}},
	}
	// SIPp takes no response without To, so that header cannot be among these.
	for _, name := range []string{"From", "CSeq", "Contact"} {
		plays = append(plays, exchange("400 without "+name, invite(noHeader(name)), refused(400, blames(name))))
	}
	perform(t, plays...)
}

func TestSIPDialogAsCallee(t *testing.T) {
	t.Parallel()
	const proxy = "<sip:proxy@[local_ip]:[local_port];transport=[transport];lr>"
	perform(t,
		answered("5 kB INVITE", invite(header("Subject", strings.Repeat("x", 3500))), accepted(), bye()),
		answered("200 is resent until the ACK",
			showRepeats, invite(), get(200), get(200), accepted(), silence(2500*time.Millisecond), bye()),
		answered("CANCEL that crosses the 200 leaves the call up", invite(), get(200), cancel, ack(), bye()),
		answered("the same I_MESSAGE in a re-INVITE is no replay", invite(), accepted(), reinvite(), accepted(), bye()),
		answered("re-INVITE without an offer", invite(), accepted(), reinvite(noMedia), get(200, media), ack(media), bye()),
		answered("UPDATE", invite(), accepted(),
			send("UPDATE", participant), get(200, noMedia), send("UPDATE", participant, media), get(200, media), bye()),
		answered("no dialog after BYE", invite(), accepted(), bye(), send("BYE"), get(481)),
		play{"PRACK", rig.Site{}, func(s *stage) {
			s.sends(invite(header("Require", "100rel")), get(180, header("Require", "100rel"), like("\nRSeq: [0-9]+")),
				send("PRACK", header("RAck", "[$rseq] 1 INVITE")), get(200), cue, getFor("INVITE", 200, media), ack(), bye()).awaitCue()
			s.answer(nil)
			s.ends("normal")
		}},
		play{"Record-Route", autoAnswer, func(s *stage) {
			s.sends(
				invite(header("Record-Route", proxy, "<sip:core@[local_ip]:15002;lr>"), header("Contact", "<sip:far@[local_ip]:15003>;isfocus")),
				accepted(like("\nRecord-Route: <sip:proxy@.*<sip:core@")),
				released(like("^BYE sip:far@"), like("\nRoute: <sip:proxy@.*<sip:core@")))
			s.hangUp(s.connects(nil), "normal")
		}},
		play{"glare", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(),
				expect("INVITE", emergency), reinvite(), refused(491), refuse(491),
				expect("INVITE", emergency), accept(), released())
			call := s.connects(nil)
			s.desk.Do("emergency", fields{"call": call, "on": true})
			s.hangUp(call, "normal")
		}},
	)
}

func TestSIPDialogAsCaller(t *testing.T) {
	t.Parallel()
	perform(t,
		placed("a repeated 200 is acknowledged again", showRepeats, expect("INVITE"), accept(), accept(), bye()),
		placed("re-INVITE", expect("INVITE"), accept(), reinvite(), accepted(), bye()),
		placed("UPDATE", expect("INVITE"), accept(), send("UPDATE", focus, media), get(200, media), bye()),
		placed("PRACK", expect("INVITE", like("\nSupported: [^\r]*100rel")),
			reply(180, focus, header("Require", "100rel"), header("RSeq", "7")),
			expect("PRACK", header("RAck", "7 1 INVITE")), reply(200), accept(), bye()),
		play{"Record-Route", rig.Site{}, func(s *stage) {
			routed := all(like("^[A-Z]+ sip:far@"), like("\nRoute: <sip:proxy@.*<sip:core@"))
			s.county(expect("INVITE"),
				reply(200, media, header("Contact", "<sip:far@[local_ip]:15003>;isfocus"), header("Record-Route",
					"<sip:core@[local_ip]:15002;lr>", "<sip:proxy@[local_ip]:[local_port];transport=[transport];lr>")),
				expect("ACK", routed), released(routed))
			call := s.call(nil)
			s.desk.Expect("connected", nil)
			s.hangUp(call, "normal")
		}},
		play{"a 200 that crosses our CANCEL gets ACK and BYE", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), ring, expect("CANCEL"), reply(200), accept(), released())
			call := s.call(nil)
			s.desk.Expect("ringing", nil)
			s.hangUp(call, "cancelled")
		}},
	)
}

func TestSessionTimers(t *testing.T) {
	t.Parallel()
	expires := func(terms string) trait { return header("Session-Expires", terms) }
	timed := func(terms string) trait { return all(expires(terms), header("Require", "timer")) }
	perform(t,
		answered("as callee we refresh", invite(expires("1800")), accepted(timed("1800;refresher=uas")), bye()),
		answered("the caller may choose to refresh", invite(expires("600;refresher=uac")), accepted(timed("600;refresher=uac")), bye()),
		exchange("422 for too short an interval", invite(expires("30")), refused(422, header("Min-SE", "90"))),
		play{"after 422 we ask again", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE", expires("1800")), refuse(422, header("Min-SE", "3600")), newDialog,
				expect("INVITE", expires("3600"), header("Min-SE", "3600"), header("CSeq", "2 INVITE")), accept(), bye())
			s.call(nil)
			s.desk.Expect("connected", nil)
			s.ends("normal")
		}},
		placed("refresh by UPDATE", expect("INVITE"), accept(timed("6;refresher=uac"), header("Allow", "INVITE, ACK, BYE, UPDATE")),
			expect("UPDATE", like("\nSession-Expires: [0-9]+;refresher=uac")), reply(200, focus, timed("90;refresher=uac")), bye()),
		placed("refresh by re-INVITE is no news to the console", expect("INVITE"), accept(timed("6;refresher=uac")),
			expect("INVITE", media, withKey), accept(timed("90;refresher=uac")), bye()),
		play{"a session that is not refreshed is released", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), accept(timed("3;refresher=uas")), released())
			s.call(nil)
			s.desk.Expect("connected", nil)
			s.ends("timeout")
		}},
	)
}
