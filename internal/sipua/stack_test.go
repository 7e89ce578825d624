package sipua

import (
	"context"
	"maps"
	"sync"
	"testing"
	"time"
)

// answerAll is an owner that accepts everything.
func answerAll(o *Options) {
	o.OnInvite = func(s *Session, _ *Message) {
		s.Progress(180, Content{})
		s.Accept(sdp(ourSDP))
		for event := range s.Events() {
			if request, ok := event.(Requested); ok {
				request.Respond(200, sdp(ourSDP))
			}
		}
	}
}

// makeCall hangs up after so many events, or else after one re-INVITE.
func makeCall(stack *Stack, to Address, events int) (end Ended) {
	s := stack.Invite(invitation(to))
	s.Modify(sdp(newSDP))
	for ; events > 0; events-- {
		if ended, ok := (<-s.Events()).(Ended); ok {
			return ended
		}
	}
	s.Hangup(Content{})
	for event := range s.Events() {
		end, _ = event.(Ended)
	}
	return end
}

func TestCallToSelfNeedsNoListenerOrAdmission(t *testing.T) {
	virtual(t, func(r *rig) {
		caller := r.stack.Invite(invitation(r.stack.Self()))
		callee := receive(r, r.invites, "INVITE")
		equal(r, "INVITE is FromSelf", callee.invite.FromSelf, true)
		equal(r, "source", callee.invite.Source, r.stack.Self())
		callee.Accept(sdp(theirSDP))
		equal(r, "200 is FromSelf", next[Accepted](r, caller).FromSelf, true)
		next[Confirmed](r, callee.Session)

		time.Sleep(5 * time.Hour) // the two ends keep each other alive
		r.noEvent(caller)
		r.wantSessions(2)
		callee.Hangup(Content{})
		r.ended(caller, EndedByBye)
		r.wantSessions(0)
	}, func(o *Options) { o.Listen, o.Admit = nil, nil })
}

func TestNetworkCannotReachADialogWithSelf(t *testing.T) {
	virtual(t, func(r *rig) {
		caller := r.stack.Invite(invitation(r.stack.Self()))
		callee := receive(r, r.invites, "INVITE")
		h := callee.invite.Header
		r.peer.write(message("SIP/2.0 603 Decline", nil, []string{
			"Via: " + h.Get("Via"), "From: " + h.Get("From"), "To: " + h.Get("To"), "Call-ID: " + h.Get("Call-ID"), "CSeq: 1 INVITE",
		}))
		r.noEvent(caller)
		callee.Accept(sdp(theirSDP))
		h = next[Accepted](r, caller).Header
		r.peer.newLeg().send("BYE", "From: "+h.Get("From"), "To: "+h.Get("To"), "Call-ID: "+h.Get("Call-ID"))
		r.peer.expect("481")
		caller.Hangup(Content{})
	})
}

func TestAThousandCallsLeaveNothing(t *testing.T) {
	virtual(t, func(r *rig) {
		var callers sync.WaitGroup
		for worker := range 8 {
			to := []Address{r.stack.Self(), r.stack.Addresses()[0]}[worker%2]
			callers.Go(func() {
				for i := range 125 {
					equal(r, "reason", makeCall(r.stack, to, i%4).Reason, EndedLocally)
				}
			})
		}
		callers.Wait()
		r.wantSessions(0)
	}, answerAll)
}

func TestCloseHangsUpAndWaits(t *testing.T) {
	virtual(t, func(r *rig) {
		l, up := r.connected()
		closed := make(chan time.Time)
		go func() {
			r.stack.Close(context.Background())
			closed <- time.Now()
		}()
		bye := l.expect("BYE")
		r.ended(up, EndedLocally)
		late := r.peer.newLeg()
		late.send("INVITE")
		late.expect("100")
		late.ack(late.expect("503"))
		l.reply(l.expectAt("BYE", bye.at, 0.5, 1.5), "200 OK")
		equal(r, "time", receive(r, closed, "return").Sub(bye.at), 1500*time.Millisecond)
	})
}

func TestCloseWaitsForOnInvite(t *testing.T) {
	virtual(t, func(r *rig) {
		r.peer.newLeg().send("INVITE")
		start := r.peer.expect("100").at
		r.stack.Close(context.Background())
		equal(r, "time", time.Since(start), time.Minute)
		r.peer.expect("480")
	}, func(o *Options) {
		o.OnInvite = func(s *Session, _ *Message) {
			<-s.Events()
			time.Sleep(time.Minute)
		}
	})
}

func TestCloseStopsWhenItsContextEnds(t *testing.T) {
	virtual(t, func(r *rig) {
		l, _ := r.connected()
		start := time.Now()
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		r.stack.Close(ctx)
		equal(r, "time", time.Since(start), time.Second)
		r.wantEmptyTables()
		l.expectAt("BYE", start, 0, 0.5)
		l.quiet(time.Minute)
	})
}

func TestCloseSendsWhatIsQueued(t *testing.T) {
	loopback(t, func(r *rig) {
		l, _ := r.ringing()
		r.stack.Close(r.Context())
		l.expect("480")
	})
}

// BenchmarkCall is INVITE, 100, 180, 200, ACK, BYE and 200, at both ends.
func BenchmarkCall(b *testing.B) {
	var opts Options
	answerAll(&opts)
	const batch = 10_000 // the transactions of so many calls fit the table
	var stack *Stack
	for i := 0; b.Loop(); i++ {
		if i%batch == 0 {
			if stack != nil {
				stack.Close(b.Context())
			}
			stack, _ = Listen(opts)
		}
		s := stack.Invite(invitation(stack.Self()))
		for event := range s.Events() {
			if _, ok := event.(Accepted); ok {
				s.Hangup(Content{})
			}
		}
	}
	stack.Close(b.Context())
}

func TestFullTableRefusesNewCallsButEndsOldOnes(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s, _ := r.answered()
		filler := func(i int) serverKey { return serverKey{originKey: originKey{seq: uint32(i)}} }
		r.stack.locked(func() {
			for i := range maxServerTransactions {
				r.stack.servers[filler(i)] = nil
			}
		})
		defer r.stack.locked(func() {
			maps.DeleteFunc(r.stack.servers, func(_ serverKey, tx *serverTx) bool { return tx == nil })
		})
		r.peer.newLeg().send("INVITE")
		r.peer.expect("503")
		l.send("BYE")
		l.expect("200")
		equal(r, "reason", r.ended(s, EndedByBye).Reason.String(), "BYE")
	})
}
