package sipua

import (
	"time"

	"github.com/emiago/sipgo/sip"
)

// maxNotices is how many states wait their turn. A further one replaces the newest.
const maxNotices = 8

// Grant is the owner's consent to a subscription.
type Grant struct {
	Contact Contact
	// Expires is the longest lifetime that the subscriber gets, now and at each refresh.
	Expires time.Duration
	State   Content // for the first NOTIFY
}

// Notifier is the notifier's end of a subscription (RFC 6665 4.2). The layer
// answers refreshes with the latest state. Its methods never wait, and are safe
// from any goroutine.
type Notifier struct {
	stack   *Stack
	tag     string
	event   string
	contact Contact
	longest time.Duration
	done    chan struct{}

	// The stack's lock guards the rest.
	dialog   *dialog
	state    Content
	waiting  []Content
	sending  bool
	reason   string // once it is terminated; the last NOTIFY that waits says so
	deadline time.Time
	expire   timer
}

// Grant answers a SUBSCRIBE with 200 and sends the first NOTIFY, which for a fetch
// is also the last. It returns nil if the request cannot be granted after all.
func (i Incoming) Grant(g Grant) (n *Notifier) {
	s, state := i.tx.stack, adopt(g.State)
	s.locked(func() {
		switch {
		case i.dialog == nil || i.tx.final != 0:
		case s.closing() || len(s.notifiers) >= maxSubscriptions:
			i.tx.reply(sip.StatusServiceUnavailable, retryAfter())
		default:
			n = &Notifier{
				stack: s, tag: i.tx.toTag, event: i.Header.Get("Event"), contact: g.Contact, longest: g.Expires,
				done: make(chan struct{}), dialog: i.dialog, state: state,
			}
			s.notifiers[n.tag] = n
			n.grant(i.Message, i.tx)
		}
	})
	return n
}

// Notify sends a new state, once each earlier NOTIFY has its response.
func (n *Notifier) Notify(state Content) {
	state = adopt(state)
	n.stack.locked(func() {
		if n.live() {
			n.state = state
			n.enqueue()
		}
	})
}

// Terminate ends the subscription with a last NOTIFY, which gives a reason such
// as "deactivated" (RFC 6665 4.1.3).
func (n *Notifier) Terminate(reason string) { n.stack.locked(func() { n.terminate(reason) }) }

// Done is closed when the subscription is over and nothing is left to send.
func (n *Notifier) Done() <-chan struct{} { return n.done }

func (n *Notifier) live() bool { return n.reason == "" && n.stack.notifiers[n.tag] == n }

// serveResubscribe follows RFC 6665 4.2.1.4.
func (s *Stack) serveResubscribe(in *incoming, tx *serverTx) {
	n := s.notifiers[in.toTag]
	switch {
	case n == nil || !n.live() || !n.dialog.matches(in):
		tx.reply(sip.StatusCallTransactionDoesNotExists)
	case !sameEvent(in.Header.Get("Event"), n.event):
		tx.reply(statusBadEvent)
	case n.dialog.inOrder(in, tx):
		n.dialog.follow(in.Header, tx)
		n.grant(in.Message, tx)
	}
}

func (n *Notifier) grant(subscribe *Message, tx *serverTx) {
	lifetime := subscribe.Lifetime(n.longest)
	tx.reply(sip.StatusOK, n.contact.field(tx.flow), Expires(lifetime))
	if lifetime == 0 {
		n.terminate("timeout")
		return
	}
	n.deadline = time.Now().Add(lifetime)
	n.expire.set(n.stack, lifetime, func() { n.terminate("timeout") })
	n.enqueue()
}

func (n *Notifier) terminate(reason string) {
	if n.live() {
		n.reason = reason
		n.enqueue()
	}
}

func (n *Notifier) enqueue() {
	n.waiting = append(n.waiting[:min(len(n.waiting), maxNotices-1)], n.state)
	if !n.sending {
		n.sendNext()
	}
}

// sendNext ends the subscription if its NOTIFY does not get through (RFC 6665 4.2.2).
func (n *Notifier) sendNext() {
	content := n.waiting[0]
	n.waiting, n.sending = n.waiting[1:], true
	state := "active;expires=" + formatSeconds(max(time.Until(n.deadline).Round(time.Second), 0))
	last := n.reason != "" && len(n.waiting) == 0
	if last {
		state = "terminated;reason=" + n.reason
	}
	content = content.with(n.contact.field(n.dialog.origin), Field{"Event", n.event}, Field{"Subscription-State", state})
	tx := n.stack.send(n.dialog.request(n.stack.network, methodNotify, content))
	tx.onFailure = func(error) { n.end() }
	tx.onResponse = func(in *incoming) {
		n.sending = false
		if isSuccess(in.Status) {
			n.dialog.refreshTarget(in.Header)
		}
		switch {
		case last || in.Status == sip.StatusRequestTimeout || endsSubscription(in.Status):
			n.end()
		case len(n.waiting) > 0:
			n.sendNext()
		}
	}
}

func (n *Notifier) end() {
	if n.stack.notifiers[n.tag] == n {
		delete(n.stack.notifiers, n.tag)
		n.expire.stop()
		close(n.done)
	}
}
