package grouphome

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/bearer"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/groupkey"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/srtp"
)

// relay sends the talker's packets to every other participant, on the goroutine of
// the talker's socket. The group's goroutine only tells it who talks and who listens.
type relay struct {
	gate      bearer.Gate
	audience  atomic.Pointer[[]listener]
	ownTalker string // the ID under whose key a repacked packet goes
}

// listener is how a participant wants its voice. It never changes.
type listener struct {
	*voice
	packing
	held bool // it takes no voice for now
}

// packing is what a packet must share with a leg to be forwarded untouched.
type packing struct {
	payloadType uint8
	octetAlign  bool
}

// voice is the part of a leg that the sockets' goroutines use.
type voice struct {
	bearer     *bearer.Bearer
	heard      *bearer.Pulse
	in         *srtp.Receiver    // nil in a clear group
	out        *groupkey.Senders // likewise
	sends      atomic.Pointer[sending]
	log        *slog.Logger
	firstFault sync.Once
}

// sending is how a participant packs its own speech. It should use the payload
// type of our description (RFC 3264 5.1), but some use that of theirs.
type sending struct {
	ourType, theirType uint8
	format             amrwb.Format
}

func newVoice(b *bearer.Bearer, keys *groupkey.Set, log *slog.Logger) *voice {
	return &voice{bearer: b, heard: bearer.NewPulse(), in: keys.NewReceiver(), out: keys.NewSenders(), log: log}
}

// complain logs only a leg's first fault, since a wrong key fails every packet.
func (v *voice) complain(what string, err error) {
	v.firstFault.Do(func() { v.log.Warn(what, "error", err) })
}

// reach makes the legs that take part the audience, as their descriptions now stand.
func (r *relay) reach(legs []*leg) {
	audience := make([]listener, 0, len(legs))
	for _, l := range legs {
		if l.state != seated {
			continue
		}
		speech := l.remote.Speech
		l.voice.sends.Store(&sending{l.local.Speech.PayloadType, speech.PayloadType, speech.Format})
		audience = append(audience, listener{l.voice, packing{speech.PayloadType, speech.Format.OctetAlign}, !speech.Direction.Receives()})
	}
	r.audience.Store(&audience)
}

// follow is told who holds the floor, or nil.
func (r *relay) follow(talker *leg) {
	if talker == nil {
		r.gate.Follow(nil)
	} else {
		r.gate.Follow(talker.bearer)
	}
}

// listen starts reading a participant's sockets. Only the talker's RTCP is passed
// on: everybody's would grow with the square of the members.
func (r *relay) listen(from *voice) {
	from.bearer.RTP.Serve((&source{relay: r, from: from}).onPacket)
	from.bearer.ServeReports(func(report []byte) {
		if !r.gate.Passes(from.bearer) {
			return
		}
		for _, to := range *r.audience.Load() {
			if to.voice != from {
				to.bearer.SendReport(report)
			}
		}
	})
}

// source is the state of one RTP socket's goroutine.
type source struct {
	*relay
	from *voice

	packet   rtp.Packet
	frames   amrwb.Payload
	turned   []byte // the packet's payload in the other layout; empty until a leg needs it
	plain    []byte
	repacked []byte
}

func (s *source) onPacket(packet []byte) {
	if !bearer.IsRTP(packet) {
		return
	}
	plain, err := s.from.in.RTP(s.plain, packet)
	if err != nil {
		s.from.complain("voice failed its check under the group's key", err)
		return
	}
	s.plain = plain
	sends := s.from.sends.Load()
	if s.packet.Unmarshal(plain) != nil || s.packet.PayloadType != sends.ourType && s.packet.PayloadType != sends.theirType {
		return
	}
	s.from.heard.Beat()
	if !s.gate.Passes(s.from.bearer) {
		return
	}
	s.turned = s.turned[:0]
	came := packing{s.packet.PayloadType, sends.format.OctetAlign}
	for _, to := range *s.audience.Load() {
		switch {
		case to.voice == s.from || to.held:
		case to.packing == came:
			to.bearer.RTP.Send(packet)
		default:
			if err := s.repack(to, sends.format); err != nil {
				s.from.complain("voice could not be repacked for another member", err)
			}
		}
	}
}

// repack sends the packet's frames as a leg wants them. In a keyed group that is a
// new plaintext, which under the talker's key would repeat the talker's nonce.
func (s *source) repack(to listener, came amrwb.Format) error {
	payload := s.packet.Payload
	if to.octetAlign != came.OctetAlign {
		if err := s.turn(came); err != nil {
			return err
		}
		payload = s.turned
	}
	header := rtp.Header{
		Version: 2, Marker: s.packet.Marker, PayloadType: to.payloadType,
		SequenceNumber: s.packet.SequenceNumber, Timestamp: s.packet.Timestamp, SSRC: s.packet.SSRC,
	}
	s.repacked = append(append(s.repacked[:0], make([]byte, header.MarshalSize())...), payload...)
	if _, err := header.MarshalTo(s.repacked); err != nil {
		return err
	}
	sender, err := to.out.For(s.ownTalker, time.Now())
	if err != nil {
		return err
	}
	if s.repacked, err = sender.RTP(s.repacked, s.repacked); err != nil {
		return err
	}
	to.bearer.RTP.Send(s.repacked)
	return nil
}

// turn puts the payload in the other layout, once for all the legs that want that.
func (s *source) turn(came amrwb.Format) (err error) {
	if len(s.turned) > 0 {
		return nil
	}
	if err := came.Unpack(&s.frames, s.packet.Payload); err != nil {
		return err
	}
	frames := make([][]byte, 0, amrwb.MaxFrames)
	for i := range s.frames.Len() {
		frames = append(frames, s.frames.Frame(i))
	}
	s.turned, err = amrwb.Format{OctetAlign: !came.OctetAlign}.Pack(s.turned, s.frames.Request, frames...)
	return err
}
