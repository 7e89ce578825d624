package sipp

import (
	"fmt"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const (
	fire = "sip:fire@mc.example.org" // homed at the county
	ops  = "sip:ops@lmr.example.org" // homed here

	gatewayID = "sip:gateway@lmr.example.org"
	outsider  = "sip:dan@mc.example.org"
	theirPSI  = "sip:controlling@mc.example.org"
	clientID  = "urn:uuid:5f1c7a52-9d0e-4b7b-8c55-0a6f3e2d1b44"
	group     = "200"

	groupTables = `
[[console]]
name = "desk"
token = %q
users = [2001, 2002]
groups = [` + group + `]

[[group]]
id = ` + group + `
mcptt_id = %q
%s
`
	chatGroup = `type = "chat"`
)

// groupSite is a site whose console has one group. User 2002 may cancel what others declare.
func groupSite(id, lines string) rig.Site {
	return rig.Site{
		SIP:        `resource_priority = { normal = "mcpttq.3", imminent_peril = "mcpttq.9", emergency = "mcpttq.14" }`,
		Supervisor: "may.cancel_others_emergency = true",
		More:       fmt.Sprintf(groupTables, rig.Token("desk"), id, lines),
	}
}

// performInGroup is perform with a switchboard as the county's server.
func performInGroup(t *testing.T, plays ...play) {
	performOn(t, func(t *testing.T, transport string, site rig.Site, sent *evidence) *stage {
		s := emptyStage(t, transport, sent)
		s.board = newSwitchboard(s)
		s.open(site.InClear(t), "desk")
		t.Cleanup(s.board.close)
		return s
	}, plays)
}

// The traits of groups.
var (
	prearranged = element("session-type", "prearranged")
	chat        = element("session-type", "chat")
	broadcast   = element("broadcast-ind", "true")
	implicit    = like("\na=fmtp:MCPTT [^\r]*mc_implicit_request")
	granted     = floorOptions("mc_queueing;mc_priority=5;mc_granted;mc_implicit_request")
	client      = element("mcptt-client-id", clientID)
	anyClient   = like("<mcptt-client-id[^/]*>urn:uuid:[-0-9a-f]{36}</")

	peril    = element("imminentperil-ind", "true")
	noPeril  = element("imminentperil-ind", "false")
	perilous = header("Resource-Priority", "mcpttq.9")
	alertOn  = element("alert-ind", "true")
	alertOff = element("alert-ind", "false")
	receipt  = element("alert-ind-rcvd", "true")
	ofAlice  = element("originated-by", rig.Alice)

	noSuchGroup   = warning("113 group document does not exist")
	notAMember    = warning("116 user is not part of the MCPTT group")
	sessionExists = warning("123 MCPTT session already exists")
)

func inGroup(id string) trait { return element("mcptt-calling-group-id", id) }

// staysUp is the end of a scenario whose call lasts until the gateway stops.
var staysUp = steps(cue, released())

// stopAfter stops the gateway once each scenario has come to its next cue.
func (s *stage) stopAfter(players ...*player) {
	s.Helper()
	for _, p := range players {
		p.awaitCue()
	}
	s.stop()
}

// join has one of the console's users join the group.
func (s *stage) join(user string) uint32 {
	s.Helper()
	return s.desk.Do("join", fields{"from": user, "group": group}).Call()
}

// press has user 2001 join the group and press the talk button.
func (s *stage) press(asBroadcast bool) {
	s.Helper()
	s.desk.Do("press", fields{"call": s.join("2001"), "broadcast": asBroadcast})
}

// A condition is emergency or imminent peril, as the messages and the console show it.
type condition struct {
	name, indicator          string
	declared, over, priority trait
	imminentPeril            bool
}

// inEachCondition returns the plays for an emergency and for imminent peril.
func inEachCondition(plays func(condition) []play) (both []play) {
	for _, c := range []condition{
		{"emergency", "emergency-ind", emergency, downgrade, urgent, false},
		{"imminent peril", "imminentperil-ind", peril, noPeril, perilous, true},
	} {
		for _, p := range plays(c) {
			p.name = c.name + " " + p.name
			both = append(both, p)
		}
	}
	return both
}

func (c condition) request(call uint32, on bool) fields {
	return fields{"call": call, "on": on, "imminent_peril": c.imminentPeril}
}

// shows awaits the console's news that a user has declared a condition.
func (s *stage) shows(c condition, by string) {
	s.Helper()
	event := s.desk.Await("emergency", fields{"on": true, "by": fields{"id": by}})
	if got := event["imminent_peril"] == true; got != c.imminentPeril {
		s.Errorf("the console got %v for %s", event, c.name)
	}
}

// alertIs awaits news of a user's alert.
func (s *stage) alertIs(user string, on bool, want fields) {
	s.Helper()
	want["group"], want["from"], want["on"] = group, fields{"id": user}, on
	s.desk.Await("alert", want)
}
