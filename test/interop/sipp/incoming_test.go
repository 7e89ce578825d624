package sipp

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

var (
	oneCall = rig.Site{Gateway: "max_calls = 1", Control: `answer = "auto"`}
	brief   = rig.Site{Gateway: `ring_time = "1s"`}
)

// whileBusy runs a part of a play while user 2001 is in a call with Bob.
func whileBusy(part func(*stage)) func(*stage) {
	return func(s *stage) {
		s.sends(invite(caller(rig.Bob), key(rig.Bob, rig.Control), header("Priv-Answer-Mode", "Auto")), accepted(), released())
		call := s.connects(nil)
		part(s)
		s.hangUp(call, "normal")
	}
}

func TestCallToAConsole(t *testing.T) {
	t.Parallel()
	perform(t,
		play{"rings and is answered and the caller hangs up", rig.Site{}, func(s *stage) {
			ours := all(participant, asserted(ourPSI))
			s.sends(invite(header("From", "<"+rig.Bob+">;tag=sipp"), header("To", "<"+rig.Deputy+">")), get(180, ours, noMedia),
				accepted(ours, like(" RTP/SAVP "), withFloor, floorOptions("mc_queueing;mc_priority=5")), bye())
			s.answer(fields{
				"from": fields{"id": "7001", "mcptt_id": rig.Alice, "name": "Alice"}, "to": fields{"id": "2001", "mcptt_id": rig.Control},
				"answer": "manual", "emergency": false, "encrypted": true, "floor": true,
			})
			s.ends("normal")
		}},
		answered("callee in mcptt-called-party-id",
			invite(noElement("mcptt-request-uri"), element("mcptt-called-party-id", rig.Control)), accepted(), bye()),
		play{"the console hangs up", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(), released())
			s.hangUp(s.connects(nil), "normal")
		}},
		play{"the console vanishes in the call", autoAnswer, func(s *stage) {
			s.sends(invite(), accepted(), released())
			s.connects(nil)
			s.desk.Close()
		}},
		play{"the console vanishes while it rings", rig.Site{}, func(s *stage) {
			s.sends(invite(), ringing, cue, refused(480)).awaitCue()
			s.desk.Close()
		}},
		play{"the gateway stops", autoAnswer, func(s *stage) {
			p := s.sends(invite(), accepted(), released())
			s.connects(nil)
			s.stop()
			s.ends("shutdown")
			p.wait()
		}},
		play{"CANCEL gets 200 and 487", rig.Site{}, func(s *stage) {
			s.sends(invite(), ringing, cancel, refused(487))
			s.desk.Expect("incoming", nil)
			s.ends("cancelled")
		}},
		play{"all consoles of a user ring and the first takes the call", rig.Site{}, func(s *stage) {
			other := s.gateway.Console("2001")
			s.sends(invite(), ringing, accepted(), bye())
			other.Expect("incoming", nil)
			s.answer(nil)
			other.Expect("ended", fields{"cause": "answered_elsewhere"})
			s.ends("normal")
		}},
	)
}

func TestRefusalsOfACallToAConsole(t *testing.T) {
	t.Parallel()
	const encrypted = `type="Encrypted"><EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"/>`
	hidden := may("hide_refusal = true")
	declines := func(name string, site rig.Site, refusal trait) play {
		return play{name, site, func(s *stage) {
			s.sends(invite(), ringing, refused(480, refusal))
			s.hangUp(s.desk.Expect("incoming", nil).Call(), "declined")
		}}
	}
	perform(t,
		refusedCall("unknown user 404", rig.Site{}, invite(callee(nobody)), 404, warning("141 user unknown to the participating function")),
		refusedCall("nobody there 480", rig.Site{}, invite(callee(rig.Deputy), key(rig.Alice, rig.Deputy)), 480, unlike(`"110 `)),
		refusedCall("no isfocus 403 with 104", rig.Site{}, invite(participant), 403, warning("104 isfocus not assigned")),
		refusedCall("no AMR-WB 488", rig.Site{}, invite(noAMRWB), 488, blames("AMR-WB")),
		refusedCall("encrypted XML 403 with 140", rig.Site{}, invite(edit(`type="Normal"><mcpttURI>[^/]*/mcpttURI>`, encrypted)),
			403, warning("140 unable to decrypt XML content")),
		refusedCall("be_called off 403 with 127", may("be_called = false"), invite(),
			403, warning("127 user not authorised to be called in private call")),
		refusedCall("a peer may not speak for our user", rig.Site{}, invite(caller(rig.Deputy), key(rig.Deputy, rig.Control)), 403),
		play{"busy 486", rig.Site{}, whileBusy(func(s *stage) { s.sends(invite(), refused(486)).wait() })},
		play{"overload 500 with Retry-After", oneCall, whileBusy(func(s *stage) { s.sends(invite(), refused(500, retryAfter)).wait() })},
		declines("declined 480 with 110", rig.Site{}, declined),
		play{"rings out 480", brief, func(s *stage) {
			s.sends(invite(), ringing, refused(480))
			s.desk.Expect("incoming", nil)
			s.ends("no_answer")
		}},
		declines("hide_refusal when declined", hidden, noHeader("Warning")),
		play{"hide_refusal when busy", hidden, whileBusy(func(s *stage) { s.sends(invite(), refused(480, noHeader("Warning"))).wait() })},
	)
}

func TestCommencement(t *testing.T) {
	t.Parallel()
	var plays []play
	for _, c := range []struct {
		user, mode, privMode string
		forceable            bool
		want                 string
	}{
		{"auto", "", "", true, "auto"},
		{"auto", "Auto", "", true, "auto"},
		{"auto", "Manual", "", true, "manual"},
		{"auto", "Auto", "Manual", true, "manual"},
		{"auto", "Manual", "Auto", true, "auto"},
		{"manual", "", "", true, "manual"},
		{"manual", "Auto", "", true, "manual"},
		{"manual", "Manual", "", true, "manual"},
		{"manual", "", "Manual", true, "manual"},
		{"manual", "", "Auto", true, "auto"},
		{"manual", "Manual", "Auto", true, "auto"},
		{"manual", "", "Auto", false, "manual"},
	} {
		var asked []trait
		for name, value := range map[string]string{"Answer-Mode": c.mode, "Priv-Answer-Mode": c.privMode} {
			if value != "" {
				asked = append(asked, header(name, value))
			}
		}
		name := fmt.Sprintf("user=%s,Answer-Mode=%s,Priv-Answer-Mode=%s,be_force_answered=%t", c.user, c.mode, c.privMode, c.forceable)
		site := rig.Site{Control: fmt.Sprintf("answer = %q\nmay.be_force_answered = %t", c.user, c.forceable)}
		plays = append(plays, play{name, site, func(s *stage) {
			if c.want == "auto" {
				s.sends(invite(asked...), accepted(), bye())
				s.connects(fields{"answer": "auto"})
			} else {
				s.sends(invite(asked...), ringing, accepted(), bye())
				s.answer(fields{"answer": "manual"})
			}
			s.ends("normal")
		}})
	}
	perform(t, plays...)
}
