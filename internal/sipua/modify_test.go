package sipua

import (
	"strconv"
	"testing"
	"time"
)

func TestPeersReinviteStaysInTheDialogAndRefreshesTheTarget(t *testing.T) {
	loopback(t, func(r *rig) {
		l, s, _ := r.answered()
		l.send("INVITE", "Contact: <sip:moved@elsewhere.example>", theirSDP)
		l.expect("100")
		next[Requested](r, s).Respond(200, sdp(newSDP))
		ok := l.expect("200")
		r.has(ok, "To: "+l.to)
		equal(r, "answer", ok.body(), newSDP)
		l.ack(ok)
		next[Confirmed](r, s)

		l.send("INVITE", "Contact: <sip:refused@elsewhere.example>")
		l.expect("100")
		next[Requested](r, s).Respond(488, Content{})
		l.ack(l.expect("488"))
		s.Hangup(Content{})
		l.expect("BYE sip:moved@elsewhere.example")
		equal(r, "further calls", len(r.invites), 0)
	})
}

func TestModifyGoesOneAtATime(t *testing.T) {
	virtual(t, func(r *rig) {
		l, in := r.ringing()
		in.Accept(sdp(ourSDP))
		in.Modify(sdp(newSDP))
		in.Modify(sdp(ourSDP))
		l.ack(l.expectAt("200", time.Now(), 0, 0.5))
		next[Confirmed](r, in.Session)

		first := l.expect("INVITE")
		equal(r, "offer", first.body(), newSDP)
		l.reply(first, "100 Trying")
		l.quiet(time.Minute)
		l.reply(first, "200 OK", "Contact: <sip:moved@elsewhere.example>", theirSDP)
		r.has(l.expect("ACK sip:moved@elsewhere.example"), "CSeq: 1 ACK")
		equal(r, "answer", string(next[Modified](r, in.Session).sdp()), theirSDP)

		l.reply(l.expect("INVITE"), "403 Forbidden")
		r.has(l.expect("ACK"), "CSeq: 2 ACK")
		equal(r, "status", next[Modified](r, in.Session).Status, 403)
		l.reply(first, "200 OK", theirSDP)
		r.has(l.expect("ACK"), "CSeq: 1 ACK")
		r.noEvent(in.Session)
	})
}

func TestGlare(t *testing.T) {
	for name, test := range map[string]struct {
		caller    bool
		low, high time.Duration
	}{"caller": {true, 2100 * time.Millisecond, 4 * time.Second}, "callee": {false, 0, 2 * time.Second}} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(r *rig) {
				l, s := r.connected()
				if !test.caller {
					l, s, _ = r.answered()
				}
				s.Modify(sdp(newSDP))
				ours := l.expect("INVITE")
				l.send("INVITE", theirSDP)
				l.expect("100")
				l.ack(l.expect("491"))
				l.send("UPDATE", theirSDP)
				l.expect("491")
				for range maxRetries {
					l.reply(ours, "491 Request Pending")
					refused := l.expect("ACK")
					ours = l.expect("INVITE")
					if wait := ours.at.Sub(refused.at); wait < test.low || wait > test.high {
						r.Errorf("retried after %v, want %v to %v", wait, test.low, test.high)
					}
				}
				equal(r, "offer", ours.body(), newSDP)
				r.noEvent(s)
				l.reply(ours, "491 Request Pending")
				equal(r, "status once retries are used up", next[Modified](r, s).Status, 491)
			})
		})
	}
}

func TestRetryAfterGlareLetsThePeerFinish(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected()
		s.Modify(sdp(newSDP))
		l.reply(l.expect("INVITE"), "491 Request Pending")
		l.expect("ACK")
		l.send("INVITE", theirSDP)
		l.expect("100")
		theirs := next[Requested](r, s)
		l.quiet(10 * time.Second)
		theirs.Respond(200, sdp(ourSDP))
		l.ack(l.expect("200"))
		next[Confirmed](r, s)
		l.reply(l.expect("INVITE"), "200 OK", theirSDP)
		equal(r, "status", next[Modified](r, s).Status, 200)
	})
}

func TestOverlappingReinviteGets500AndTheFirstGets487AtTheEnd(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s, _ := r.answered()
		l.send("INVITE", theirSDP)
		l.expect("100")
		first := next[Requested](r, s)
		l.send("INVITE", theirSDP)
		l.expect("100")
		busy := l.expect("500")
		if wait, err := strconv.Atoi(busy.get("Retry-After")); err != nil || wait > 10 {
			r.Errorf("Retry-After = %q, want 0 to 10", busy.get("Retry-After"))
		}
		l.ack(busy)

		l.send("BYE")
		l.expect("200")
		terminated := l.expect("487")
		r.has(terminated, "CSeq: 102 INVITE")
		l.ack(terminated)
		first.Respond(200, sdp(ourSDP))
		l.quiet(time.Minute)
	})
}

func TestReinviteThatOvertakesAnAck(t *testing.T) {
	virtual(t, func(r *rig) {
		l, in := r.ringing()
		in.Accept(sdp(ourSDP))
		l.to = l.expect("200").get("To")
		l.send("INVITE") // the first exchange is complete, so this one may begin
		l.expect("100")
		next[Requested](r, in.Session).Respond(200, sdp(ourSDP))
		l.expect("200")
		l.send("INVITE", theirSDP) // but the answer to our offer is still to come
		l.expect("100")
		l.expect("491")
	})
}

func TestUpdateAndInfo(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected()
		s.Modify(sdp(newSDP))
		l.reply(l.expect("INVITE"), "200 OK", theirSDP)
		l.expect("ACK")
		next[Modified](r, s)

		l.send("UPDATE") // CSeq 1, below our own
		l.expect("200")
		r.noEvent(s)
		for _, method := range []string{"UPDATE", "INFO"} {
			text := l.text(method, "Content-Type: text/plain", "hello\n")
			l.write(text)
			l.write(text)
			request := next[Requested](r, s)
			equal(r, "request", request.Method+" "+string(request.Part("text/plain")), method+" hello\n")
			r.noEvent(s)
			request.Respond(200, Content{})
			request.Respond(403, Content{})
			l.expect("200")
			l.write(text)
			l.expect("200")
		}
		l.send("INFO", "CSeq: 2 INFO")
		l.expect("500 CSeq out of order")
		l.send("INFO")
		l.expectAt("500", time.Now(), 28) // the owner says nothing
	})
}

func TestModifyThatEndsTheSession(t *testing.T) {
	t.Run("481", func(t *testing.T) {
		virtual(t, func(r *rig) {
			l, s := r.connected()
			s.Modify(sdp(newSDP))
			l.reply(l.expect("INVITE"), "481 Gone")
			l.expect("ACK")
			r.ended(s, EndedDialogGone)
			l.quiet(time.Minute)
		})
	})
	t.Run("silence", func(t *testing.T) {
		virtual(t, func(r *rig) {
			l, s := r.connected()
			start := time.Now()
			s.Modify(sdp(newSDP))
			l.expectAt("INVITE", start, 0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5)
			l.expectAt("BYE", start, 32)
			r.ended(s, EndedUnreachable)
		})
	})
}

func TestReinviteIsAcknowledgedEvenAfterHangup(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected()
		s.Modify(Content{})
		reinvite := l.expect("INVITE")
		s.Hangup(Content{})
		l.reply(l.expect("BYE"), "200 OK")
		l.reply(reinvite, "200 OK", theirSDP)
		equal(r, "answer to the offer in the 200", l.expect("ACK").body(), ourSDP)
		r.ended(s, EndedLocally)
	})
}

func TestAnOwnerThatDoesNotReadHoldsNothingUp(t *testing.T) {
	virtual(t, func(r *rig) {
		s, invite := r.calling()
		for range 3 * eventQueue {
			r.peer.reply(invite, "180 Ringing")
		}
		r.peer.reply(invite, "200 OK", theirSDP)
		r.peer.expect("ACK")
		l := r.peer.calleeLeg(invite)
		l.send("INFO")
		l.expectAt("500", time.Now(), 0)
		for range 3 * eventQueue {
			s.Modify(sdp(newSDP))
		}
		s.Hangup(Content{})

		for range eventBacklog {
			next[Progressed](r, s)
		}
		next[Accepted](r, s)
		for len(s.Events()) > 1 {
			equal(r, "status of a Modify too many", next[Modified](r, s).Status, 500)
		}
		r.ended(s, EndedLocally)
	})
}
