package alerts

import (
	"math/rand/v2"
	"reflect"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/outbox/outboxtest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

func TestWhatWasAcknowledgedSurvivesACrash(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		crash := func() {
			r.skip()
			safe, _ := r.disk.Writes()
			r.restart(r.disk.After(safe))
		}
		r.hear(alertOf(zoe))
		crash()
		r.expectTold("fire zoe on")
		time.Sleep(time.Second)
		r.home.AnswerWith(outboxtest.Silent)
		r.raise(ann)
		crash()
		r.expectOpen(ann, true)
		r.expectTold("fire zoe on", "fire ann on pending")
		r.expectSent("+ann")
		r.cancel(ann)
		r.home.AnswerWith(200)
		crash()
		r.expectOpen(ann, false)
		r.expectTold("fire zoe on", "fire ann off by ann delivered")
		r.expectSent("+ann", "-ann")
	})
}

func TestRestartAfterEachWriteOfAnAlertsLife(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.raise(ann)
		r.hear(receiptFor(ann, true))
		r.cancel(ann)
		time.Sleep(echoTime + sweepInterval)
		r.skip()
		life := r.disk
		stages := []struct{ told, sent []string }{
			{},
			{[]string{"fire ann on pending", "fire ann on delivered"}, []string{"+ann"}}, // the record, but no item
			{[]string{"fire ann on pending", "fire ann on delivered"}, []string{"+ann"}},
			{[]string{"fire ann on delivered"}, []string{"+ann"}}, // answered, but the item is left
			{told: []string{"fire ann on delivered"}},
			{told: []string{"fire ann on confirmed"}},
			{[]string{"fire ann off by ann delivered"}, []string{"-ann"}},
			{[]string{"fire ann off by ann delivered"}, []string{"-ann"}},
			{sent: []string{"-ann"}},
			{},
			{},
		}
		if _, all := life.Writes(); all != len(stages)-1 || len(life.Load(recordBucket))+len(life.Load(outboxBucket)) != 0 {
			t.Fatalf("%d writes left %q and %q", all, life.Load(recordBucket), life.Load(outboxBucket))
		}
		for writes, want := range stages {
			r.restart(life.After(writes))
			r.expectOpen(ann, writes >= 1 && writes <= 5)
			r.expectTold(want.told...)
			r.expectSent(want.sent...)
		}
	})
}

func TestRefusedAlertThatARestartSendsAgainGetsItsCancel(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.home.AnswerWith(403)
		r.raise(ann)
		r.skip()
		r.home.AnswerWith(503)
		_, all := r.disk.Writes()
		r.restart(r.disk.After(all - 1))
		r.expectTold("fire ann on refused")
		r.cancel(ann)
		r.skip()
		r.home.AnswerWith(200)
		time.Sleep(time.Second)
		r.expectSent("+ann", "-ann")
	})
}

func TestRecordsOfAGroupThatLeftTheSiteAndUnreadableOnesAreUntouched(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.home.AnswerWith(outboxtest.Silent)
		r.raise(ann)
		r.skip()
		r.home.AnswerWith(200)
		r.disk.Put(recordBucket, "damaged", []byte("{"))
		_, before := r.disk.Writes()
		groups := r.opts.Groups
		r.opts.Groups = groups[1:]
		r.restart(r.disk)
		time.Sleep(time.Hour)
		r.expectOpen(ann, false)
		r.expectTold()
		if _, after := r.disk.Writes(); after != before {
			t.Errorf("%d writes were made", after-before)
		}
		r.opts.Groups = groups
		r.restart(r.disk)
		r.expectTold("fire ann on pending", "fire ann on delivered")
	})
}

const (
	storedKey  = "sip:fire@here.example sip:ann@here.example"
	storedForm = `{"group":"sip:fire@here.example","user":"sip:ann@here.example","alias":"sip:a@x","open":true,
"raised":"2026-01-02T03:04:05Z","location":{"latitude":1,"longitude":2},"cancelled_by":"sip:b@x","cancelled_by_alias":"sip:c@x",
"held":true,"repeat":true,"serial":7,"awaited":true,"delivery":"refused","refusal":"no"}`
)

func TestStoredFormIsStable(t *testing.T) {
	t.Parallel()
	want := mcptt.Alert{
		From: mcptt.Party{ID: ann, Alias: "sip:a@x"}, On: true, Time: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
		Location: &mcptt.Location{Latitude: 1, Longitude: 2}, By: mcptt.Party{ID: "sip:b@x", Alias: "sip:c@x"},
		Delivery: mcptt.DeliveryRefused, Text: "no",
	}
	r, err := decode(storedKey, []byte(storedForm))
	if err != nil || !reflect.DeepEqual(r.alert(), want) || !r.Held || !r.Repeat || !r.Awaited || r.Serial != 7 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(storedForm))
	f.Fuzz(func(t *testing.T, value []byte) {
		if r, err := decode(storedKey, value); err == nil && (!r.Group.Equal(fire) || !r.User.Equal(ann)) {
			t.Errorf("%+v was taken for the record of %s", r, storedKey)
		}
	})
}

// lossyHome is a controlling function behind a network that loses requests and responses.
type lossyHome struct {
	t      *testing.T
	random *rand.Rand
	lossy  bool
	open   map[mcptt.ID]bool
	alerts map[mcptt.ID]int // a resent one counts once
	echoes []signal.Call
}

func (h *lossyHome) answer(m signal.Message) int {
	fate := h.random.IntN(6)
	failure := []int{outboxtest.Silent, 408, 503}[h.random.IntN(3)]
	if h.lossy && fate < 2 {
		return failure
	}
	user, on := subject(m), m.Info.Alert == body.True
	if !on && h.alerts[user] == 0 {
		h.t.Errorf("the cancel for %s came before any alert", user)
	}
	if on && !h.open[user] {
		h.alerts[user]++
	}
	h.open[user] = on
	echo := cancelOf(user, m.Info.CallingUser)
	echo.Info.Alert = m.Info.Alert
	h.echoes = append(h.echoes, echo, receiptFor(m.Info.CallingUser, on))
	if h.lossy && fate == 2 {
		return failure
	}
	return 200
}

func TestHomeComesToAgreeWhateverIsLostAndWheneverWeCrash(t *testing.T) {
	t.Parallel()
	for seed := range uint64(40) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			inRig(t, func(t *testing.T, r *rig) { playAtRandom(t, r, seed) })
		})
	}
}

func playAtRandom(t *testing.T, r *rig, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 1))
	home := &lossyHome{
		t: t, random: rand.New(rand.NewPCG(seed, 2)), lossy: true,
		open: map[mcptt.ID]bool{}, alerts: map[mcptt.ID]int{},
	}
	r.home.Answer(home.answer)
	// Answer takes the far end's lock, which orders our use of home with its own.
	withHome := func(use func()) {
		synctest.Wait()
		r.home.AnswerWith(503)
		use()
		r.home.Answer(home.answer)
	}
	echo := func() {
		var echoes []signal.Call
		withHome(func() { echoes, home.echoes = home.echoes, nil })
		for _, call := range echoes {
			r.hear(call)
		}
	}
	users, open, raised := []mcptt.ID{ann, ben}, map[mcptt.ID]bool{}, map[mcptt.ID]int{}
	for range 50 {
		switch user := users[random.IntN(2)]; random.IntN(7) {
		case 0, 1:
			if r.raise(user); !open[user] {
				raised[user]++
			}
			open[user] = true
		case 2, 3:
			r.Request(fire, mcptt.AlertRequest{By: []mcptt.ID{user, chief}[random.IntN(2)], OriginatedBy: user}, r.done)
			open[user] = false
		case 4:
			echo()
			time.Sleep(time.Duration(random.IntN(40)) * time.Second)
		case 5:
			echo()
		default:
			safe, all := r.disk.Writes()
			r.restart(r.disk.After(safe + random.IntN(all-safe+1)))
		}
		synctest.Wait()
		for _, user := range users {
			r.expectOpen(user, open[user])
		}
	}
	withHome(func() { home.lossy = false })
	time.Sleep(70 * time.Second)
	echo()
	for _, user := range users {
		r.expectOpen(user, open[user])
		if home.open[user] != open[user] || home.alerts[user] != raised[user] {
			t.Errorf("%s: the home saw %d alerts and has one open: %t, want %d and %t", user, home.alerts[user], home.open[user], raised[user], open[user])
		}
	}
	if left := r.disk.Load(outboxBucket); len(left) != 0 {
		t.Errorf("the outbox still holds %q", left)
	}
}
