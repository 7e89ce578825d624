package sip

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// call is one dialog and its media. An error from handle or keepUp ends it.
type call struct {
	link      *link
	session   *sipua.Session
	rtp, rtcp *media.Socket // RTCP is sent, and never read
	author    author

	theirs        voice
	answerInAck   bool
	started       time.Time
	connected     time.Time // zero until voice can pass
	probed        time.Time
	reported      time.Time
	foreignCounts uint64
}

func (l *link) newCall() (*call, error) {
	rtp, rtcp, err := l.host.Ports().Pair()
	if err != nil {
		return nil, err
	}
	return &call{link: l, rtp: rtp, rtcp: rtcp, author: author{id: uint64(rand.Int32())}, started: time.Now()}, nil
}

func (c *call) closeSockets() {
	c.rtp.Close()
	c.rtcp.Close()
	c.countForeign()
}

func (c *call) countForeign() {
	for refused := c.rtp.Refused(); c.foreignCounts < refused; c.foreignCounts++ {
		c.link.host.Count(legacy.CountForeign)
	}
}

// keepUp never looks at RTP, of which an idle channel has none. A far end that has
// gone, or restarted, fails the probe instead.
func (c *call) keepUp(now time.Time) error {
	c.countForeign()
	c.report(now)
	switch {
	case c.connected.IsZero() && now.Sub(c.started) >= ringTime:
		return fmt.Errorf("the far end did not answer within %v", ringTime)
	case !c.connected.IsZero() && now.Sub(c.probed) >= c.link.probe:
		c.probed = now
		c.session.Verify()
	}
	return nil
}

// report is the far end's sign that an idle call is alive.
func (c *call) report(now time.Time) {
	if !c.link.reports || c.connected.IsZero() || now.Sub(c.reported) < roip.ReportInterval {
		return
	}
	c.reported = now
	if report, err := c.link.voice.Report(); err == nil {
		c.rtcp.Send(report)
	}
}

func (c *call) handle(event sipua.Event) error {
	switch event := event.(type) {
	case sipua.Accepted:
		return c.takeAnswer(event.Message)
	case sipua.Modified:
		return c.takeAnswer(event.Message)
	case sipua.Confirmed:
		if c.answerInAck {
			c.answerInAck = false
			return c.takeAnswer(event.Message)
		}
	case sipua.Requested:
		c.serve(event)
	case sipua.Ended:
		return explain(event)
	}
	return nil
}

// serve leaves the call as it was after an offer that it refuses (RFC 3261 14.2).
func (c *call) serve(request sipua.Requested) {
	theirs, err := c.readOffer(request.Message)
	switch {
	case err != nil:
		request.Respond(statusNotAcceptable, sipua.Content{})
	case theirs == nil && request.Method != "INVITE":
		request.Respond(statusOK, sipua.Content{})
	default:
		request.Respond(statusOK, c.respondTo(theirs))
	}
}

// readOffer returns nil for a request that makes none.
func (c *call) readOffer(request *sipua.Message) (*voice, error) {
	body := request.Part(sdpType)
	if len(body) == 0 {
		return nil, nil
	}
	theirs, err := c.read(body)
	return &theirs, err
}

func (c *call) read(body []byte) (voice, error) {
	theirs, err := readVoice(body)
	host, ours := theirs.address.Addr(), c.rtp.Local().Addr()
	switch {
	case err != nil:
		return voice{}, err
	case theirs.eventType == 0 && c.link.line.Keying == roip.ByDTMF:
		return voice{}, errNoDTMF
	case host.Is4() != ours.Is4() && !host.IsUnspecified():
		return voice{}, fmt.Errorf("voice at %v cannot be reached from the media address %v", host, ours)
	}
	return theirs, nil
}

// respondTo returns the answer to an offer, or our own offer if there was none (RFC 3261 13.2.1).
func (c *call) respondTo(theirs *voice) sipua.Content {
	if c.answerInAck = theirs == nil; c.answerInAck {
		return c.offer()
	}
	c.connect(*theirs)
	return c.describe(theirs.answer(c.rtp.Local(), c.link.line.Codec))
}

// offer keeps the streams and the payload type that the call already has (RFC 3264 8).
func (c *call) offer() sipua.Content {
	ours := c.theirs
	ours.address, ours.sends, ours.receives = c.rtp.Local(), true, true
	ours.codecs = []roip.Codec{roip.PCMU, roip.PCMA}
	if c.link.line.Codec == roip.PCMA {
		slices.Reverse(ours.codecs)
	}
	if ours.eventType == 0 {
		ours.eventType = ourEventType
	}
	return c.describe(ours)
}

func (c *call) describe(ours voice) sipua.Content {
	return sipua.Content{Parts: []sipua.Part{{Type: sdpType, Body: c.author.write(ours)}}}
}

func (c *call) takeAnswer(message *sipua.Message) error {
	theirs, err := c.read(message.Part(sdpType))
	if err != nil {
		return fmt.Errorf("the far end's answer is of no use: %w", err)
	}
	theirs.codecs = theirs.codecs[:1] // of several, the first is the one to use (RFC 3264 7)
	c.connect(theirs)
	return nil
}

// connect sends from the port that receives (RFC 4961). On hold it only listens.
func (c *call) connect(theirs voice) {
	if theirs.address.Addr().IsUnspecified() {
		theirs.address = netip.AddrPortFrom(c.theirs.address.Addr(), 0)
	}
	c.theirs = theirs
	path := roip.Path{Codec: theirs.codec(c.link.line.Codec), EventType: theirs.eventType}
	if theirs.receives {
		path.Send = c.rtp.Send
	}
	c.rtp.SetRemote(theirs.address)
	c.rtcp.SetRemote(theirs.rtcpAddress())
	c.link.voice.Connect(path)
	if c.connected.IsZero() {
		c.connected, c.probed = time.Now(), time.Now()
		c.rtp.Serve(c.link.voice.Receive)
		c.link.host.Count(countCalls)
		c.link.host.Up()
	}
}
