package affiliation

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/internal/sipua/siptest"
	"github.com/crosspatch-iwf/crosspatch/internal/statedb"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

const (
	ourGroup = "sip:fire@iwf.example"
	ann      = "sip:ann@mc.example"
	bob      = "sip:bob@mc.example"
	outsider = "sip:eve@mc.example"
)

type registrarRig struct {
	*site
	current atomic.Pointer[Registrar]
}

func withRegistrar(t *testing.T, test func(*registrarRig, *Registrar)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &registrarRig{}
		r.site = newSite(t, func(request sipua.Incoming) { r.current.Load().Serve(t.Context(), request) })
		test(r, r.start(nil, outsider))
	})
}

// start makes a Registrar whose group has all members but one.
func (r *registrarRig) start(db *statedb.DB, but mcptt.ID) *Registrar {
	r.current.Store(NewRegistrar(RegistrarOptions{
		Stack: r.stack, Routes: r.routes, DB: db,
		Groups: []mcptt.Group{{ID: ourGroup, IsMember: func(user mcptt.ID) bool { return !user.Equal(but) }}},
		OnChange: func(group, user mcptt.ID, on bool) {
			if r.current.Load().IsAffiliated(group, user) != on {
				r.Errorf("OnChange and IsAffiliated differ on %s", user)
			}
			r.changes <- fmt.Sprint(user, " ", on)
		},
	}))
	return r.current.Load()
}

func (r *registrarRig) newLeg() *siptest.Leg { return r.NewLeg(r.stack.Addresses()[0].AddrPort) }

func (r *registrarRig) send(method, group, user, document string, lines ...string) *siptest.Leg {
	body := "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" +
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>` + group + `</mcpttURI></mcptt-request-uri>` +
		`<mcptt-calling-user-id type="Normal"><mcpttURI>` + user + `</mcpttURI></mcptt-calling-user-id></mcptt-Params></mcpttinfo>`
	if document != "" {
		body += "\r\n--b\r\nContent-Type: application/pidf+xml\r\n\r\n" + document
	}
	leg := r.newLeg()
	leg.Send(method, body+"\r\n--b--\r\n", append(lines, "Content-Type: multipart/mixed;boundary=b")...)
	return leg
}

// publish returns the entity tag.
func (r *registrarRig) publish(user, expires string, clients ...string) string {
	r.Helper()
	r.send("PUBLISH", ourGroup, user, pidf(ourGroup, user, clients...), presence, expires)
	return r.Expect("200", expires, "SIP-ETag: ").Get("SIP-ETag")
}

func (r *registrarRig) subscribe(expires string) *siptest.Leg {
	r.Helper()
	leg := r.send("SUBSCRIBE", ourGroup, ann, "", presence, expires, "Accept: application/pidf+xml")
	leg.To = r.Expect("200", expires).Get("To")
	return leg
}

// notified expects a NOTIFY with the tuple of a user, or with none.
func (r *registrarRig) notified(user string, texts ...string) siptest.Message {
	r.Helper()
	notify := r.Expect("NOTIFY", append(texts, presence, "Content-Type: application/pidf+xml", `entity="`+ourGroup)...)
	_, rest, _ := strings.Cut(notify.Text, `<tuple id="`)
	if got, _, _ := strings.Cut(rest, `"`); got != user || strings.Contains(rest, "<tuple") {
		r.Errorf("want only the tuple of %q in\n%s", user, notify.Text)
	}
	r.Reply(notify, "200 OK")
	return notify
}

func (r *registrarRig) wantAffiliated(want ...mcptt.ID) {
	r.Helper()
	if got := r.current.Load().Affiliated(ourGroup); !slices.Equal(got, want) {
		r.Errorf("affiliated are %q, want %q", got, want)
	}
}

func TestRegistrarRefusesWithTheStatusAndWarningThatFit(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		for _, method := range []string{"PUBLISH", "SUBSCRIBE"} {
			for _, c := range []struct{ group, user, event, expires, status, text string }{
				{ourGroup, ann, "Event: dialog", forever, "489", "Allow-Events: presence"},
				{ourGroup, ann, presence, "Expires: 3600", "423", "Min-Expires: 4294967295"},
				{ourGroup, ann, presence, "Subject: no Expires", "423", "Min-Expires: 4294967295"},
				{"sip:none@iwf.example", ann, presence, forever, "404", `"113 `},
				{ourGroup, outsider, presence, forever, "403", `"116 `},
				{ourGroup, gateway, presence, forever, "403", "may not speak for"},
				{ourGroup, "", presence, forever, "400", "mcptt-calling-user-id"},
			} {
				r.send(method, c.group, c.user, pidf(c.group, c.user, "c"), c.event, c.expires)
				r.Expect(c.status, c.text)
			}
		}
		for _, document := range []string{"", "<presence", pidf(ourGroup, ann, strings.Repeat("c", 256))} {
			r.send("PUBLISH", ourGroup, ann, document, presence, forever)
			r.Expect("400")
		}
		r.send("SUBSCRIBE", ourGroup, ann, "", presence, forever, "Accept: text/plain")
		r.Expect("406")
		r.told()
		r.wantAffiliated()
	})
}

func TestRegistrarNotifiesEachChangeWithExpiresAndPublishID(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		r.subscribe(forever)
		r.notified("", "Subscription-State: active;expires=4294967295")
		r.publish(bob, forever, "b")
		r.publish(ann, forever, "a1")
		r.notified(ann, `client="a1" expires="2136-02-07T06:28:15Z"`, ">p1</")
		r.publish(ann, forever, "a1", "a2")
		r.notified(ann, `client="a1"`, `client="a2"`)
		r.wantAffiliated(ann, bob)
		r.publish(ann, never, "a1")
		r.notified("", ">p1</")
		r.publish(bob, forever)
		// A fresh publication is told again, since its sender may have restarted.
		r.told(bob+" true", ann+" true", ann+" true", ann+" false", bob+" false")
		r.wantAffiliated()
	})
}

func TestPIDFAboutAnotherGroupOrUserGets200AndChangesNothing(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		r.publish(ann, forever, "a")
		for user, expires := range map[string]string{ann: never, bob: forever} {
			for _, document := range []string{pidf("sip:other@iwf.example", user, "c"), pidf(ourGroup, "sip:cy@mc.example", "c")} {
				r.send("PUBLISH", ourGroup, user, document, presence, expires)
				r.Expect("200")
			}
		}
		r.told(ann + " true")
		r.wantAffiliated(ann)
	})
}

func TestEntityTagAloneRefreshesAndRemovesButOnlyOnce(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		old := r.publish(ann, forever, "a")
		r.newLeg().Send("PUBLISH", "", presence, forever, "SIP-If-Match: "+old)
		tag := r.Expect("200").Get("SIP-ETag")
		r.newLeg().Send("PUBLISH", "", presence, never, "SIP-If-Match: "+old)
		r.Expect("412")
		r.send("PUBLISH", ourGroup, bob, pidf(ourGroup, bob, "b"), presence, forever, "SIP-If-Match: "+tag)
		r.Expect("412")
		r.wantAffiliated(ann)
		r.newLeg().Send("PUBLISH", "", presence, never, "SIP-If-Match: "+tag)
		r.Expect("200", never)
		r.told(ann+" true", ann+" false")
	})
}

func TestFetchGetsOneNotifyAndAFifthSubscriptionEndsTheOldest(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		r.publish(ann, forever, "a")
		var dialogs []string
		for range 4 {
			r.subscribe(forever)
			dialogs = append(dialogs, r.notified(ann, "active").Get("Call-ID"))
		}
		r.subscribe(never)
		r.notified(ann, "Subscription-State: terminated")
		r.subscribe(forever)
		r.notified(ann, "active")
		r.notified(ann, "terminated;reason=rejected", "Call-ID: "+dialogs[0])
		r.Quiet(time.Hour)
	})
}

func TestUnsubscribingEndsTheNoticesButNotTheAffiliation(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		r.publish(ann, forever, "a")
		leg := r.subscribe(forever)
		r.notified(ann)
		leg.Send("SUBSCRIBE", "", presence, never)
		r.Expect("200", never)
		r.notified(ann, "Subscription-State: terminated")
		r.wantAffiliated(ann)
		r.publish(ann, never)
		r.Quiet(time.Hour)
	})
}

func TestImplicitAffiliationNotifiesButDoesNotCallOnChange(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, registrar *Registrar) {
		r.subscribe(forever)
		r.notified("")
		registrar.Affiliate(ourGroup, ann)
		registrar.Affiliate(ourGroup, "sip:ann@MC.example")
		registrar.Affiliate(ourGroup, outsider)
		registrar.Affiliate("sip:none@iwf.example", ann)
		r.notified(ann, "expires=")
		r.Quiet(time.Hour)
		r.told()
		r.wantAffiliated(ann)
	})
}

func TestFullGroupRefusesUntilSomebodyLeaves(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, registrar *Registrar) {
		for i := range 4096 {
			registrar.Affiliate(ourGroup, mcptt.ID(fmt.Sprintf("sip:%d@mc.example", i)))
		}
		r.send("PUBLISH", ourGroup, ann, pidf(ourGroup, ann, "a"), presence, forever)
		r.Expect("500", "Retry-After")
		r.publish("sip:7@mc.example", never)
		r.publish(ann, forever, "a")
	})
}

func TestCloseDeactivatesSubscriptionsAndKeepsAffiliations(t *testing.T) {
	withRegistrar(t, func(r *registrarRig, registrar *Registrar) {
		r.publish(ann, forever, "a")
		r.subscribe(forever)
		r.notified(ann)
		closed := make(chan struct{})
		go func() {
			registrar.Close(r.Context())
			close(closed)
		}()
		r.notified(ann, "Subscription-State: terminated;reason=deactivated")
		<-closed
		r.send("SUBSCRIBE", ourGroup, ann, "", presence, forever)
		r.Expect("503")
		r.wantAffiliated(ann)
	})
}

func TestAffiliationsSurviveARestartExceptThoseOfFormerMembers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state.db")
	withRegistrar(t, func(r *registrarRig, _ *Registrar) {
		life := func(but mcptt.ID, live func(*statedb.DB, *Registrar)) {
			db, err := statedb.Open(statedb.Options{Path: path})
			if err != nil {
				r.Fatal(err)
			}
			defer db.Close()
			live(db, r.start(db, but))
		}
		var tag string
		life(outsider, func(db *statedb.DB, registrar *Registrar) {
			tag = r.publish(ann, forever, "a")
			r.publish(bob, forever, "b")
			r.publish("sip:left@mc.example", forever, "c")
			r.publish("sip:left@mc.example", never)
			registrar.Affiliate(ourGroup, "sip:cy@mc.example")
			db.Put(bucket, "damaged", []byte("{"))
		})
		life(bob, func(*statedb.DB, *Registrar) {
			r.wantAffiliated(ann, "sip:cy@mc.example")
			r.subscribe(never)
			r.notified(ann, `client="a"`)
			r.newLeg().Send("PUBLISH", "", presence, never, "SIP-If-Match: "+tag)
			r.Expect("200")
		})
		life(outsider, func(*statedb.DB, *Registrar) { r.wantAffiliated("sip:cy@mc.example") })
	})
}
