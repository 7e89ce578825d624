package sipua

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"
)

const maxAnswers = 4 // 2xx responses awaiting their ACK; a further re-INVITE gets 500

var errNoAck = errors.New("no ACK")

// answer is a 2xx to an INVITE, which no transaction repeats for us.
type answer struct {
	tx           *serverTx
	first        bool // it made the dialog
	bringsAnswer bool // the 2xx had the offer
	resend       timer
}

// awaitAck repeats a 2xx until its ACK, and ends the session if none comes
// (RFC 3261 13.3.1.4). It does so over TCP too, as a later hop may be UDP.
func (s *Session) awaitAck(a *answer, response *sip.Response) {
	s.answers = append(s.answers, a)
	a.resend.repeat(s.stack, t2,
		func() { _ = a.tx.write(response) },
		func() {
			s.settleAnswer(a)
			s.leave(Ended{Reason: EndedByTimer, Err: errNoAck}, Content{})
		})
}

// receiveAck is given the transaction that the ACK matches, if any. Some peers
// acknowledge a 2xx with the INVITE's own branch.
func (s *Stack) receiveAck(in *incoming, invite *serverTx) {
	if invite != nil && invite.final >= 300 {
		invite.acknowledged(in)
		return
	}
	session, d := s.findDialog(in)
	if d == nil {
		return
	}
	for _, a := range session.answers {
		if a.tx.key.seq == in.seq {
			session.emit(Confirmed{in.Message})
			session.settleAnswer(a)
			session.nextChange()
			return
		}
	}
}

// settleAnswer stops repeating a 2xx, and sends the BYE that waited for that.
func (s *Session) settleAnswer(a *answer) {
	a.resend.stop()
	s.answers = slices.DeleteFunc(s.answers, func(other *answer) bool { return other == a })
	if a.first && s.heldBye != nil {
		s.sendBye(s.dialog, *s.heldBye)
		s.dropHeldBye()
	}
}

func (s *Session) stopResending() {
	for _, a := range s.answers {
		a.resend.stop()
	}
	s.answers = nil
}
