package sipp

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// asks is a play that checks the INVITE of a console's call.
func asks(name string, site rig.Site, request fields, want ...trait) play {
	return play{name, site, func(s *stage) {
		s.county(expect("INVITE", want...), refuse(486))
		s.call(request)
		s.ends("busy")
	}}
}

func TestCallFromAConsole(t *testing.T) {
	t.Parallel()
	perform(t,
		play{"headers and bodies of the INVITE", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE",
				requestURI("sip:controlling@mc.example.org"), participant, service, asserted(ourPSI), header("Max-Forwards", "70"),
				like("\nSupported: [^\r]*timer"), header("Session-Expires", "1800"),
				noHeader("Answer-Mode"), noHeader("Priv-Answer-Mode"), noHeader("Privacy"),
				like("\nContent-Type: multipart/mixed.*\nContent-Type: application/sdp.*mcptt-info\\+xml.*resource-lists\\+xml"),
				media, like(" RTP/SAVP "), withKey, withFloor, floorOptions("mc_queueing;mc_priority=5"),
				private, caller(rig.Control), noElement("emergency-ind"), noLocation,
				header("Content-Disposition", "recipient-list"), list(rig.Alice),
			), ring, accept(), released())
			call := s.call(nil)
			s.desk.Expect("ringing", fields{"call": call})
			s.desk.Expect("connected", fields{"peer": fields{"id": "7001", "mcptt_id": rig.Alice}, "encrypted": true, "floor": true})
			s.hangUp(call, "normal")
		}},
		play{"each call has a fresh signed PCK", rig.Site{}, func(s *stage) {
			pck := func() uint32 {
				p := s.county(expect("INVITE"), refuse(486))
				s.call(nil)
				s.ends("busy")
				return p.wait().opens().ID
			}
			if first, second := pck(), pck(); first == second || first>>28 != 1 {
				s.Errorf("the PCK-IDs are %08x and %08x", first, second)
			}
		}},
		placed("the callee hangs up", expect("INVITE"), reply(100), ring, accept(), bye()),
		play{"the peer's call timer ends it", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), accept(), bye(element("release-reason", "private-call-expiry")))
			s.call(nil)
			s.ends("timeout")
		}},
		play{"the console cancels", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), ring, cancelled)
			call := s.call(nil)
			s.desk.Expect("ringing", nil)
			s.hangUp(call, "cancelled")
		}},
		play{"the console vanishes while it rings", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), ring, cancelled)
			s.call(nil)
			s.desk.Expect("ringing", nil)
			s.desk.Close()
		}},
		play{"rings out", brief, func(s *stage) {
			s.county(expect("INVITE"), ring, cancelled)
			s.call(nil)
			s.ends("no_answer")
		}},
		play{"an answer without AMR-WB is released", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), accept(noAMRWB), released())
			s.call(nil)
			s.desk.Expect("ended", fields{"cause": "incompatible"})
		}},
		asks("answer auto", rig.Site{}, fields{"answer": "auto"}, header("Answer-Mode", "Auto"), noHeader("Priv-Answer-Mode")),
		asks("answer manual", rig.Site{}, fields{"answer": "manual"}, header("Answer-Mode", "Manual"), noHeader("Priv-Answer-Mode")),
		asks("answer force", may("force_auto_answer = true"), fields{"answer": "force"}, header("Priv-Answer-Mode", "Auto"), noHeader("Answer-Mode")),
		asks("talk is an implicit floor request", rig.Site{}, fields{"talk": true}, like("\na=fmtp:MCPTT [^\r]*mc_implicit_request")),
		asks("private_calls off sends no key", rig.Site{Security: `private_calls = "off"`}, nil, inClear),
	)
}

func TestPeersRefusalIsShownToTheConsole(t *testing.T) {
	t.Parallel()
	perform(t, play{"status and warning and cause", rig.Site{}, func(s *stage) {
		for _, c := range []struct {
			status, number int
			text, cause    string
		}{
			{480, 110, "user declined the call invitation", "declined"},
			{603, 0, "", "declined"},
			{486, 0, "", "busy"},
			{404, 0, "", "unreachable"},
			{480, 146, "T-PF unable to determine the service settings for the called user", "unreachable"},
			{503, 0, "", "unreachable"},
			{403, 127, "user not authorised to be called in private call", "forbidden"},
			{488, 136, keyFailed, "security"},
			{488, 302, "LMR codec required", "incompatible"},
			{500, 0, "", "failure"},
		} {
			said, want := all(), fields{"cause": c.cause, "status": c.status, "warning": nil}
			if c.number != 0 {
				said, want["warning"], want["text"] = warning(fmt.Sprint(c.number, " ", c.text)), c.number, c.text
			}
			s.county(expect("INVITE"), refuse(c.status, said))
			s.call(nil)
			s.desk.Expect("ended", want)
		}
	}})
}

// staysHome runs a part of a play, and has SIPp fail if it sends the peer anything.
func staysHome(part func(*stage)) func(*stage) {
	return func(s *stage) {
		s.county(expect("MESSAGE", caller(rig.Supervisor)), reply(200))
		part(s)
		s.gateway.Console("2002").Do("call_back", fields{"from": "2002", "to": "7001"})
	}
}

func TestMayTableRefusesAConsolesCall(t *testing.T) {
	t.Parallel()
	refuses := func(request fields, status int, number any) func(*stage) {
		return staysHome(func(s *stage) {
			s.desk.Expect("ended", fields{"call": s.call(request), "status": status, "warning": number})
		})
	}
	perform(t,
		play{"private_call 107", may("private_call = false"), refuses(nil, 403, 107)},
		play{"auto_answer 125", may("auto_answer = false"), refuses(fields{"answer": "auto"}, 403, 125)},
		play{"manual_answer 126", may("manual_answer = false"), refuses(fields{"answer": "manual"}, 403, 126)},
		play{"force_auto_answer 143", rig.Site{}, refuses(fields{"answer": "force"}, 403, 143)},
		play{"first_to_answer 156", may("first_to_answer = false"), refuses(fields{"to": []string{"7001", "7002"}}, 403, 156)},
		play{"emergency 403", may("emergency = false"), refuses(fields{"emergency": true}, 403, nil)},
		play{"max_private_calls 486 with 124", rig.Site{}, whileBusy(refuses(nil, 486, 124))},
	)
}
