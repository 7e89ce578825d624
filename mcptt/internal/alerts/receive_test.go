package alerts

import (
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/outbox/outboxtest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

func from(host string) *sipua.Message {
	return &sipua.Message{Source: sipua.Address{Transport: "udp", AddrPort: netip.MustParseAddrPort(host + ":5060")}}
}

func TestOnlyAGroupsHomeMaySpeakOfItButMayNameAnybody(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		var log strings.Builder
		r.opts.Log = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
		r.restart(r.disk)
		far, aid, self := from("127.0.0.2"), from("127.0.0.3"), &sipua.Message{FromSelf: true}
		for i, c := range []struct {
			request *sipua.Message
			info    body.Info
			want    string
		}{
			{aid, body.Info{CallingGroup: police, CallingUser: zoe, Alert: body.True}, "forbidden 403/0"},
			{self, body.Info{CallingGroup: police, CallingUser: zoe, Alert: body.True}, "forbidden 403/0"},
			{far, body.Info{CallingGroup: fire, CallingUser: sheriff, Alert: body.True}, "forbidden 403/0"},
			{far, body.Info{CallingGroup: "sip:none@far.example", CallingUser: zoe, Alert: body.True}, "unreachable 404/113"},
			{far, body.Info{CallingGroup: police, Alert: body.True}, "failure 400/0"},
			{far, body.Info{CallingUser: zoe, Alert: body.True}, "failure 400/0"},
			{aid, body.Info{CallingGroup: police, Emergency: body.True}, "<nil>"},
			{far, body.Info{CallingGroup: police, CallingUser: zoe, Alert: body.True}, "<nil>"},
			{far, body.Info{RequestURI: police, CallingUser: sheriff, Alert: body.True}, "<nil>"},
			{aid, body.Info{CallingGroup: police, CallingUser: zoe, Alert: body.False}, "forbidden 403/0"},
		} {
			if got := outcome(r.Receive(c.request, signal.Message{Call: signal.Call{Info: c.info, Privacy: true}})); got != c.want {
				t.Errorf("case %d got %s, want %s", i, got, c.want)
			}
		}
		r.expectTold("police zoe on", "police sheriff on")
		if !strings.Contains(log.String(), "sip:none@far.example") {
			t.Errorf("no warning names the unknown group: %s", &log)
		}
	})
}

func TestAlertIsShownOnceUnlessItHasMoved(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		alert := alertOf(zoe)
		alert.Location, alert.Info.FunctionalAlias = &mcptt.Location{Latitude: 1}, "sip:medic@aid.example"
		r.hear(alert)
		r.hear(alert)
		r.hear(alertOf("sip:zoe@AID.example"))
		r.expectTold("fire zoe on")
		r.expectOpen(zoe, true)
		alert.Location = &mcptt.Location{Latitude: 2}
		r.hear(alert)
		r.expectTold("fire zoe on")
		if r.latest.Location.Latitude != 2 || r.latest.From.Alias != alert.Info.FunctionalAlias {
			t.Errorf("told %+v", r.latest)
		}
		r.hear(cancelOf(zoe, zoe))
		r.hear(cancelOf(zoe, zoe))
		r.expectTold("fire zoe off by zoe")
		r.expectSent()
	})
}

func TestEchoNeitherDuplicatesNorReopensOurAlert(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.raise(ann)
		r.skip()
		r.hear(alertOf(ann))
		r.expectTold()
		r.home.AnswerWith(503)
		r.cancel(ann)
		r.skip()
		time.Sleep(2 * echoTime)
		r.hear(alertOf(ann))
		r.home.AnswerWith(200)
		r.restart(r.disk)
		r.hear(alertOf(ann))
		r.expectTold("fire ann off by ann delivered")
		time.Sleep(echoTime)
		r.hear(alertOf(ann))
		r.expectTold("fire ann on")
	})
}

func TestEchoOfAnEarlierCancelDoesNotCloseANewAlert(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.raise(ann)
		r.cancel(ann)
		r.raise(ann)
		r.hear(cancelOf(ann, ann))
		r.hear(cancelOf(ann, chief))
		r.expectOpen(ann, true)
	})
}

func TestAnotherSystemsUserMayRaiseAgainJustAfterWeCancelled(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.hear(alertOf(zoe))
		r.Request(fire, mcptt.AlertRequest{By: chief, OriginatedBy: zoe}, r.done)
		r.skip()
		r.hear(alertOf(zoe))
		r.expectTold("fire zoe on")
	})
}

func TestHomeCancelsOurUsersAlertByOriginatedBy(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.raise(ann)
		r.skip()
		r.hear(cancelOf(ann, sheriff))
		r.expectTold("fire ann off by sheriff")
		r.expectOpen(ann, false)
		r.expectSent()
	})
}

func TestHomesCancelThatOvertakesThe200IsSeconded(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.home.AnswerWith(outboxtest.Silent)
		r.raise(ann)
		r.skip()
		r.home.AnswerWith(200)
		r.hear(cancelOf(ann, sheriff))
		time.Sleep(time.Minute)
		r.expectTold("fire ann off by sheriff")
		r.expectSent("+ann", "-ann")
	})
}

func TestAlertThatCrossesTheHomesCancelOfAnEarlierOneStands(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.raise(ann)
		r.skip()
		r.home.AnswerWith(503)
		r.raise(ann)
		r.hear(cancelOf(ann, sheriff))
		r.skip()
		r.home.AnswerWith(200)
		time.Sleep(time.Second)
		r.expectSent("+ann", "+ann")
		r.expectOpen(ann, true)
		// Where the cancel comes later still, the home's word on the new alert puts it back.
		r.hear(cancelOf(ann, sheriff))
		r.hear(alertOf(ann))
		r.expectOpen(ann, true)
	})
}

func TestReceiptMayOvertakeThe200AndNameOnlyTheClient(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.home.AnswerWith(outboxtest.Silent)
		r.raise(ann)
		r.raise(ben)
		r.skip()
		receipt := receiptFor("sip:gateway@here.example", true)
		receipt.Info.ClientID = strings.ToUpper(signal.ClientID(ben))
		if err := r.Receive(from("127.0.0.2"), signal.Message{Call: receipt}); err != nil {
			t.Fatal(err)
		}
		r.hear(receiptFor(ann, false))
		r.expectTold()
		r.hear(receipt)
		r.hear(receipt)
		r.expectTold("fire ben on confirmed")
		r.home.AnswerWith(200)
		time.Sleep(time.Minute)
		r.expectTold("fire ann on delivered")
	})
}

func TestReceiptConfirmsTheGroupItNamesOrElseTheOldest(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		named := receiptFor(ann, true)
		named.Info.CallingGroup = fire
		for first, receipt := range map[string]signal.Call{"fire": named, "rescue": receiptFor(ann, true)} {
			r.Request(rescue, mcptt.AlertRequest{By: ann, On: true}, r.done)
			r.raise(ann)
			r.skip()
			r.hear(receipt)
			r.expectTold(first + " ann on confirmed")
		}
	})
}

func TestReceiptDoesNotConfirmWhatIsNotSentYet(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.home.AnswerWith(outboxtest.Silent)
		r.raise(ann)
		r.cancel(ann)
		r.raise(ann)
		r.skip()
		r.hear(receiptFor(ann, true))
		r.expectTold()
	})
}

func TestAlertIndInACallOpensAndCancelsButFalseInAnEmergencyCallDoesNot(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		note := func(emergency, alert body.Flag) {
			r.Note(fire, signal.Call{Info: body.Info{CallingUser: zoe, Emergency: emergency, Alert: alert}})
		}
		note(body.True, body.True)
		note(body.True, body.False)
		note(body.False, body.Absent)
		r.expectTold("fire zoe on")
		note(body.False, body.False)
		r.expectTold("fire zoe off by zoe")
	})
}

func TestHomeCannotCrowdOurUsersOffTheBoard(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		for i := range maxHeard {
			r.Note(fire, alertOf(mcptt.ID(fmt.Sprintf("sip:%d@aid.example", i))))
		}
		r.skip()
		if got := outcome(r.Receive(&sipua.Message{FromSelf: true}, signal.Message{Call: alertOf(zoe)})); got != "failure 500/0" {
			t.Errorf("one alert too many got %s", got)
		}
		r.raise(ann)
		r.expectTold("stored", "fire ann on pending", "fire ann on delivered")
	})
}
