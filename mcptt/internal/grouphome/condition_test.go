package grouphome

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

const yes, no = body.True, body.False

func emergency() body.Info { return body.Info{Emergency: yes, Alert: no} }

func (e *end) getsInfo() body.Info {
	e.Helper()
	request := await[sipua.Requested](e)
	expect(e.T, "method", request.Method, "INFO")
	request.Respond(200, sipua.Content{})
	return must(signal.ReadCall(request.Content)).Info
}

func TestEmergencyCallAffiliatesAndItsInvitationsSaySo(t *testing.T) {
	s := newSite(t, members(bob))
	caller := s.dial(ann, dial{Info: emergency(), talk: true})
	ours, absent := s.invited(gateway).accept(), s.invited(bob)
	expect(t, "invitation", absent.said.Info, body.Info{
		SessionType: "prearranged", RequestURI: bob, CallingUser: ann, CallingGroup: fire, Emergency: yes, Alert: no,
	})
	expect(t, "Resource-Priority", absent.said.Priority, "mcpttp.15")
	absent.session.Reject(486, sipua.Content{})
	s.told(bob, body.Info{CallingUser: ann, Emergency: yes})
	caller.answered()
	expect(t, "affiliated", s.roll.IsAffiliated(fire, ann), true)
	expect(t, "emergency bit", ours.floor(floor.Taken).Indicator.Has(floor.Emergency), true)
}

func TestUpgradeAndCancelReachParticipantsByReInviteAndOthersByMessage(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(console, dial{}, ann)
	s.roll.set(bob, true)
	s.refused(ends[0].change(body.Info{CallingUser: radio, Emergency: yes, Alert: no}), 200, 0)
	ends[1].learns(body.Info{CallingUser: radio, Emergency: yes, Alert: no}, "mcpttp.15")
	s.told(bob, body.Info{CallingUser: radio, Emergency: yes})

	expect(t, "body of the refusal", s.refused(ends[1].change(body.Info{Emergency: no}), 403, 0), body.Info{Emergency: yes})
	s.refused(ends[0].change(body.Info{CallingUser: radio, Emergency: no}), 200, 0)
	ends[1].learns(body.Info{CallingUser: radio, Emergency: no}, "mcpttp.0")
	s.told(bob, body.Info{CallingUser: radio, Emergency: no})
}

func TestParticipantWhoRefusesTheReInviteIsToldByMessage(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(ann, dial{}, gateway)
	ends[0].change(emergency())
	await[sipua.Requested](ends[1]).Respond(488, sipua.Content{})
	s.told(gateway, body.Info{CallingUser: ann, Emergency: yes})
}

func TestUnauthorisedEmergencyAndPerilAreRefusedWithTheirIndicators(t *testing.T) {
	s := newSite(t, members(cadet))
	refusal := s.dial(cadet, dial{Info: emergency()}).ended(sipua.EndedByRefusal)
	expect(t, "body", s.refused(refusal, 403, 0), body.Info{Emergency: no, Alert: no})
	refusal = s.dial(cadet, dial{Info: body.Info{ImminentPeril: yes}}).ended(sipua.EndedByRefusal)
	expect(t, "body", s.refused(refusal, 403, 0), body.Info{ImminentPeril: no})
}

func TestEmergencyOverridesImminentPeril(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(ann, dial{Info: body.Info{ImminentPeril: yes}}, gateway)
	expect(t, "imminentperil-ind", ends[1].said.Info.ImminentPeril, yes)
	expect(t, "Resource-Priority", ends[1].said.Priority, "mcpttp.10")
	ends[1].change(body.Info{CallingUser: radio, Emergency: yes, Alert: no})
	ends[0].learns(body.Info{CallingUser: radio, Emergency: yes, Alert: no, ImminentPeril: no}, "mcpttp.15")

	s.refused(ends[0].change(body.Info{ImminentPeril: yes}), 200, 149)
	expect(t, "INFO", ends[0].getsInfo(), body.Info{CallingUser: radio, Emergency: yes, ImminentPeril: no})
}

func TestConditionOutlivesTheCallAndACrashUntilADeclarerCancelsByMessage(t *testing.T) {
	s := newSite(t, members(ann))
	s.call(ann, dial{Info: emergency()}, gateway)
	s.crash()

	ends := s.call(console, dial{}, ann)
	expect(t, "emergency-ind of the invitation", ends[1].said.Info.Emergency, yes)
	ends[0].learns(body.Info{CallingUser: ann, Emergency: yes}, "mcpttp.15")

	cancel := signal.Call{Info: body.Info{Emergency: no}}
	expect(t, "body of the refusal", s.refused(s.notify(bob, cancel), 403, 0), body.Info{Emergency: yes})
	s.refused(s.notify(ann, cancel), 200, 0)
	ends[0].learns(body.Info{CallingUser: ann, Emergency: no}, "mcpttp.0")
	s.crash()
	expect(t, "emergency-ind after the cancel", s.call(console, dial{}, ann)[1].said.Info.Emergency, body.Absent)
}

func TestAuthorisedUserCancelsAnothersPerilAndTheAbsentGatewayIsTold(t *testing.T) {
	s := newSite(t, setting{chat: true})
	s.call(ann, dial{Info: body.Info{ImminentPeril: yes}})
	s.told(gateway, body.Info{CallingUser: ann, ImminentPeril: yes})
	s.affiliate(bob, true)
	s.told(bob, body.Info{CallingUser: ann, ImminentPeril: yes})
	s.refused(s.notify(chief, signal.Call{Info: body.Info{ImminentPeril: no}}), 200, 0)
	s.told(gateway, body.Info{CallingUser: chief, ImminentPeril: no})
}

func TestOrdinaryJoinWithFalseIndicatorsIsToldOfTheEmergency(t *testing.T) {
	s := newSite(t, setting{})
	s.call(console, dial{Info: emergency()})
	s.roll.set(chief, true)
	joiner := s.dial(chief, dial{Info: body.Info{Emergency: no, Alert: no}}).answered()
	joiner.learns(body.Info{CallingUser: console, Emergency: yes, Alert: no}, "mcpttp.15")
}

func TestEmergencyInAChatGroupInvitesTheAbsent(t *testing.T) {
	s := newSite(t, setting{chat: true, affiliated: []mcptt.ID{bob}})
	ends := s.call(ann, dial{Info: emergency(), talk: true}, gateway, bob)
	expect(t, "session-type", ends[2].said.Info.SessionType, "chat")
	ends[0].say(1)
	ends[2].hears(1)
}

func TestDeclarerPreemptsByUpgradeEvenInABroadcast(t *testing.T) {
	s := newSite(t, members(ann, chief))
	ends := s.call(chief, dial{talk: true, Info: body.Info{Broadcast: yes}}, gateway, ann)
	ends[2].local.Floor.Implicit = true
	answer := must(signal.ReadMedia(ends[2].change(emergency()).Content))
	expect(t, "the request is taken up", answer.Floor.Implicit, true)
	expect(t, "cause", ends[0].floor(floor.Revoke).Reject.Value.Cause, floor.RevokePreempted)
	ends[2].floor(floor.QueuePositionInfo)
	ends[0].release()
	expect(t, "an SSRC that was never learnt is named", ends[2].floor(floor.Granted).AudioSSRC.Set, false)
}

func TestEmergencyJoinerPreemptsByItsImplicitRequest(t *testing.T) {
	s := newSite(t, setting{})
	talker := s.call(console, dial{talk: true})[0]
	talker.floor(floor.Granted)
	s.dial(ann, dial{Info: emergency(), talk: true}).answered()
	expect(t, "cause", talker.floor(floor.Revoke).Reject.Value.Cause, floor.RevokePreempted)
}

func TestWithinAnEmergencyCallOnlyADeclarerOrAnOpenAlertPreempts(t *testing.T) {
	s := newSite(t, members(ann, bob))
	ends := s.call(ann, dial{Info: emergency()}, gateway, bob)
	urgently := floor.Message{Indicator: floor.Emergency, UserID: string(radio)}
	ends[2].press(1)
	ends[2].floor(floor.Granted)
	ends[1].request(urgently)
	ends[1].floor(floor.QueuePositionInfo)
	ends[2].press(1)
	ends[2].floor(floor.Granted) // and no revoke ahead of it

	s.notify(radio, alertOn())
	ends[1].request(urgently)
	expect(t, "cause", ends[2].floor(floor.Revoke).Reject.Value.Cause, floor.RevokePreempted)
}
