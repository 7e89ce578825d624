package userend

import (
	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// onRequest answers a re-INVITE (TS 24.379 11.1.1.2.1.3), an UPDATE or an INFO.
// One that we refuse changes nothing, and the call stays up.
func (c *Call) onRequest(request sipua.Requested) {
	said, err := signal.ReadCall(request.Content)
	var sdp []byte
	switch {
	case err != nil, request.Method == "INFO":
	case signal.HasMedia(request.Content):
		sdp, err = c.answerLaterOffer(request.Content)
	case request.Method == "INVITE":
		sdp, c.answerInACK = c.writeOffer(), true
	}
	if err != nil {
		c.log.Warn("a change to the call was refused", "method", request.Method, "cause", err)
		request.Respond(signal.Response(signal.AsEnding(err), c.site.Host))
		return
	}
	request.Respond(200, signal.Call{}.Content(c.identity, sdp))

	if said.Info.FunctionalAlias != "" {
		c.far.Alias = said.Info.FunctionalAlias
	}
	if request.Method == "INFO" {
		c.onEmergencyInfo(said.Info)
	} else {
		c.onEmergencyIndicators(said.Info)
	}
	if said.Location != nil {
		c.listener.Notify(mcptt.Located{Party: c.far.shown(), Location: *said.Location})
	}
}

// answerLaterOffer takes a hold, a new address or a new key. An offer without a
// key keeps the one that the call has, so that a call never turns clear.
func (c *Call) answerLaterOffer(content sipua.Content) ([]byte, error) {
	offer, err := c.bearer.Read(content)
	if err != nil {
		return nil, err
	}
	if c.floor != nil && offer.Floor == nil {
		return nil, signal.FloorRemoved()
	}
	if offer.Key != nil {
		if err := c.openKey(offer.Key, c.far.ID); err != nil {
			return nil, err
		}
		c.entry.Update(func(s *mcptt.Summary) { s.Encrypted = true })
	}
	c.remote = offer
	answer := c.writeAnswer(c.floor != nil, nil)
	c.configureVoice()
	return answer, nil
}

// onLaterAnswer takes the answer to a later offer of ours. If it is unusable, the media stay as they are.
func (c *Call) onLaterAnswer(content sipua.Content) {
	if err := c.readAnswer(content); err != nil {
		c.log.Warn("the answer to a re-INVITE was ignored", "cause", err)
		return
	}
	c.configureVoice()
}
