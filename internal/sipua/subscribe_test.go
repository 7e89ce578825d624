package sipua

import (
	"context"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

const (
	forever  = "Expires: 4294967295"
	presence = "Event: presence"
	active   = "Subscription-State: active"
)

func withEvents(o *Options) { o.Methods = []string{"SUBSCRIBE", "NOTIFY"} }

// subscribing has the stack subscribe at the first target.
func (r *rig) subscribing(targets ...Address) <-chan *Subscription {
	result := make(chan *Subscription, 1)
	go func() {
		sub, _, _ := r.stack.Subscribe(r.Context(), Interest{
			Targets: targets, RequestURI: "sip:bob@b.example", From: "sip:ann@a.example", Event: "presence", Expires: LongestExpiry,
		})
		result <- sub
	}()
	return result
}

// subscribed also has the peer grant it, and notify once.
func (r *rig) subscribed(lines ...string) (*leg, *Subscription) {
	r.Helper()
	result := r.subscribing(r.peer.address)
	request := r.peer.expect("SUBSCRIBE")
	r.has(request, forever, presence)
	r.peer.reply(request, "200 OK", lines...)
	sub, l := receive(r, result, "subscription"), r.peer.calleeLeg(request)
	l.send("NOTIFY", presence, active)
	l.expect("200")
	receive(r, sub.Notices(), "notice")
	return l, sub
}

func (r *rig) subscriptionEnded(sub *Subscription, reason EndReason) {
	r.Helper()
	for receive(r, sub.Notices(), "end of the subscription") != nil {
		continue
	}
	equal(r, "reason", sub.Ended().Reason, reason)
}

func (r *rig) refreshing(sub *Subscription) <-chan bool {
	answered := make(chan bool, 1)
	go func() { answered <- sub.Refresh(r.Context()) }()
	return answered
}

func TestSubscriptionFollowsRouteSetAndTarget(t *testing.T) {
	loopback(t, func(r *rig) {
		near, far := "<"+r.peer.contact()+";lr>", "<sip:far.example;lr>"
		l, sub := r.subscribed(forever, "Record-Route: "+far+", "+near)
		l.send("NOTIFY", presence, active, "Contact: <sip:moved@b.example>")
		l.expect("200")
		sub.Unsubscribe()
		last := l.expect("SUBSCRIBE sip:moved@b.example")
		r.has(last, "Expires: 0", "CSeq: 2 SUBSCRIBE", "Route: "+near+"|"+far, "To: "+l.from)
		l.reply(last, "200 OK")
		l.send("NOTIFY", presence, "Subscription-State: terminated")
		l.expect("200")
		l.send("NOTIFY", presence, active)
		l.expect("481")
		r.subscriptionEnded(sub, EndedLocally)
	}, withEvents)
}

func TestNotifyThatOvertakesThe200MakesTheDialog(t *testing.T) {
	virtual(t, func(r *rig) {
		result := r.subscribing(r.peer.address)
		request := r.peer.expect("SUBSCRIBE")
		l, route := r.peer.calleeLeg(request), "<"+r.peer.contact()+";lr>"
		l.send("NOTIFY", presence, active+";expires=100", "Subject: early", "Record-Route: "+route)
		l.expect("200")
		start := time.Now()
		l.reply(request, "200 OK", forever, "To: <sip:bob@b.example>;tag=fork")
		equal(r, "notice", (<-(<-result).Notices()).Header.Get("Subject"), "early")
		l.send("NOTIFY", presence, active, "From: <sip:bob@b.example>;tag=fork")
		l.expect("481")
		r.has(l.expectAt("SUBSCRIBE", start, 50), "To: "+l.from, "Route: "+route)
	}, withEvents)
}

func TestNotifyIsRefusedIfUnknownOfAnotherEventOrOutOfOrder(t *testing.T) {
	virtual(t, func(r *rig) {
		l, sub := r.subscribed(forever)
		r.peer.newLeg().send("NOTIFY", presence, active)
		l.expect("481")
		l.send("NOTIFY", presence, active, "Call-ID: other")
		l.expect("481")
		l.send("NOTIFY", "Event: dialog", active)
		l.expect("489")
		l.send("NOTIFY", presence, active, "CSeq: 0 NOTIFY")
		l.expect("500")
		equal(r, "notices", len(sub.Notices()), 0)
		sub.Unsubscribe()
	}, withEvents)
}

func TestLongestSubscriptionIsIdleUntilTerminatedAndKeepsTheLatestNotice(t *testing.T) {
	virtual(t, func(r *rig) {
		l, sub := r.subscribed(forever)
		for _, state := range []string{"active;expires=4294967295", "terminated;reason=noresource"} {
			l.quiet(24 * 365 * time.Hour)
			l.send("NOTIFY", presence, "Subscription-State: "+state)
			l.expect("200")
		}
		synctest.Wait()
		equal(r, "notice", (<-sub.Notices()).Header.Get("Subscription-State"), "terminated;reason=noresource")
		r.subscriptionEnded(sub, EndedByNotifier)
	}, withEvents)
}

func TestSubscriptionIsRefreshedAtHalfLifeAndOutlivesAFailedRefresh(t *testing.T) {
	virtual(t, func(r *rig) {
		start := time.Now()
		l, sub := r.subscribed("Expires: 60")
		l.reply(l.expectAt("SUBSCRIBE", start, 30), "200 OK", "Expires: 20")
		for _, at := range []float64{40, 45, 49} {
			l.reply(l.expectAt("SUBSCRIBE", start, at), "500 Oops")
		}
		r.subscriptionEnded(sub, EndedByTimer)
		equal(r, "life", time.Since(start), 50*time.Second)
	}, withEvents)
}

func TestRefreshEndsASubscriptionThatIsGoneRefusedOrUnanswered(t *testing.T) {
	virtual(t, func(r *rig) {
		for status, reason := range map[string]EndReason{"481 Gone": EndedDialogGone, "404 No": EndedByRefusal} {
			l, sub := r.subscribed(forever)
			answered := r.refreshing(sub)
			l.reply(l.expect("SUBSCRIBE"), status)
			equal(r, "answered", <-answered, true)
			r.subscriptionEnded(sub, reason)
		}
		_, sub := r.subscribed(forever)
		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		equal(r, "answered", sub.Refresh(ctx), false)
		r.subscriptionEnded(sub, EndedUnreachable)
	}, withEvents)
}

func TestSubscriptionWithoutNotifyEndsAtTimerN(t *testing.T) {
	virtual(t, func(r *rig) {
		start, result := time.Now(), r.subscribing(r.peer.address)
		r.peer.reply(r.peer.expect("SUBSCRIBE"), "200 OK", forever)
		r.subscriptionEnded(<-result, EndedUnreachable)
		equal(r, "life", time.Since(start), 32*time.Second)
	}, withEvents)
}

func TestSubscribeMovesOnAndDisownsTheTargetItLeft(t *testing.T) {
	virtual(t, func(r *rig) {
		second := r.newPeer(otherHost)
		result := r.subscribing(r.peer.address, second.address)
		first := r.peer.expect("SUBSCRIBE")
		r.peer.reply(first, "503 Busy")
		request := second.expect("SUBSCRIBE")
		r.peer.calleeLeg(first).send("NOTIFY", presence, active)
		r.peer.expect("481")
		second.reply(request, "403 No")
		equal(r, "subscription", <-result, nil)
	}, withEvents)
}

func subject(text string) Content { return Content{Header: Header{{"Subject", text}}} }

// notifying runs a test on a stack that grants every subscription.
func notifying(t *testing.T, test func(r *rig, subscribe func(...string) (*leg, *Notifier, wire))) {
	t.Helper()
	var granted chan *Notifier
	virtual(t, func(r *rig) {
		test(r, func(lines ...string) (*leg, *Notifier, wire) {
			l := r.peer.newLeg()
			l.send("SUBSCRIBE", append(lines, presence)...)
			ok := l.expect("200")
			l.to = ok.get("To")
			return l, <-granted, ok
		})
	}, withEvents, func(o *Options) {
		granted = make(chan *Notifier, 1)
		o.OnRequest = func(request Incoming) { granted <- request.Grant(Grant{Expires: LongestExpiry, State: subject("0")}) }
	})
}

func TestNotifierSendsOneNotifyAtATimeAndBoundsItsQueue(t *testing.T) {
	notifying(t, func(r *rig, subscribe func(...string) (*leg, *Notifier, wire)) {
		route := "<" + r.peer.contact() + ";lr>"
		l, n, ok := subscribe(forever, "Record-Route: "+route)
		r.has(ok, forever, "Record-Route: "+route)
		for i := range 20 {
			n.Notify(subject(strconv.Itoa(i + 1)))
		}
		for i, state := range strings.Fields("0 1 2 3 4 5 6 7 20") {
			notify := l.expect("NOTIFY " + l.contact())
			r.has(notify, presence, active+";expires=4294967295", "Subject: "+state, "Route: "+route, "From: "+l.to, "CSeq: "+strconv.Itoa(i+1)+" NOTIFY")
			l.quiet(0)
			l.reply(notify, "200 OK")
		}
		n.Terminate("deactivated")
		last := l.expect("NOTIFY")
		r.has(last, "Subscription-State: terminated;reason=deactivated", "Subject: 20")
		l.reply(last, "200 OK")
		receive(r, n.Done(), "end")
	})
}

func TestNotifierAnswersRefreshUnsubscribeFetchAndExpiry(t *testing.T) {
	notifying(t, func(r *rig, subscribe func(...string) (*leg, *Notifier, wire)) {
		notified := func(state string) {
			r.Helper()
			notify := r.peer.expect("NOTIFY")
			r.has(notify, "Subscription-State: "+state)
			r.peer.reply(notify, "200 OK")
		}
		l, _, _ := subscribe("Expires: 99999999999999999999")
		notified("active;expires=4294967295")
		l.send("SUBSCRIBE", "Event: dialog")
		l.expect("489")
		l.send("SUBSCRIBE", presence, "Expires: 60")
		r.has(l.expect("200"), "Expires: 60")
		notified("active;expires=60")
		l.quiet(59 * time.Second)
		notified("terminated;reason=timeout")
		l.send("SUBSCRIBE", presence, forever)
		l.expect("481")

		l, _, _ = subscribe(forever)
		notified("active;expires=4294967295")
		l.send("SUBSCRIBE", presence, "Expires: 0")
		r.has(l.expect("200"), "Expires: 0")
		notified("terminated;reason=timeout")

		subscribe("Expires: 0")
		notified("terminated;reason=timeout")
		r.peer.newLeg().send("SUBSCRIBE", presence, "Contact:")
		l.expect("400")
	})
}

func TestNotifierEndsWhenItsNotifyIsDisownedOrUnanswered(t *testing.T) {
	notifying(t, func(r *rig, subscribe func(...string) (*leg, *Notifier, wire)) {
		l, n, _ := subscribe(forever)
		l.reply(l.expect("NOTIFY"), "500 Oops")
		n.Notify(subject("1"))
		l.reply(l.expect("NOTIFY"), "481 Gone")
		receive(r, n.Done(), "end")
		n.Notify(subject("2"))
		l.quiet(time.Minute)
		_, n, _ = subscribe(forever)
		receive(r, n.Done(), "end")
	})
}

func TestCloseEndsSubscriptions(t *testing.T) {
	virtual(t, func(r *rig) {
		_, sub := r.subscribed(forever)
		r.stack.Close(r.Context())
		r.subscriptionEnded(sub, EndedLocally)
		equal(r, "answered", sub.Refresh(r.Context()), false)
	}, withEvents)
}

func TestAnyNumberOfSecondsIsReadWithoutOverflow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		n := random.Uint64() >> random.IntN(64)
		got, ok := ParseSeconds(strconv.FormatUint(n, 10) + []string{"", " (busy)", ";duration=1"}[random.IntN(3)])
		if want := time.Duration(min(n, 4294967295)) * time.Second; !ok || got != want {
			t.Fatalf("%d seconds read as %v, %v", n, got, ok)
		}
	}
}

func FuzzParseSeconds(f *testing.F) {
	f.Add("4294967296")
	f.Add("-1")
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := ParseSeconds(text)
		if n, whole := new(big.Int).SetString(text, 10); got < 0 || got > LongestExpiry || ok && whole && n.Sign() < 0 {
			t.Fatalf("%q read as %v", text, got)
		}
	})
}
