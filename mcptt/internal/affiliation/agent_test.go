package affiliation

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua/siptest"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

const (
	gateway    = "sip:gw@iwf.example"
	theirGroup = "sip:g0@mc.example"
	affiliated = "affiliated"
	unlisted   = "failure: the group's home does not list the gateway as affiliated"
)

type agentRig struct {
	*site
	agent *Agent
	watch *peerwatch.Watch
	stop  func() // ends Run
}

// withAgent leaves the peer unprobed unless watched is set.
func withAgent(t *testing.T, groups int, watched bool, test func(*agentRig)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &agentRig{site: newSite(t, nil)}
		watches := peerwatch.New(peerwatch.Options{Stack: r.stack, Routes: r.routes})
		opts := AgentOptions{Stack: r.stack, Routes: r.routes, Watches: watches, OnChange: func(_ mcptt.ID, on bool, cause error) {
			if on {
				r.changes <- affiliated
			} else {
				r.changes <- signal.AsEnding(cause).Error()
			}
		}}
		for i := range groups {
			opts.Groups = append(opts.Groups, mcptt.Group{ID: mcptt.ID(fmt.Sprintf("sip:g%d@mc.example", i)), ControllingPSI: "sip:cf@mc.example"})
		}
		r.agent, r.watch = NewAgent(opts), watches.Of(&r.routes.Peers[0])
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { r.agent.Run(ctx) })
		if watched {
			running.Go(func() { watches.Run(ctx) })
		}
		r.stop = func() {
			cancel()
			running.Wait()
		}
		defer r.stop()
		test(r)
	})
}

// after expects a message from low to high seconds from now.
func (r *agentRig) after(low, high float64, start string, texts ...string) siptest.Message {
	r.Helper()
	since := time.Now()
	m := r.Expect(start, texts...)
	if waited := m.At.Sub(since).Seconds(); waited < low || waited > high {
		r.Fatalf("%s came after %v s, want %v to %v", start, waited, low, high)
	}
	return m
}

// grant answers a PUBLISH and the SUBSCRIBE that follows it.
func (r *agentRig) grant(publish siptest.Message, lines ...string) *siptest.Leg {
	r.Helper()
	r.Reply(publish, "200 OK", append(lines, "SIP-ETag: e1", forever)...)
	subscribe := r.Expect("SUBSCRIBE", forever)
	r.Reply(subscribe, "200 OK", forever)
	return r.LegOf(subscribe)
}

func sendNotify(leg *siptest.Leg, state, document string) {
	leg.Send("NOTIFY", document, presence, "Subscription-State: "+state, "Content-Type: application/pidf+xml")
}

func (r *agentRig) notify(leg *siptest.Leg, state string, clients ...string) {
	r.Helper()
	sendNotify(leg, state, pidf(theirGroup, gateway, clients...))
	r.Expect("200")
}

func (r *agentRig) affiliate(lines ...string) *siptest.Leg {
	r.Helper()
	leg := r.grant(r.Expect("PUBLISH"), lines...)
	r.notify(leg, "active", "c")
	r.told(affiliated)
	return leg
}

func TestAgentPublishesAndSubscribesAndOnlyTheNotifyProvesIt(t *testing.T) {
	withAgent(t, 1, false, func(r *agentRig) {
		common := []string{
			presence, forever, "P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt", "P-Asserted-Identity: <sip:pf@iwf.example>",
			theirGroup + "</mcpttURI></mcptt-request-uri>", gateway + "</mcpttURI></mcptt-calling-user-id>",
		}
		publish := r.Expect("PUBLISH sip:cf@mc.example", append(common,
			`entity="`+theirGroup, `<tuple id="`+gateway, `client="`+signal.ClientID(gateway), ":p-id>")...)
		r.Reply(publish, "200 OK", forever)
		subscribe := r.Expect("SUBSCRIBE sip:cf@mc.example", append(common, "Accept: application/pidf+xml", "application/simple-filter+xml")...)
		r.Reply(subscribe, "200 OK", forever)
		leg := r.LegOf(subscribe)
		for _, other := range []string{"", "<broken", pidf(theirGroup, "sip:other@iwf.example", "c"), pidf("sip:other@mc.example", gateway, "c")} {
			sendNotify(leg, "active", other)
			r.Expect("200")
			r.told()
		}
		r.notify(leg, "active", "c")
		r.told(affiliated)
		r.Quiet(24 * 365 * time.Hour)
	})
}

func TestAgentBacksOffAfterRefusalAndSilenceAndHonoursRetryAfter(t *testing.T) {
	withAgent(t, 1, false, func(r *agentRig) {
		warning := `Warning: 399 mc "116 not a member"`
		r.Reply(r.Expect("PUBLISH"), "403 Forbidden", warning)
		r.Reply(r.after(0.8, 1, "PUBLISH"), "403 Forbidden", warning)
		r.Reply(r.after(1.6, 2, "PUBLISH"), "403 Forbidden", warning, "Retry-After: 90 (soon)")
		r.told("forbidden, status 403, warning 116: not a member")
		r.after(90, 90, "PUBLISH")
		publish := r.after(8+6.4, 8+8, "PUBLISH")
		if cause := <-r.changes; !strings.HasPrefix(cause, "unreachable") {
			r.Errorf("silence is told as %q", cause)
		}
		r.notify(r.grant(publish), "active", "c")
		r.told(affiliated)
	})
}

func TestAgentTriesAgainWithoutProof(t *testing.T) {
	withAgent(t, 1, false, func(r *agentRig) {
		r.grant(r.Expect("PUBLISH"))
		r.after(4.8, 5, "SUBSCRIBE", never)
		r.told("failure: no NOTIFY confirms the affiliation")
		r.notify(r.grant(r.Expect("PUBLISH")), "active")
		r.after(5.6, 6, "SUBSCRIBE", never)
		r.told(unlisted)
		r.affiliate()
	})
}

func TestAgentMendsALostAffiliationAtOnceUnlessItKeepsFailing(t *testing.T) {
	withAgent(t, 1, false, func(r *agentRig) {
		const ended = "failure: the group's home ended the subscription"
		leg := r.affiliate()
		r.Quiet(time.Minute)
		r.notify(leg, "active")
		r.after(0, 0, "SUBSCRIBE", never)
		r.told(unlisted)

		r.notify(r.affiliate(), "terminated;reason=deactivated", "c")
		r.told(ended)
		r.Quiet(700 * time.Millisecond)
		r.notify(r.affiliate(), "terminated;reason=probation;retry-after=60", "c")
		r.told(ended)
		r.after(60, 60, "PUBLISH")
	})
}

func TestAgentRenewsAShortPublicationUnderItsEntityTag(t *testing.T) {
	withAgent(t, 1, false, func(r *agentRig) {
		r.affiliate("Expires: 600")
		r.Reply(r.after(300, 300, "PUBLISH", "SIP-If-Match: e1", forever), "200 OK", "Expires: 100", "SIP-ETag: e2")
		r.Reply(r.after(50, 50, "PUBLISH", "SIP-If-Match: e2"), "412 Conditional Request Failed")
		afresh := r.after(0, 0, "PUBLISH", "affiliation client")
		if tag := afresh.Get("SIP-If-Match"); tag != "" {
			r.Errorf("the entity tag %s is used after 412", tag)
		}
		r.Reply(afresh, "200 OK", forever)
		r.Quiet(time.Hour)
		r.told()
	})
}

func TestAgentRenewsAtOnceWhenAPeerThatWasDownAnswers(t *testing.T) {
	withAgent(t, 1, true, func(r *agentRig) {
		r.During(5 * time.Minute)
		probe := r.Next()
		for !probe.Is("OPTIONS") {
			probe = r.Next()
		}
		r.During(0)
		r.Reply(probe, "200 OK")
		r.after(0, 0, "PUBLISH")
	})
}

func TestAgentWithdrawsWhatMayBeAffiliatedInParallel(t *testing.T) {
	withAgent(t, 3, false, func(r *agentRig) {
		publishes := map[string]siptest.Message{}
		for _, publish := range r.During(0) {
			publishes[groupOf(publish)] = publish
		}
		r.Reply(publishes["sip:g1@mc.example"], "403 Forbidden")
		r.grant(publishes[theirGroup])
		synctest.Wait()
		r.stop()

		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		r.agent.Withdraw(ctx)
		var got []string
		for _, m := range r.During(0) {
			method, _, _ := strings.Cut(m.Text, " ")
			got = append(got, strings.Join([]string{method, groupOf(m), m.Get("Expires"), m.Get("SIP-If-Match")}, " "))
		}
		slices.Sort(got)
		if want := []string{"PUBLISH sip:g0@mc.example 0 e1", "PUBLISH sip:g2@mc.example 0 ", "SUBSCRIBE sip:g0@mc.example 0 "}; !slices.Equal(got, want) {
			r.Errorf("sent %q, want %q", got, want)
		}
	})
}

var groupPattern = regexp.MustCompile(`sip:g\d+@mc.example`)

func groupOf(m siptest.Message) string { return groupPattern.FindString(m.Text) }

// owner plays a group's home that grants everything, and knows only its own dialogs.
type owner struct {
	*agentRig
	dialogs map[string]bool
}

func (o owner) serve(m siptest.Message) {
	switch inDialog := strings.Contains(m.Get("To"), "tag="); {
	case m.Is("200"):
	case inDialog && !o.dialogs[m.Get("Call-ID")]:
		o.Reply(m, "481 Gone")
	case m.Is("SUBSCRIBE") && !inDialog:
		o.dialogs[m.Get("Call-ID")] = true
		o.Reply(m, "200 OK", forever)
		sendNotify(o.LegOf(m), "active", pidf(groupOf(m), gateway, "c"))
	default:
		o.Reply(m, "200 OK", forever)
	}
}

// serveUntil serves until there are so many subscriptions, each of them proved.
func (o owner) serveUntil(subscriptions int) {
	for len(o.dialogs) < subscriptions {
		o.serve(o.Next())
	}
	for _, m := range o.During(0) {
		o.serve(m)
	}
}

func TestHeartbeatRevealsAQuickRestartAndAllGroupsAreRenewed(t *testing.T) {
	withAgent(t, 3, true, func(r *agentRig) {
		o := owner{r, map[string]bool{}}
		o.serveUntil(3)
		r.told(affiliated, affiliated, affiliated)
		o.serve(r.after(3, 3, "SUBSCRIBE", forever))
		clear(o.dialogs)
		start := time.Now()
		o.serveUntil(3)
		if state, _ := r.watch.State(); state != (peerwatch.State{Epoch: 1}) || time.Since(start) != 3*time.Second {
			r.Errorf("renewed after %v, in state %+v", time.Since(start), state)
		}
		r.told()
	})
}

func TestAThousandGroupsArePacedAndThenCostOneHeartbeat(t *testing.T) {
	withAgent(t, 1000, true, func(r *agentRig) {
		start, o := time.Now(), owner{r, map[string]bool{}}
		first := r.During(time.Second)
		if len(first) != 8 {
			r.Fatalf("%d requests are unanswered at once", len(first))
		}
		for _, m := range first {
			o.serve(m)
		}
		o.serveUntil(1000)
		if took := time.Since(start); took < 7*time.Second || took > 8*time.Second || len(r.changes) != 1000 {
			r.Errorf("%d groups were affiliated in %v", len(r.changes), took)
		}
		o.serve(r.Expect("SUBSCRIBE"))
		for range 5 {
			o.serve(r.after(3, 3, "SUBSCRIBE"))
		}
	})
}
