package sipp

import (
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const (
	callBack       = "private-call-call-back"
	callBackCancel = "private-call-call-back-cancel"
	remoteCall     = "remotely-initiated-private-call"
	selectGroup    = "group-selection-change"
)

func request(kind string) trait   { return element("request-type", kind+"-request") }
func response(kind string) trait  { return element("response-type", kind+"-response") }
func calledParty(id string) trait { return element("mcptt-called-party-id", id) }

func callOutcome(outcome string) trait  { return element("remotely-initiated-call-outcome", outcome) }
func groupOutcome(outcome string) trait { return element("selected-group-change-outcome", outcome) }

var (
	// A controlling function moves the group from mcptt-request-uri to mcptt-calling-group-id.
	groupAsked     = element("mcptt-request-uri", roads)
	groupForwarded = element("mcptt-calling-group-id", roads)
	obedient       = may("be_remote_controlled = true")
)

// deliver is a controlling function's MESSAGE from Alice to user 2001.
func deliver(traits ...trait) step {
	return steps(to(ourPSI), send("MESSAGE", service, asserted(rig.Alice), caller(rig.Alice), callee(rig.Control), all(traits...)))
}

// submit is Alice's MESSAGE for Bob, from her participating function to our controlling function.
func submit(traits ...trait) step {
	return steps(to(ourControllingPSI),
		send("MESSAGE", service, asserted("sip:+15550100@ims.example.org"), caller(rig.Alice), list(rig.Bob), all(traits...)))
}

// submitted awaits user 2001's MESSAGE for Alice, at her controlling function.
func submitted(traits ...trait) step {
	return expect("MESSAGE", requestURI("sip:controlling@mc.example.org"), service, asserted(ourPSI),
		caller(rig.Control), list(rig.Alice), all(traits...))
}

func TestMESSAGEFromAConsole(t *testing.T) {
	t.Parallel()
	trusted := may("remote_call = true")
	// The console's request is delivered, and then Alice responds.
	asked := func(name, kind string, with fields, sent, responded trait, outcome string) play {
		return play{name, trusted, func(s *stage) {
			s.county(submitted(sent), reply(200))
			s.desk.Do(kind, with)
			s.sends(deliver(responded), get(200))
			s.desk.Expect(kind, fields{"from": fields{"id": "7001"}, "outcome": outcome})
		}}
	}
	isRefused := func(kind string, with fields, status int, number any) func(*stage) {
		return func(s *stage) {
			if answer := s.desk.Ask(kind, with); !answer.Has(fields{"code": "refused", "status": status, "warning": number}) {
				s.Errorf("%s was answered %v", kind, answer)
			}
		}
	}
	back := fields{"from": "2001", "to": "7001", "urgency": "high"}
	never := fields{"from": "2001", "to": "7001", "cancel": true}
	remote := fields{"from": "2001", "user": "7001", "to": "7002", "notify": false}
	group := fields{"from": "2001", "user": "7001", "group": "100"}
	perform(t,
		asked("call-back", "call_back", back,
			all(request(callBack), element("urgency-ind", "high"), like("<time-of-request>2")), response(callBack), "success"),
		asked("call-back cancel", "call_back", never, request(callBackCancel), response(callBackCancel), "success"),
		asked("remote call", "remote_call", remote, all(request(remoteCall), calledParty(rig.Bob), element("notify-remote-user", "false")),
			all(response(remoteCall), calledParty(rig.Bob), callOutcome("fail")), "fail"),
		play{"call_back off 151", may("call_back = false"), staysHome(isRefused("call_back", back, 403, 151))},
		play{"call_back off 152", may("call_back = false"), staysHome(isRefused("call_back", never, 403, 152))},
		play{"remote_call off 158", rig.Site{}, staysHome(isRefused("remote_call", remote, 403, 158))},
		play{"select_group off 155", rig.Site{}, staysHome(isRefused("select_group", group, 403, 155))},
		play{"overload 500", oneCall, whileBusy(isRefused("call_back", back, 500, nil))},
		play{"the peer's refusal is shown", trusted, func(s *stage) {
			s.county(submitted(), reply(403, noCalledParty))
			isRefused("remote_call", remote, 403, 145)(s)
		}},
	)
}

func TestMESSAGEToAConsole(t *testing.T) {
	t.Parallel()
	shown := func(name string, site rig.Site, asked, responded trait, kind string, event fields) play {
		return play{name, site, func(s *stage) {
			s.county(submitted(responded), reply(200))
			s.sends(deliver(asked), get(200))
			if s.settle(); kind != "" {
				s.desk.Expect(kind, event)
			}
			s.desk.ExpectNothing()
		}}
	}
	alice := fields{"id": "7001"}
	callCarol := all(request(remoteCall), calledParty(carol), element("notify-remote-user", "true"))
	obeys := func(name, outcome string, call ...step) play {
		return play{name, rig.Site{Control: obedient.Control, Security: `private_calls = "off"`}, func(s *stage) {
			s.city(expect("INVITE", private, caller(rig.Control), list(carol)), steps(call...))
			s.county(submitted(response(remoteCall), calledParty(carol), callOutcome(outcome)), reply(200))
			s.sends(deliver(callCarol), get(200))
			call := s.desk.Expect("remote_call", fields{"from": alice, "to": fields{"mcptt_id": carol}, "notify": true}).Call()
			s.desk.Await("ended", fields{"call": call})
			s.gateway.AwaitLog("asked_by=" + rig.Alice)
		}}
	}
	perform(t,
		shown("call-back", rig.Site{}, all(request(callBack), element("urgency-ind", "low"), element("time-of-request", "2026-01-02T03:04:05")),
			response(callBack), "call_back", fields{"from": alice, "urgency": "low"}),
		shown("call-back cancel", rig.Site{}, request(callBackCancel), response(callBackCancel), "call_back", fields{"from": alice, "cancel": true}),
		shown("remote call without be_remote_controlled", rig.Site{}, callCarol, all(response(remoteCall), callOutcome("fail")), "", nil),
		obeys("remote call that connects", "success", accept(inClear), bye()),
		obeys("remote call that is refused", "fail", refuse(486)),
		play{"remote call to the asker has no response", obedient, func(s *stage) {
			s.county(expect("INVITE", list(rig.Alice), withKey), accept(), bye())
			s.sends(deliver(request(remoteCall), calledParty(rig.Alice)), get(200))
			s.ends("normal")
			staysHome(func(*stage) {})(s)
		}},
		play{"location report", rig.Site{}, func(s *stage) {
			s.sends(to(ourPSI), send("MESSAGE", service, asserted(rig.Alice), location), get(200))
			s.desk.Expect("location", fields{"from": alice, "location": place})
		}},
		exchange("404 for an unknown user", deliver(callCarol, callee(nobody)), get(404)),
		exchange("480 when nobody is there", deliver(request(callBack), callee(rig.Deputy)), get(480)),
		exchange("MBMS listening status is refused", to(ourPSI),
			send("MESSAGE", service, attachment("application/vnd.3gpp.mcptt-mbms-usage-info+xml", "<mcptt-mbms-usage-info/>")),
			get(403, blames("MBMS"))),
		exchange("an alert in no known group gets 404 with 113", deliver(alertOn, inGroup(fire)), get(404, noSuchGroup)),
		exchange("an unknown request-type is refused", deliver(request("transfer-private-call")), get(403, blames("transfer-private-call"))),
		exchange("415 for plain text", to(ourPSI), send("MESSAGE", attachment("text/plain", "hello")), get(415, like("\nAccept: [^\r]*mcptt-info"))),
		play{"overload 500", oneCall, whileBusy(func(s *stage) { s.sends(deliver(callCarol), get(500, retryAfter)).wait() })},
	)
}

func TestGroupSelectionGoesThroughTheGroupsHome(t *testing.T) {
	t.Parallel()
	trusted := away
	trusted.Control = "may = { select_group = true, be_remote_controlled = true }"
	submits := func(s *stage, said ...trait) *player {
		return s.awaits("MESSAGE", fire,
			all(requestURI(theirPSI), service, asserted(ourPSI), caller(rig.Control), list(rig.Alice), all(said...)), reply(200))
	}
	asked := func(s *stage, outcome string) {
		s.sends(deliver(request(selectGroup), inGroup(fire)), get(200))
		submits(s, response(selectGroup), groupOutcome(outcome)).wait()
	}
	performInGroup(t,
		play{"from a console", trusted, func(s *stage) {
			submits(s, request(selectGroup))
			s.desk.Do("select_group", fields{"from": "2001", "user": "7001", "group": group})
			s.sends(deliver(response(selectGroup), inGroup(fire), groupOutcome("success")), get(200))
			s.desk.Expect("select_group", fields{"from": fields{"id": "7001"}, "outcome": "success"})
		}},
		play{"to a console", trusted, func(s *stage) {
			asked(s, "success")
			s.desk.Expect("select_group", fields{"from": fields{"id": "7001"}, "group": group})
		}},
		play{"without be_remote_controlled", away, func(s *stage) {
			asked(s, "fail")
			s.desk.ExpectNothing()
		}},
	)
}

func TestMESSAGEAtOurControllingFunction(t *testing.T) {
	t.Parallel()
	forwards := func(name string, said ...trait) play {
		sent, passed := all(said...), all(said...)
		if strings.HasPrefix(name, "group") {
			sent, passed = all(sent, groupAsked), all(passed, groupForwarded)
		}
		return relayed(name, rig.Site{}, steps(submit(sent), get(200)), steps(
			expect("MESSAGE", requestURI("sip:participating@mc.example.org"), service, asserted("sip:+15550100@ims.example.org"),
				caller(rig.Alice), callee(rig.Bob), unlike("resource-lists"), passed), reply(200)))
	}
	remote := all(request(remoteCall), calledParty(carol), element("notify-remote-user", "false"))
	perform(t,
		forwards("call-back request", request(callBack), element("urgency-ind", "high"), element("time-of-request", "2026-01-02T03:04:05Z")),
		forwards("call-back response", response(callBack)),
		forwards("call-back cancel request", request(callBackCancel)),
		forwards("call-back cancel response", response(callBackCancel)),
		forwards("remote call request", remote),
		forwards("remote call response", response(remoteCall), calledParty(carol), callOutcome("success")),
		forwards("group selection request", request(selectGroup)),
		forwards("group selection response", response(selectGroup), groupOutcome("fail")),
		relayed("a refusal is passed on", rig.Site{}, steps(submit(remote), get(404)), steps(expect("MESSAGE"), reply(404))),
		exchange("403 without the ICSI", submit(remote, header("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit")), get(403, blames("Accept-Contact"))),
		exchange("145 without a list", submit(remote, list()), get(403, noCalledParty)),
		exchange("145 with two recipients", submit(remote, list(rig.Bob, carol)), get(403, noCalledParty)),
		exchange("404 for an unknown user of ours", submit(remote, list(nobody)), get(404)),
		play{"overload 500", oneCall, whileBusy(func(s *stage) { s.sends(submit(remote), get(500, retryAfter)).wait() })},
	)
}
