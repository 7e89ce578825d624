package sipp

import (
	"regexp"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// The traits of affiliation (TS 29.379 9.2.1.2).
var (
	presence     = all(header("Event", "presence"), header("P-Asserted-Service", "urn:urn-7:3gpp-service.ims.icsi.mcptt"))
	forEver      = header("Expires", "4294967295")
	noLonger     = header("Expires", "0")
	unaffiliated = unlike(":affiliation ")
)

// lists is a PIDF document in which a user is affiliated to a group.
func lists(group, user string) trait {
	return trait{
		write: attachment(presenceType, render(presenceType, fields{"Group": group, "User": user, "Client": clientID})).write,
		present: []string{
			linePattern("Content-Type: " + presenceType),
			`<presence [^>]*entity="` + regexp.QuoteMeta(group) + `".*<tuple id="` + regexp.QuoteMeta(user) +
				`">[^<]*<status>[^<]*<[[:alnum:]]+:affiliation [^>]*client="urn:uuid:.*:p-id>[^<]+<`,
		},
	}
}

func TestAffiliationToAGroupAtAPeer(t *testing.T) {
	t.Parallel()
	ours := all(requestURI(theirPSI), presence, asserted(ourPSI), caller(gatewayID))
	publishes := func(s *stage, answer step) {
		s.awaits("PUBLISH", fire, all(ours, forEver, lists(fire, gatewayID), noHeader("SIP-If-Match")), answer)
	}
	taken := reply(200, forEver, header("SIP-ETag", "first"))
	subscribes := func(s *stage, rest ...step) *player {
		return s.awaits("SUBSCRIBE", fire,
			all(ours, forEver, header("Accept", presenceType), line("Content-Type: application/simple-filter+xml"),
				like(`//pidf:presence/pidf:tuple\[@id=[^<]*`+gatewayID)),
			reply(200, participant, forEver),
			send("NOTIFY", participant, header("Event", "presence"), header("Subscription-State", "active;expires=4294967295"),
				lists(fire, gatewayID)),
			get(200), steps(rest...))
	}
	// affiliates goes on to the gateway's stop, which must withdraw.
	affiliates := func(s *stage) {
		publishes(s, taken)
		p := subscribes(s, cue, expect("SUBSCRIBE", noLonger), reply(200, noLonger))
		s.awaits("PUBLISH", fire, all(ours, noLonger, header("SIP-If-Match", "first"), unaffiliated), reply(200, noLonger))
		s.gateway.AwaitLog("msg=affiliated")
		s.stopAfter(p)
	}
	performInGroup(t,
		play{"PUBLISH and SUBSCRIBE at start and withdrawal at SIGTERM", away, affiliates},
		play{"a refusal is tried again", away, func(s *stage) {
			publishes(s, reply(403, notAMember))
			s.gateway.AwaitLog(`msg="not affiliated".*116`)
			affiliates(s)
		}},
		play{"renewed when the peer has forgotten the subscription", away, func(s *stage) {
			s.board.passesRefresh.Store(true)
			publishes(s, taken)
			subscribes(s, expect("SUBSCRIBE", forEver), reply(481)).wait()
			s.board.passesRefresh.Store(false)
			affiliates(s)
		}},
	)
}

// affiliation is a member's PUBLISH or SUBSCRIBE to our controlling function.
func affiliation(method, user string, traits ...trait) step {
	rest := lists(ops, user)
	if method == "SUBSCRIBE" {
		rest = all(participant, header("Accept", presenceType))
	}
	return steps(to(ourControllingPSI), send(method, presence, forEver, callee(ops), caller(user), rest, all(traits...)))
}

func (s *stage) affiliate(users ...string) {
	s.Helper()
	for _, user := range users {
		s.sends(affiliation("PUBLISH", user), get(200, forEver, like("\nSIP-ETag: "))).wait()
	}
}

func TestAffiliationToAGroupHomedHere(t *testing.T) {
	t.Parallel()
	notified := func(state string, traits ...trait) step {
		return steps(expect("NOTIFY", header("Event", "presence"), like("\nSubscription-State: "+state), all(traits...)), reply(200))
	}
	proof := all(lists(ops, rig.Alice), like(`client="`+clientID), like(`:affiliation [^>]*expires="2`), like(":p-id>from-sipp<"))
	performInGroup(t,
		play{"NOTIFY follows PUBLISH and withdrawal", here(""), func(s *stage) {
			p := s.sends(affiliation("SUBSCRIBE", rig.Alice), get(200, forEver), notified("active", unaffiliated), cue,
				notified("active", proof), cue, notified("active", unaffiliated),
				send("SUBSCRIBE", presence, participant, noLonger), get(200), notified("terminated"))
			p.awaitCue()
			s.affiliate(rig.Alice)
			p.awaitCue()
			s.sends(affiliation("PUBLISH", rig.Alice, noLonger), get(200, noLonger))
		}},
		play{"Expires 0 fetches once", here(""), func(s *stage) {
			s.affiliate(rig.Alice)
			s.sends(affiliation("SUBSCRIBE", rig.Alice, noLonger), get(200, noLonger), notified("terminated", proof))
		}},
		play{"423 for another Expires and 403 with 116 for a non-member", here(""), func(s *stage) {
			tooBrief := get(423, header("Min-Expires", "4294967295"))
			for _, method := range []string{"PUBLISH", "SUBSCRIBE"} {
				s.sends(affiliation(method, rig.Alice, header("Expires", "3600")), tooBrief,
					affiliation(method, rig.Alice, noHeader("Expires")), tooBrief,
					affiliation(method, outsider), get(403, notAMember))
			}
		}},
	)
}
