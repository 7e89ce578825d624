package sipua

import "github.com/emiago/sipgo/sip"

// Hangup ends the session in any state: with BYE, with CANCEL, or as a callee
// that has not answered with 480. The BYE or 480 carries c. Ended comes at once,
// and the session finishes its exchanges by itself.
func (s *Session) Hangup(c Content) {
	c = adopt(c)
	s.step(func() { s.leave(Ended{Reason: EndedLocally}, c) })
}

// leave ends the session and tells the peer.
func (s *Session) leave(cause Ended, c Content) {
	switch {
	case s.ended:
	case s.attempt != nil:
		s.attempt.abandon(c)
	case s.offered != nil:
		s.refuse(standard(sip.StatusTemporarilyUnavailable), c, cause)
	case len(s.answers) > 0 && s.answers[0].first: // RFC 3261 15
		s.heldBye = &c
		s.hold()
	default:
		s.abortRequests()
		s.sendBye(s.dialog, c)
	}
	s.end(cause)
}

func (s *Session) sendBye(d *dialog, c Content) {
	if d == s.dialog {
		s.stopResending()
	}
	s.hold()
	s.stack.send(d.request(s.stack.network, methodBye, c)).onSettled = s.release
}

func (s *Session) dropHeldBye() {
	if s.heldBye != nil {
		s.heldBye = nil
		s.release()
	}
}

// serveBye follows RFC 3261 15.1.2. It may cross a BYE of ours.
func (s *Session) serveBye(in *incoming, tx *serverTx) {
	tx.reply(sip.StatusOK)
	cause := Ended{Reason: EndedByBye, Message: in.Message}
	switch {
	case s.offered != nil:
		s.refuse(standard(sip.StatusRequestTerminated), Content{}, cause)
	case s.attempt != nil:
		s.leave(cause, Content{})
	default:
		s.end(cause)
		s.dropHeldBye()
	}
}
