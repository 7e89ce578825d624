package grouphome

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/description"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/groupkey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

func TestFloorQueuesWithinCeilingsAndPreemptsUnderTheSPK(t *testing.T) {
	s := newSite(t, setting{affiliated: []mcptt.ID{bob, chief}, spk: &mikey.Key{ID: 3 << 28, Secret: [16]byte{1}, Rand: []byte{1}}})
	ends := s.call(console, dial{talk: true}, bob, chief)
	ours, low, high := ends[0], ends[1], ends[2]
	ours.floor(floor.Granted)

	track := floor.TrackInfo{Queueing: true, ParticipantType: "dispatcher", References: []uint32{7}}
	low.request(floor.Message{Priority: floor.Some[uint8](255), Track: floor.Some(track)})
	queued := low.floor(floor.QueuePositionInfo)
	expect(t, "queue", queued.Queue.Value, floor.QueueInfo{Position: 1, Priority: 5})
	expect(t, "Track Info is echoed", slices.Equal(queued.Track.Value.References, track.References), true)

	high.press(200)
	expect(t, "cause", ours.floor(floor.Revoke).Reject.Value.Cause, floor.RevokePreempted)
	high.floor(floor.QueuePositionInfo)
	ours.release()
	high.floor(floor.Granted)
}

func TestOverIsRevokedAtTheTalkTime(t *testing.T) {
	s := newSite(t, setting{talkTime: 50 * time.Millisecond})
	talker := s.call(console, dial{talk: true})[0]
	talker.floor(floor.Granted)
	talker.say(1)
	expect(t, "cause", talker.floor(floor.Revoke).Reject.Value.Cause, floor.RevokeTooLong)
}

func TestUserIDIsBelievedWhereItsSenderMaySpeakForIt(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(console, dial{}, ann)
	for _, over := range []struct {
		talker, listener *end
		named, shown     mcptt.ID
	}{
		{ends[0], ends[1], radio, radio},
		{ends[1], ends[0], radio, ann},
		{ends[1], ends[0], "not an ID", ann},
		{ends[1], ends[0], stranger, stranger},
	} {
		over.talker.request(floor.Message{UserID: string(over.named)})
		over.talker.floor(floor.Granted)
		expect(t, "talker", over.listener.floor(floor.Taken).GrantedParty, string(over.shown))
		over.talker.release()
		over.listener.floor(floor.Idle)
	}
}

func TestMemberWhoNamesOthersMayTalkAlone(t *testing.T) {
	s := newSite(t, setting{chat: true})
	alone := s.call(ann, dial{})[0]
	alone.press(1)
	expect(t, "cause", alone.floor(floor.Deny).Reject.Value.Cause, floor.DenyOnlyParticipant)
	alone.request(floor.Message{UserID: string(stranger)})
	alone.floor(floor.Granted)
}

func TestOnlyTheTalkerIsRelayedAndRepackedForEachLeg(t *testing.T) {
	s := newSite(t, members(ann, bob, chief))
	talker := s.dial(ann, dial{talk: true})
	same := s.invited(gateway).accept()
	renumbered := s.invited(bob).acceptWith(description.Speech{PayloadType: 110})
	aligned := s.invited(chief).acceptWith(description.Speech{Format: amrwb.Format{OctetAlign: true}})
	talker.answered()
	for _, e := range []*end{same, renumbered, aligned} {
		e.floor(floor.Taken)
	}
	renumbered.say(9)
	for mark := range byte(3) {
		packet := talker.packet(mark)
		talker.bearer.RTP.Send(packet)
		expect(t, "untouched", bytes.Equal(same.nextPacket(), packet), true)
		renumbered.hears(mark)
		aligned.hears(mark)
	}
	talker.release()
	aligned.floor(floor.Idle)
	aligned.press(1)
	aligned.floor(floor.Granted)
	aligned.bearer.RTP.Send(aligned.packet(4)[:20]) // too short for its frame, so it cannot be repacked
	aligned.say(5)
	talker.hears(5)
	renumbered.hears(5)
}

func TestKeyedGroupDropsClearVoiceAndRepacksUnderTheGatewaysKey(t *testing.T) {
	gmk := &mikey.Key{ID: 1, Secret: [16]byte{1}, Rand: []byte{1}}
	keys := groupkey.NewSet([]*mikey.Key{gmk}, nil, true)
	s := newSite(t, setting{affiliated: []mcptt.ID{ann, bob}, keys: keys})
	talker := s.dial(ann, dial{talk: true})
	same := s.invited(gateway).accept()
	other := s.invited(bob).acceptWith(description.Speech{PayloadType: 110, Format: amrwb.Format{OctetAlign: true}})
	talker.answered()
	same.floor(floor.Taken)
	other.floor(floor.Taken)
	expect(t, "profile offered", same.remote.Speech.Profile, "RTP/SAVP")

	sender, receiver := must(keys.NewSenders().For(string(ann), time.Now())), keys.NewReceiver()
	for mark := range byte(2) {
		talker.say(9)
		packet := must(sender.RTP(nil, talker.packet(mark)))
		talker.bearer.RTP.Send(packet)
		talker.bearer.RTP.Send(packet) // a replay
		expect(t, "untouched", bytes.Equal(same.nextPacket(), packet), true)

		repacked := other.nextPacket()
		_, guk := mikey.SplitGroupMKI([8]byte(repacked[len(repacked)-12:]))
		expect(t, "GUK-ID", guk, gmk.GUKID(string(gateway)))
		other.check(must(receiver.RTP(nil, repacked)), mark)
	}
}

func TestHoldAndANewAddressConcernOneLeg(t *testing.T) {
	s := newSite(t, members(ann, bob))
	// Packets go to the legs in order, so what the last has heard has passed the others.
	ends := s.call(ann, dial{talk: true}, gateway, bob)
	talker, moving, steady := ends[0], ends[1], ends[2]
	hold := func(direction description.Direction) {
		moving.local.Speech.Direction = direction
		moving.connect(moving.change(body.Info{}).Content)
		expect(t, "direction of the answer", moving.remote.Speech.Direction, direction)
	}
	hold(description.Inactive)
	talker.say(1)
	steady.hears(1)
	hold(description.SendReceive)
	talker.say(2)
	steady.hears(2)
	moving.hears(2)

	moving.open(description.Speech{PayloadType: 99})
	hold(description.SendReceive)
	talker.say(3)
	moving.hears(3)

	moving.local.Floor = nil
	s.refused(moving.change(body.Info{}), 488, 0)
	expect(t, "SIP events for the others", len(talker.session.Events())+len(steady.session.Events()), 0)
}

func TestReInviteWithoutSDPGetsAnOfferAndTheLegGoesOn(t *testing.T) {
	s := newSite(t, members(ann))
	ends := s.call(ann, dial{talk: true}, gateway)
	ends[0].session.Modify(sipua.Content{})
	offer := must(signal.ReadMedia(await[sipua.Modified](ends[0]).Content))
	expect(t, "the offer repeats the grant", offer.Floor.Granted, false)
	ends[0].change(body.Info{}) // which follows the ACK
	ends[0].say(1)
	ends[1].hears(1)
}

func TestOnlyTheTalkersReportsAreRelayedAndHopByHop(t *testing.T) {
	s := newSite(t, setting{affiliated: []mcptt.ID{ann, bob}, spk: &mikey.Key{ID: 3 << 28, Secret: [16]byte{1}, Rand: []byte{1}}})
	ends := s.call(ann, dial{talk: true}, gateway, bob)
	reports := make(chan string, 4)
	ends[1].bearer.ServeReports(func(report []byte) { reports <- string(report) })
	ends[2].bearer.SendReport([]byte{0x80, 201, 0, 1, 0, 0, 0, 2})
	talkers := []byte{0x80, 201, 0, 1, 0, 0, 0, 1}
	ends[0].bearer.SendReport(talkers)
	expect(t, "report", next(t, "report", reports), string(talkers))
}
