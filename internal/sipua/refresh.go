package sipua

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	defaultInterval    = 1800 * time.Second
	defaultMinInterval = 90 * time.Second // RFC 4028 4
	shortestInterval   = 2 * time.Second  // whatever a peer says, so that refreshes cannot become a flood
	maxRaises          = 8                // 422 responses heeded in one session

	refresherClient = "uac"
	refresherServer = "uas"
)

var errExpired = errors.New("the session was not refreshed in time")

// timerTerms is the outcome of one negotiation of RFC 4028.
type timerTerms struct {
	interval  time.Duration
	weRefresh bool
	agreed    bool // the peer takes part; otherwise we refresh only to learn that it is still there
}

// sessionTimer keeps a session alive, and ends one whose peer has gone.
type sessionTimer struct {
	timerTerms
	running      bool
	minimum      time.Duration // the largest Min-SE heard
	raises       int
	preferCaller bool

	due      *change // the refresh that is to be sent or is under way
	deadline time.Time
	refresh  timer
	expire   timer
}

// timerOffer is what a request of the peer says about the session timer.
type timerOffer struct {
	interval, minimum time.Duration // 0 if absent
	refresher         string
	supported         bool
}

// PreferCallerRefresh makes the caller the refresher, if it supports session
// timers and left the choice to us. Call it before Accept.
func (s *Session) PreferCallerRefresh() {
	s.step(func() { s.expiry.preferCaller = true })
}

// Verify refreshes an established session now, whichever side is the refresher.
// A peer that has restarted answers 481, which ends it as EndedDialogGone.
func (s *Session) Verify() {
	s.step(func() {
		if s.established() && s.expiry.due == nil {
			s.refreshNow()
		}
	})
}

func readTimerOffer(in *incoming) timerOffer {
	expires := in.Header.Get("Session-Expires")
	offer := timerOffer{
		minimum:   seconds(in.Header.Get("Min-SE")),
		refresher: strings.ToLower(ParseValue(expires).Params["refresher"]),
		supported: in.Header.lists("Supported", optionTimer) || in.Header.lists("Require", optionTimer),
	}
	if text, _ := cut(expires, ';'); text != "" {
		if _, ok := number(text); ok {
			offer.interval = max(seconds(text), time.Second)
		}
	}
	return offer
}

// refuseInterval sends 422, which only a peer that supports timers understands
// (RFC 4028 9).
func (s *Stack) refuseInterval(in *incoming, tx *serverTx) bool {
	offer := readTimerOffer(in)
	tooShort := offer.supported && offer.interval != 0 && offer.interval < s.opts.MinSessionExpires
	if tooShort {
		tx.reply(statusIntervalTooSmall, Field{"Min-SE", formatSeconds(s.opts.MinSessionExpires)})
	}
	return tooShort
}

// chooseTerms settles the terms for our 2xx (RFC 4028 9).
func (s *Session) chooseTerms(offer timerOffer) timerTerms {
	t := &s.expiry
	t.minimum = max(t.minimum, offer.minimum)
	longest := max(s.stack.opts.SessionExpires, t.minimum)
	asked := cmp.Or(offer.interval, max(t.interval, t.minimum))
	terms := timerTerms{interval: max(min(asked, longest), shortestInterval), agreed: offer.supported}
	switch {
	case !offer.supported || offer.refresher == refresherServer:
		terms.weRefresh = true
	case offer.refresher == refresherClient:
	case t.running:
		terms.weRefresh = t.weRefresh
	default:
		terms.weRefresh = !t.preferCaller
	}
	return terms
}

func (t timerTerms) responseFields() []Field {
	refresher := refresherClient
	if t.weRefresh {
		refresher = refresherServer
	}
	fields := []Field{{"Session-Expires", formatSeconds(t.interval) + ";refresher=" + refresher}}
	if t.agreed {
		fields = append(fields, Field{"Require", optionTimer})
	}
	return fields
}

// timerRequest returns the fields for an INVITE or UPDATE of ours (RFC 4028 7.1, 7.4).
func (s *Session) timerRequest(params string) []Field {
	minimum := max(s.expiry.minimum, s.stack.opts.MinSessionExpires)
	fields := []Field{{"Session-Expires", formatSeconds(max(s.expiry.interval, minimum)) + params}}
	if s.expiry.minimum != 0 || minimum > defaultMinInterval {
		fields = append(fields, Field{"Min-SE", formatSeconds(minimum)})
	}
	return fields
}

// refresherParam keeps the roles as they are.
func (t *sessionTimer) refresherParam() string {
	if t.weRefresh {
		return ";refresher=" + refresherClient
	}
	return ";refresher=" + refresherServer
}

// grantedTerms reads the terms in the peer's 2xx (RFC 4028 7.2).
func (s *Session) grantedTerms(in *incoming) timerTerms {
	granted := readTimerOffer(in)
	if granted.interval == 0 {
		return timerTerms{interval: max(s.expiry.interval, s.expiry.minimum), weRefresh: true}
	}
	return timerTerms{
		interval:  max(granted.interval, shortestInterval),
		weRefresh: granted.refresher != refresherServer,
		agreed:    true,
	}
}

// raise heeds a 422, and reports whether the request is worth sending again
// (RFC 4028 7.3).
func (t *sessionTimer) raise(in *incoming) bool {
	minimum := seconds(in.Header.Get("Min-SE"))
	if in.Status != statusIntervalTooSmall || minimum <= max(t.interval, t.minimum) || t.raises == maxRaises {
		return false
	}
	t.raises++
	t.minimum = minimum
	return true
}

// startTimer begins a session interval (RFC 4028 10).
func (s *Session) startTimer(terms timerTerms) {
	t := &s.expiry
	t.stop()
	t.timerTerms, t.running = terms, true
	life := terms.interval
	if terms.weRefresh {
		s.refreshAfter(life / 2)
	} else {
		life -= min(transactionTime, life/3)
	}
	t.deadline = time.Now().Add(life)
	t.expire.set(s.stack, life, func() { s.leave(Ended{Reason: EndedByTimer, Err: errExpired}, Content{}) })
}

func (s *Session) refreshAfter(d time.Duration) {
	s.expiry.due = nil
	s.expiry.refresh.set(s.stack, d, s.refreshNow)
}

func (s *Session) refreshNow() {
	s.expiry.refresh.stop()
	s.expiry.due = &change{refresh: true}
	s.nextChange()
}

// refreshAnswered takes a final response that neither ends the session nor
// asks for the same again.
func (s *Session) refreshAnswered(in *incoming) {
	t := &s.expiry
	unknownMethod := in.Status == sip.StatusMethodNotAllowed || in.Status == sip.StatusNotImplemented
	switch {
	case isSuccess(in.Status):
		s.startTimer(s.grantedTerms(in))
		if in.seqMethod == methodInvite && in.sdp() != nil && !s.backlogged() {
			s.emit(Modified{Message: in.Message, Refresh: true})
		}
	case unknownMethod && in.seqMethod == methodUpdate:
		s.dialog.allowsUpdate = false
	case !t.agreed:
		s.startTimer(t.timerTerms) // even a refusal shows that the peer is there
	case t.due != nil:
		s.refreshAfter(max(time.Until(t.deadline)/2, t2))
	}
}

func (t *sessionTimer) stop() {
	t.due = nil
	t.refresh.stop()
	t.expire.stop()
}

// seconds reads a field that has a number of seconds and perhaps parameters.
// Anything else is 0.
func seconds(value string) time.Duration {
	text, _ := cut(value, ';')
	n, _ := number(text)
	return time.Duration(n) * time.Second
}

func formatSeconds(d time.Duration) string {
	return strconv.FormatInt(int64(d/time.Second), 10)
}
