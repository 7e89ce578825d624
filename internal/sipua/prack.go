package sipua

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/emiago/sipgo/sip"
)

const maxProvisionals = 8 // waiting to be sent reliably; further ones are dropped

var errNoPrack = errors.New("no PRACK")

type provisional struct {
	status  status
	content Content
}

// reliableSender sends a callee's provisional responses one at a time (RFC 3262 3).
type reliableSender struct {
	rseq     uint32
	queue    []provisional // the first has been sent
	answered bool          // one with SDP has been sent
	resend   timer
}

func newReliableSender() *reliableSender {
	return &reliableSender{rseq: rand.Uint32N(1 << 30)}
}

func (r *reliableSender) waiting() bool { return r != nil && len(r.queue) > 0 }

func (s *Session) sendReliably(p provisional) {
	r := s.offered.reliable
	if len(r.queue) == maxProvisionals {
		return
	}
	if r.queue = append(r.queue, p); len(r.queue) == 1 {
		s.sendNextProvisional()
	}
}

func (s *Session) sendNextProvisional() {
	tx, r := s.offered.tx, s.offered.reliable
	next := r.queue[0]
	r.rseq++
	r.answered = r.answered || next.content.sdp() != nil
	response := tx.respond(next.status, next.content.with(Field{"Require", option100rel}, Field{"RSeq", fmt.Sprint(r.rseq)}))
	if response == nil {
		s.endUnanswered(unreachable(errTooLarge))
		return
	}
	r.resend.repeat(s.stack, transactionTime,
		func() { _ = tx.write(response) },
		func() {
			s.refuse(standard(sip.StatusInternalServerError), Content{}, Ended{Reason: EndedByTimer, Err: errNoPrack})
		})
}

func (s *Session) servePrack(d *dialog, in *incoming, tx *serverTx) {
	rack := strings.Fields(in.Header.Get("RAck"))
	if len(rack) != 3 {
		tx.respond(badHeader("RAck"), Content{})
		return
	}
	rseq, _ := number(rack[0])
	seq, _ := number(rack[1])
	o := s.offered
	if o == nil || !o.reliable.waiting() || rseq != o.reliable.rseq || seq != o.tx.key.seq || rack[2] != methodInvite {
		tx.reply(sip.StatusCallTransactionDoesNotExists)
		return
	}
	if len(in.Parts) > 0 {
		s.ask(d, in, tx)
	} else {
		tx.reply(sip.StatusOK)
	}
	o.reliable.resend.stop()
	if o.reliable.queue = o.reliable.queue[1:]; o.reliable.waiting() {
		s.sendNextProvisional()
	}
	s.acceptIfReady()
}

// progress is what one dialog has told us reliably about an INVITE of ours.
type progress struct {
	rseq   uint32
	answer []byte
}

// takeProvisional sends PRACK where it is asked for, and reports whether the
// response is news rather than a repeat or out of order (RFC 3262 4).
func (s *Session) takeProvisional(d *dialog, p *progress, in *incoming) bool {
	rseq, ok := number(in.Header.Get("RSeq"))
	if !ok || !in.Header.lists("Require", option100rel) {
		return true
	}
	if p.rseq != 0 && rseq != p.rseq+1 {
		return false
	}
	p.rseq = rseq
	if p.answer == nil {
		p.answer = bytes.Clone(in.sdp())
	}
	d.refreshTarget(in.Header)
	rack := Field{"RAck", fmt.Sprintf("%d %d %s", rseq, in.seq, methodInvite)}
	s.stack.send(d.request(s.stack.network, methodPrack, Content{Header: Header{rack}}))
	return true
}

// supplyAnswer gives a 2xx without SDP the answer that came before it.
func (p *progress) supplyAnswer(in *incoming) {
	if in.sdp() == nil {
		in.Parts = append(in.Parts, sdpContent(p.answer).Parts...)
	}
}
