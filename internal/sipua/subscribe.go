package sipua

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxSubscriptions bounds each role. A further one of ours fails, and a peer's gets 503.
const maxSubscriptions = 1 << 16

var errSubscriptionExpired = errors.New("the subscription expired")

// Interest describes a subscription to make (RFC 6665 4.1.2.1).
type Interest struct {
	// Targets are tried as those of an Invitation are.
	Targets    []Address
	RequestURI string
	From       string // a URI or a name-addr, without a tag
	Contact    Contact
	Event      string
	Expires    time.Duration // 0 fetches the state once
	// Content goes in every SUBSCRIBE of the dialog.
	Content
}

// Subscription is the subscriber's end of a subscription, which the layer keeps
// refreshed. Its methods are safe from any goroutine.
type Subscription struct {
	stack    *Stack
	interest Interest
	notices  chan *Message
	cause    Ended // written before notices is closed

	// The stack's lock guards the rest.
	tag        string
	first      request // the SUBSCRIBE that makes the dialog
	dialog     *dialog
	notified   bool
	deadline   time.Time
	refreshing *refresh
	ended      bool

	renew, expire timer
	silence       timer // runs while the notifier owes us an answer
}

// refresh is a SUBSCRIBE in the dialog.
type refresh struct {
	settled  chan struct{}
	answered bool
}

// Subscribe sends a SUBSCRIBE and waits for its final response. There is a
// Subscription only if that is a 2xx.
func (s *Stack) Subscribe(ctx context.Context, interest Interest) (*Subscription, *Message, error) {
	s.mu.Lock()
	full := len(s.subscriptions) >= maxSubscriptions
	s.mu.Unlock()
	if full {
		return nil, nil, errors.New("too many subscriptions")
	}
	interest.Content = adopt(interest.Content)
	var sub *Subscription
	abandon := func() {
		if sub != nil {
			sub.leave()
		}
	}
	outgoing := Request{Method: methodSubscribe, Targets: interest.Targets, RequestURI: interest.RequestURI, From: interest.From}
	response, err := s.do(ctx, outgoing, func(r request) *clientTx {
		abandon() // each target has a tag of its own, so that a late NOTIFY from the last gets 481
		sub = &Subscription{stack: s, interest: interest, notices: make(chan *Message, 1), tag: randomToken()}
		return sub.start(r)
	})
	if err != nil || !isSuccess(response.Status) {
		s.locked(abandon)
		return nil, response, err
	}
	return sub, response, nil
}

func (sub *Subscription) start(r request) *clientTx {
	r.from = nameAddr(sub.interest.From) + ";tag=" + sub.tag
	r.content = sub.content(r.flow, sub.interest.Expires)
	sub.first = r
	sub.stack.subscriptions[sub.tag] = sub
	tx := sub.stack.send(r)
	tx.onResponse = func(in *incoming) {
		if sub.ended || !isSuccess(in.Status) {
			return
		}
		if !sub.notified {
			sub.dialog = callerDialog(r, in)
			sub.awaitNotifier() // timer N
		}
		sub.shorten(in.Lifetime(sub.interest.Expires))
	}
	return tx
}

func (sub *Subscription) content(f flow, expires time.Duration) Content {
	return sub.interest.with(sub.interest.Contact.field(f), Field{"Event", sub.interest.Event}, Expires(expires))
}

// Notices delivers each NOTIFY, and is closed when the subscription ends. One that
// is unread gives way to the next, so it suits only packages that notify whole state.
func (sub *Subscription) Notices() <-chan *Message { return sub.notices }

// Ended says why the subscription ended. Call it only once Notices is closed.
func (sub *Subscription) Ended() Ended { return sub.cause }

// Refresh refreshes the subscription now, and reports whether the notifier
// answered before ctx ended. The refresh goes on if not, and a 481 to it ends the
// subscription as EndedDialogGone.
func (sub *Subscription) Refresh(ctx context.Context) (answered bool) {
	var r *refresh
	sub.stack.locked(func() {
		if !sub.ended {
			sub.refresh()
			r = sub.refreshing
		}
	})
	if r == nil {
		return false
	}
	select {
	case <-r.settled:
		return r.answered
	case <-ctx.Done():
		return false
	}
}

// Unsubscribe ends the subscription and tells the notifier, without waiting.
func (sub *Subscription) Unsubscribe() { sub.stack.locked(sub.leave) }

// lastFor starts a lifetime. One of nothing leaves time for the last NOTIFY.
func (sub *Subscription) lastFor(lifetime time.Duration) {
	if lifetime == 0 {
		lifetime = transactionTime
		sub.renew.stop()
	} else {
		lifetime = max(lifetime, shortestInterval)
		sub.renew.set(sub.stack, lifetime/2, sub.refresh)
	}
	sub.deadline = time.Now().Add(lifetime)
	sub.expire.set(sub.stack, lifetime, func() { sub.end(Ended{Reason: EndedByTimer, Err: errSubscriptionExpired}) })
}

// shorten takes the first lifetime that the notifier gives, or a shorter one. Its
// rounding to seconds must not put the refresh off.
func (sub *Subscription) shorten(lifetime time.Duration) {
	if sub.deadline.IsZero() || lifetime+time.Second < time.Until(sub.deadline) {
		sub.lastFor(lifetime)
	}
}

// awaitNotifier ends the subscription after 32 s of nothing but failure. A
// single refused connection does not, so that a quick restart shows as a 481.
func (sub *Subscription) awaitNotifier() {
	if sub.silence.pending == nil {
		sub.silence.set(sub.stack, transactionTime, func() { sub.end(unreachable(errNoResponse)) })
	}
}

func (sub *Subscription) send(expires time.Duration) *clientTx {
	return sub.stack.send(sub.dialog.request(sub.stack.network, methodSubscribe, sub.content(sub.dialog.origin, expires)))
}

// refresh follows RFC 6665 4.1.2.2.
func (sub *Subscription) refresh() {
	if sub.refreshing != nil || sub.dialog == nil {
		return
	}
	r := &refresh{settled: make(chan struct{})}
	sub.refreshing = r
	sub.awaitNotifier()
	tx := sub.send(sub.interest.Expires)
	tx.onResponse = func(in *incoming) {
		r.answered = in.Status != sip.StatusRequestTimeout && in.Status != sip.StatusServiceUnavailable
		if r.answered && !sub.ended {
			sub.refreshAnswered(in)
		}
	}
	tx.onSettled = func() {
		sub.refreshing = nil
		close(r.settled)
		if !r.answered && !sub.ended {
			sub.renew.set(sub.stack, t2, sub.refresh)
		}
	}
}

func (sub *Subscription) refreshAnswered(in *incoming) {
	sub.silence.stop()
	switch {
	case isSuccess(in.Status):
		sub.dialog.refreshTarget(in.Header)
		sub.lastFor(in.Lifetime(sub.interest.Expires))
	case in.Status == sip.StatusCallTransactionDoesNotExists:
		sub.end(Ended{Reason: EndedDialogGone, Message: in.Message})
	case endsSubscription(in.Status):
		sub.end(Ended{Reason: EndedByRefusal, Message: in.Message})
	default:
		sub.renew.set(sub.stack, max(time.Until(sub.deadline)/2, t2), sub.refresh)
	}
}

// endsSubscription lists the responses that do so, to a refresh or to a NOTIFY
// (RFC 6665 4.1.2.2, 4.2.2).
func endsSubscription(code int) bool {
	switch code {
	case 404, 405, 410, 416, 480, 481, 482, 483, 484, 485, 489, 501, 604:
		return true
	}
	return false
}

// leave follows RFC 6665 4.1.2.3. The subscription stays in the table for the last NOTIFY.
func (sub *Subscription) leave() {
	if sub.ended {
		return
	}
	sub.end(Ended{Reason: EndedLocally})
	if sub.dialog != nil {
		sub.send(0)
		sub.stack.subscriptions[sub.tag] = sub
		sub.expire.set(sub.stack, transactionTime, func() { sub.end(Ended{}) })
	}
}

// end takes the subscription out of the table. Only the first cause counts.
func (sub *Subscription) end(cause Ended) {
	sub.renew.stop()
	sub.expire.stop()
	sub.silence.stop()
	delete(sub.stack.subscriptions, sub.tag)
	if !sub.ended {
		sub.ended, sub.cause = true, cause
		close(sub.notices)
	}
}

// sameEvent compares event packages. The id parameter is of no use where a dialog
// has only one subscription (RFC 6665 4.5.2).
func sameEvent(a, b string) bool { return strings.EqualFold(ParseValue(a).Text, ParseValue(b).Text) }
