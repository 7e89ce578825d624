package sipp

import (
	"bytes"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestIdentityAndLocation(t *testing.T) {
	t.Parallel()
	const chief = "sip:chief@mc.example.org"
	alias := element("functional-alias-URI", chief)
	located := fields{"talk": true, "location": place}
	perform(t,
		asks("alias is sent", rig.Site{}, fields{"alias": chief}, alias),
		asks("Privacy is sent", rig.Site{}, fields{"privacy": true}, privacy),
		asks("location is sent with an implicit request", may("location_when_talking = true"), located, location),
		asks("no location without location_when_talking", rig.Site{}, located, noLocation),
		asks("no location without an implicit request", may("location_when_talking = true"), fields{"location": place}, noLocation),
		play{"alias and location are shown", autoAnswer, func(s *stage) {
			s.sends(invite(alias, location), accepted(), bye())
			s.desk.Expect("incoming", fields{"from": fields{"id": "7001", "alias": chief}})
			s.desk.Await("location", fields{"from": fields{"id": "7001"}, "location": place})
			s.ends("normal")
		}},
		play{"the callee's alias is shown", rig.Site{}, func(s *stage) {
			s.county(expect("INVITE"), accept(alias), bye())
			s.call(nil)
			s.desk.Expect("connected", fields{"peer": fields{"id": "7001", "alias": chief}})
			s.ends("normal")
		}},
		play{"Privacy is honoured", autoAnswer, func(s *stage) {
			unnamed := fields{"id": nil, "mcptt_id": nil, "name": nil, "alias": nil}
			s.sends(invite(privacy, alias), accepted(), reinvite(emergency, caller(rig.Alice)), accepted(), bye())
			s.desk.Expect("incoming", fields{"from": unnamed})
			s.desk.Expect("connected", fields{"peer": unnamed})
			s.emergencyIs(fields{"by": unnamed})
			s.ends("normal")
		}},
	)
}

// talk sends a fifth of a second of loud noise, without pressing.
func (s *stage) talk(call uint32) {
	for range 10 {
		s.desk.Talk(call, [][]byte{bytes.Repeat([]byte{0, 40, 0, 90, 0, 200, 0, 170}, 80)})
	}
}

// voiceComes reports whether a packet under the PCK comes to one of SIPp's media ports in time.
func (s *stage) voiceComes(port uint16, pck mikey.Key, within time.Duration) bool {
	socket, packet := s.sockets[port], make([]byte, 1500)
	for err := socket.SetReadDeadline(time.Now().Add(within)); err == nil; {
		var n int
		if n, err = socket.Read(packet); bytes.Contains(packet[:n], pck.MKI()) {
			return true
		}
	}
	return false
}

func TestMediaOfAConsolesCall(t *testing.T) {
	t.Parallel()
	// Each call is without floor control, so the console's voice goes out unasked.
	after := func(name string, port uint16, heard bool, change func(s *stage, pck *mikey.Key) step) play {
		return play{name, autoAnswer, func(s *stage) {
			pck, message := seal(s.T, keys(s.T), rig.Alice, rig.Control)
			s.sends(invite(noFloor, iMessage(message)), accepted(noFloor), change(s, &pck), cue, released()).awaitCue()
			call := s.connects(fields{"floor": false})
			s.talk(call)
			if within := map[bool]time.Duration{true: rig.Patience, false: time.Second / 2}[heard]; s.voiceComes(port, pck, within) != heard {
				s.Errorf("voice at port %d: got %t, want %t", port, !heard, heard)
			}
			s.hangUp(call, "normal")
		}}
	}
	just := func(change ...step) func(*stage, *mikey.Key) step {
		return func(*stage, *mikey.Key) step { return steps(change...) }
	}
	hold := steps(reinvite(direction("sendonly")), accepted(direction("recvonly")))
	perform(t,
		after("without floor control as callee", voicePort, true, just()),
		after("hold", voicePort, false, just(hold)),
		after("inactive", voicePort, false, just(reinvite(direction("inactive")), accepted(direction("inactive")))),
		after("resume", voicePort, true, just(hold, reinvite(direction("sendrecv")), accepted(direction("sendrecv")))),
		after("new address", otherVoicePort, true, just(reinvite(moved), accepted())),
		after("new PCK", voicePort, true, func(s *stage, pck *mikey.Key) step {
			var message []byte
			*pck, message = seal(s.T, keys(s.T), rig.Alice, rig.Control)
			return steps(reinvite(iMessage(message)), accepted())
		}),
		after("a new PCK that fails leaves the old", voicePort, true,
			just(reinvite(key(rig.Bob, rig.Control)), refused(488, warning("136 "+keyFailed)))),
		placed("hold and a new PCK from the callee", expect("INVITE"), accept(),
			reinvite(direction("sendonly")), accepted(direction("recvonly")),
			reinvite(direction("sendrecv"), key(rig.Alice, rig.Control)), accepted(direction("sendrecv")), bye()),
		play{"without floor control as caller", rig.Site{}, func(s *stage) {
			p := s.county(expect("INVITE", noFloor), accept(noFloor), released())
			call := s.call(fields{"floor": false})
			s.desk.Expect("connected", fields{"floor": false})
			s.talk(call)
			if !s.voiceComes(voicePort, p.opens(), rig.Patience) {
				s.Error("no voice came")
			}
			s.hangUp(call, "normal")
		}},
	)
}
