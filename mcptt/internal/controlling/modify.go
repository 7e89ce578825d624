package controlling

import (
	"bytes"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/description"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// forwardedRequest is a re-INVITE or UPDATE from one leg that awaits the other's answer.
type forwardedRequest struct {
	from    *leg
	request sipua.Requested
	said    signal.Call
	offer   *description.Session // the leg's present description if the request had none
}

// onRequest serves a request in a leg's dialog, or returns the Ending to refuse it
// with. A refresh or a new address concerns one leg. An emergency change, a hold
// or a new key needs the other user's consent.
func (c *call) onRequest(from *leg, request sipua.Requested) error {
	said, err := signal.ReadCall(request.Content)
	if err != nil {
		return err
	}
	if request.Method == "INFO" {
		request.Respond(200, sipua.Content{})
		return nil
	}
	if c.forwarded != nil {
		return signal.Refuse(491, "another change is under way")
	}
	change := &forwardedRequest{from: from, request: request, offer: from.remote}
	if signal.HasMedia(request.Content) {
		if change.offer, err = from.bearer.Read(request.Content); err != nil {
			return err
		}
		if c.floor != nil && change.offer.Floor == nil {
			return signal.FloorRemoved()
		}
	}
	if err := c.authoriseEmergency(from, &said); err != nil {
		return err
	}
	change.said = said

	if said.Info.Emergency == body.Absent && c.newKey(change) == nil && change.offer.Speech.SameAs(from.remote.Speech) {
		c.accept(change)
		return nil
	}
	c.forwarded = change
	to, key := c.other(from), c.newKey(change)
	to.session.Modify(c.passOn(from, said).Content(c.identity(), to.describe(change.offer.Speech, key)))
	return nil
}

// newKey returns the I_MESSAGE of a request that brings one the call does not have.
func (c *call) newKey(change *forwardedRequest) []byte {
	if change.offer == change.from.remote || bytes.Equal(change.offer.Key, c.key) {
		return nil
	}
	return change.offer.Key
}

// onModified takes a leg's response to a re-INVITE of ours.
func (c *call) onModified(from *leg, response sipua.Modified) {
	if response.Status < 300 {
		c.takeAnswer(from, response.Content)
	}
	if response.Refresh || c.forwarded == nil {
		return
	}
	change := c.forwarded
	c.forwarded = nil
	if response.Status < 300 {
		c.accept(change)
		return
	}
	change.from.owesInfo = false
	change.request.Respond(c.refusal(signal.Outcome(response.Message)))
}

// accept makes a change take effect, and answers its request.
func (c *call) accept(change *forwardedRequest) {
	from := change.from
	if key := c.newKey(change); key != nil {
		c.key = key
		c.entry.Update(func(s *mcptt.Summary) { s.Encrypted = true })
	}
	from.adopt(change.offer)
	c.noteEmergency(from, change.said.Info.Emergency)

	offered := signal.HasMedia(change.request.Content)
	from.answerInACK = !offered && change.request.Method == "INVITE"
	var sdp []byte
	if offered || from.answerInACK {
		sdp = from.describe(c.other(from).remote.Speech, nil)
	}
	change.request.Respond(200, signal.Call{}.Content(c.acceptance(from), sdp))
	if change.request.Method != "INVITE" {
		c.sendOwedInfo(from)
	}
}

func (c *call) onACK(from *leg, ack *sipua.Message) {
	if from.answerInACK {
		from.answerInACK = false
		c.takeAnswer(from, ack.Content)
	}
	c.sendOwedInfo(from)
}

// takeAnswer leaves the media as they are if the answer is unusable.
func (c *call) takeAnswer(from *leg, content sipua.Content) {
	answer, err := from.bearer.Read(content)
	if err != nil {
		c.log.Warn("the answer to a re-INVITE was ignored", "cause", err)
		return
	}
	from.adopt(answer)
}
