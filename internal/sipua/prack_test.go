package sipua

import (
	"fmt"
	"strconv"
	"testing"
	"time"
)

func TestOKWaitsForEachPrack(t *testing.T) {
	virtual(t, func(r *rig) {
		l, in := r.ringing("Require: 100rel")
		in.Progress(183, sdp(ourSDP))
		in.Progress(180, Content{})
		in.Accept(Content{})
		first := l.expectAt("183", time.Now(), 0, 0.5, 1.5)
		r.has(first, "Require: 100rel")
		rseq, _ := strconv.Atoi(first.get("RSeq"))
		l.to = first.get("To")

		l.send("PRACK", fmt.Sprintf("RAck: %d 101 INVITE", rseq+1))
		l.expect("481")
		l.send("PRACK")
		l.expect("400 Bad RAck header")
		l.send("PRACK", fmt.Sprintf("RAck: %d 101 INVITE", rseq))
		r.has(l.expect("200"), "CSeq: 104 PRACK")
		r.has(l.expect("180"), fmt.Sprint("RSeq: ", rseq+1))

		l.send("UPDATE", theirSDP) // the 183 gave the answer, so a new offer is in order
		next[Requested](r, in.Session).Respond(200, sdp(newSDP))
		r.has(l.expect("200"), "CSeq: 105 UPDATE")

		l.send("PRACK", fmt.Sprintf("RAck: %d 101 INVITE", rseq+1))
		r.has(l.expect("200"), "CSeq: 106 PRACK")
		ok := l.expect("200")
		r.has(ok, "CSeq: 101 INVITE")
		l.ack(ok)
		next[Confirmed](r, in.Session)
	})
}

func TestNoPrackEndsTheCall(t *testing.T) {
	virtual(t, func(r *rig) {
		l, in := r.ringing("Require: 100rel")
		start := time.Now()
		in.Progress(180, Content{})
		l.expectAt("180", start, 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5)
		l.expectAt("500", start, 32)
		r.ended(in.Session, EndedByTimer)
	})
}

func TestPrackWithABodyGoesToTheOwner(t *testing.T) {
	virtual(t, func(r *rig) {
		l, in := r.ringing("Require: 100rel")
		in.Progress(183, sdp(ourSDP))
		progress := l.expect("183")
		l.to = progress.get("To")
		l.send("PRACK", "RAck: "+progress.get("RSeq")+" 101 INVITE", theirSDP)
		next[Requested](r, in.Session).Respond(200, sdp(newSDP))
		equal(r, "answer", l.expect("200").body(), newSDP)
		in.Hangup(Content{})
		l.expect("480")
	})
}

func TestCallerSendsPrackOnceAndInOrder(t *testing.T) {
	virtual(t, func(r *rig) {
		s, invite := r.calling()
		p := r.peer
		p.reply(invite, "183 Session Progress", "Require: 100rel", "RSeq: 7", theirSDP)
		prack := p.expect("PRACK " + p.contact())
		r.has(prack, "RAck: 7 1 INVITE", "CSeq: 2 PRACK", "To: <sip:bob@b.example>;tag=callee")
		p.reply(prack, "200 OK")
		p.reply(invite, "183 Session Progress", "Require: 100rel", "RSeq: 7", theirSDP)
		p.reply(invite, "181 Forwarded", "Require: 100rel", "RSeq: 9")
		p.reply(invite, "180 Ringing", "Require: 100rel", "RSeq: 8")
		prack = p.expect("PRACK")
		r.has(prack, "RAck: 8 1 INVITE", "CSeq: 3 PRACK")
		p.reply(prack, "200 OK")

		p.reply(invite, "200 OK")
		r.has(p.expect("ACK"), "CSeq: 1 ACK")
		equal(r, "first", next[Progressed](r, s).Status, 183)
		equal(r, "second", next[Progressed](r, s).Status, 180)
		equal(r, "answer", string(next[Accepted](r, s).sdp()), theirSDP)
		s.Hangup(Content{})
		r.has(p.expect("BYE"), "CSeq: 4 BYE")
	})
}

func TestEachForkHasItsOwnEarlyDialog(t *testing.T) {
	virtual(t, func(r *rig) {
		s, invite := r.calling()
		const fork = "To: <sip:bob@b.example>;tag=fork"
		r.peer.reply(invite, "183 Session Progress", fork, "Require: 100rel", "RSeq: 7", theirSDP)
		r.has(r.peer.expect("PRACK"), fork)
		r.peer.reply(invite, "180 Ringing", "Require: 100rel", "RSeq: 7")
		r.has(r.peer.expect("PRACK"), "CSeq: 2 PRACK")
		l := r.peer.calleeLeg(invite)
		l.send("UPDATE", theirSDP) // our offer has no answer in this dialog
		l.expect("491")
		r.peer.reply(invite, "200 OK")
		next[Progressed](r, s)
		next[Progressed](r, s)
		equal(r, "parts taken from the other fork", len(next[Accepted](r, s).Parts), 0)
	})
}
