package userend

import (
	"math/rand/v2"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/bearer"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/description"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/floorcontrol"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/stream"
)

// leg is what belongs to one SIP dialog. An emergency call that is diverted has a second.
type leg struct {
	ringing bool // an INVITE awaits our final response
	bearer  *bearer.Bearer
	ssrc    uint32
	author  description.Author
	local   description.Session
	remote  *description.Session
	key     callKey
	floor   *floorcontrol.Participant // nil without floor control
	heard   *bearer.Pulse
	// answerInACK is set while our 200 has the offer, for a re-INVITE that had none.
	answerInACK bool
}

func (c *Call) openBearer(peer *mcptt.Peer, withFloor bool) (err error) {
	c.ssrc = rand.Uint32()
	c.bearer, err = bearer.Open(bearer.Options{Ports: c.site.Ports, Peer: peer, Floor: withFloor, Log: c.log})
	return err
}

func (c *Call) closeLeg(ending mcptt.Ending) {
	if voice := c.voice.Load(); voice != nil {
		voice.Close()
		c.log.Debug("voice ended", "packets", voice.Stats())
	}
	if c.bearer != nil {
		c.bearer.Close()
	}
	if c.ringing {
		c.session.Reject(c.site.Refusal(c.user, ending))
	} else if c.session != nil {
		c.session.Hangup(signal.Release(ending))
	}
	c.session, c.leg = nil, leg{}
}

// Refusal returns the response that refuses a call to a user. One who may
// restrict the reason gives a bare 480 (TS 24.379 11.1.1.2.1.2 step 2).
func (s *Site) Refusal(user mcptt.User, ending mcptt.Ending) (int, sipua.Content) {
	switch ending.Cause {
	case mcptt.CauseDeclined, mcptt.CauseBusy, mcptt.CauseNoAnswer, mcptt.CauseUnreachable, mcptt.CauseForbidden:
		if user.May.HideRefusal {
			return 480, sipua.Content{}
		}
	}
	return signal.Response(ending, s.Host)
}

// writeOffer returns our description as an offer. It repeats a key of ours, as
// RFC 4567 4.1.1 has every offer do.
func (c *Call) writeOffer() []byte {
	c.local.Speech.Direction = description.SendReceive
	c.local.Key = c.key.ownMessage()
	c.bearer.Describe(&c.local)
	return c.author.Write(&c.local)
}

// writeAnswer returns our answer to c.remote, in its profile and payload format (TS 24.379 6.2.2).
func (c *Call) writeAnswer(withFloor bool, key []byte) []byte {
	offer := c.remote
	c.local = description.Session{Layout: offer.Layout, Key: key, Speech: description.Speech{
		Profile:     offer.Speech.Profile,
		PayloadType: offer.Speech.PayloadType,
		Format:      offer.Speech.Format,
		Direction:   offer.Speech.Direction.Reverse(),
	}}
	if withFloor {
		c.local.Floor = &description.Floor{Queueing: offer.Floor.Queueing, Priority: min(offer.Floor.Priority, c.user.Priority)}
	}
	c.bearer.Describe(&c.local)
	return c.author.Write(&c.local)
}

// readAnswer reads the answer to an offer of ours.
func (c *Call) readAnswer(content sipua.Content) error {
	answer, err := c.bearer.Read(content)
	if err == nil {
		c.remote = answer
	}
	return err
}

// configureVoice applies the descriptions as they now stand.
func (c *Call) configureVoice() {
	c.bearer.Connect(c.remote)
	if c.voice.Load() == nil {
		heard, listener := bearer.NewPulse(), c.listener
		c.heard = heard
		c.voice.Store(stream.New(stream.Options{
			RTP: c.bearer.RTP, RTCP: c.bearer.RTCP, SSRC: c.ssrc, Log: c.log,
			Hear: func(frame media.Frame) {
				if len(frame.Data) > 1 { // not a stand-in for a lost or silent frame
					heard.Beat()
				}
				listener.Hear(frame)
			},
		}))
	}
	speech := c.remote.Speech
	c.voice.Load().Configure(stream.Params{
		Remote: speech.RTP, RemoteRTCP: speech.RTCP,
		SendType: speech.PayloadType, ReceiveType: c.local.Speech.PayloadType,
		Format: speech.Format, Mute: !speech.Direction.Receives(),
		VoiceOut: c.key.out, VoiceIn: c.key.in,
		ReportOut: c.bearer.ControlOut, ReportIn: c.bearer.ReportsIn,
	})
}
