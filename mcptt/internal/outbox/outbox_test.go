package outbox

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/outbox/outboxtest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

const (
	bucket          = "out"
	group  mcptt.ID = "sip:fire@far.example"
)

type rig struct {
	*Outbox
	t     *testing.T
	far   *outboxtest.Far
	disk  *outboxtest.Disk
	watch *peerwatch.Watch
	opts  Options
	stop  func()

	mu      sync.Mutex
	results []string
}

// inRig runs a test whose peer answers no probe: only a MESSAGE shows that it is up.
func inRig(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, far: outboxtest.NewFar(t), stop: func() {}}
		routes := &routing.Table{Peers: []mcptt.Peer{{Name: "far"}}}
		road := routing.Road{PSI: "sip:cf@far.example", Targets: []sipua.Address{r.far.Stack.Self()}, Peer: &routes.Peers[0]}
		watches := peerwatch.New(peerwatch.Options{Stack: r.far.Stack, Routes: routes})
		outboxtest.Start(t, watches.Run)
		r.watch = watches.Of(road.Peer)
		r.opts = Options{
			Bucket: bucket, Stack: r.far.Stack, Watches: watches, From: "sip:pf@here.example", OnResult: r.note,
			Road: func(to mcptt.ID) (routing.Road, bool) { return road, to == group },
		}
		r.restart(&outboxtest.Disk{})
		test(t, r)
	})
}

func (r *rig) restart(disk *outboxtest.Disk) {
	r.stop()
	r.disk, r.opts.DB = disk, disk
	r.Outbox = New(r.opts)
	r.stop = outboxtest.Start(r.t, r.Run)
}

func (r *rig) note(item Item, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		item.Tag += ":" + strconv.Itoa(signal.AsEnding(err).Status)
	}
	r.results = append(r.results, item.Tag)
}

// expect checks what was sent and what was settled since it was last called.
func (r *rig) expect(sent, results string) {
	r.t.Helper()
	synctest.Wait()
	var names []string
	for _, m := range r.far.Take() {
		names = append(names, m.Info.ClientID)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if gotSent, got := strings.Join(names, " "), strings.Join(r.results, " "); gotSent != sent || got != results {
		r.t.Fatalf("sent %q with results %q, want %q with %q", gotSent, got, sent, results)
	}
	r.results = nil
}

func (r *rig) expectStored(want int) {
	r.t.Helper()
	if got := len(r.disk.Load(bucket)); got != want {
		r.t.Fatalf("%d items are on disk, want %d", got, want)
	}
}

func alert(lane, name string) Item {
	return Item{Lane: lane, To: group, Tag: name, Call: signal.Call{Info: body.Info{Alert: body.True, ClientID: name}}}
}

func TestItemIsOnDiskBeforeItIsSentAndGoneOnceDelivered(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.far.Answer(func(signal.Message) int {
			if safe, _ := r.disk.Writes(); len(r.disk.After(safe).Load(bucket)) != 1 {
				t.Error("the item was sent before it was on disk")
			}
			return 202
		})
		r.Add(alert("lane", "a"))
		r.expect("a", "a")
		r.expectStored(0)
	})
}

func TestPassingTroubleIsRetriedAndNothingOvertakes(t *testing.T) {
	for _, status := range []int{408, 480, 491, 500, 503, 504} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			inRig(t, func(_ *testing.T, r *rig) {
				r.far.AnswerWith(status)
				r.Add(alert("lane", "a"))
				r.Add(alert("lane", "b"))
				r.expect("a", "")
				r.far.AnswerWith(200)
				time.Sleep(time.Second)
				r.expect("a b", "a b")
			})
		})
	}
}

func TestRefusalIsToldAndHoldsNothingUp(t *testing.T) {
	for _, status := range []int{302, 400, 403, 404, 486, 603} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			inRig(t, func(_ *testing.T, r *rig) {
				r.far.Answer(func(m signal.Message) int { return map[string]int{"a": status, "b": 200}[m.Info.ClientID] })
				r.Add(alert("lane", "a"))
				r.Add(alert("lane", "b"))
				time.Sleep(time.Minute)
				r.expect("a b", fmt.Sprintf("a:%d b", status))
				r.expectStored(0)
			})
		})
	}
}

func TestLanesAreIndependent(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.far.AnswerWith(outboxtest.Silent)
		r.Add(alert("one", "a"))
		r.expect("a", "")
		r.far.AnswerWith(200)
		r.Add(alert("two", "b"))
		r.expect("b", "b")
	})
}

func TestSilentPeerIsSuspectedAndItsReturnCutsTheAttemptShort(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.far.AnswerWith(outboxtest.Silent)
		r.Add(alert("lane", "a"))
		time.Sleep(5 * time.Second)
		r.expect("a", "")
		if state, _ := r.watch.State(); !state.Down {
			t.Fatal("the peer is not taken to be down")
		}
		r.far.AnswerWith(200)
		r.watch.Heard()
		r.expect("a", "a")
	})
}

func TestSilenceIsRetriedAfterTheTransactionTimesOut(t *testing.T) {
	inRig(t, func(t *testing.T, r *rig) {
		r.far.AnswerWith(outboxtest.Silent)
		r.Add(alert("lane", "a"))
		r.expect("a", "")
		r.far.AnswerWith(200)
		time.Sleep(34 * time.Second)
		r.expect("a", "a")
		if state, _ := r.watch.State(); state.Down {
			t.Error("the peer answered, and is still taken to be down")
		}
	})
}

func TestRestartKeepsTheOrder(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.far.AnswerWith(outboxtest.Silent)
		names := strings.Fields("a b c d e f g h i j k l")
		for _, name := range names[:11] {
			r.Add(alert("lane", name))
		}
		r.expect("a", "")
		r.restart(r.disk)
		r.Add(alert("lane", names[11]))
		r.expect("a", "")
		r.far.AnswerWith(200)
		r.restart(r.disk)
		r.expect(strings.Join(names, " "), strings.Join(names, " "))
	})
}

func TestStuckDiskDelaysAnItemByHalfASecondAtMost(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		r.disk.Stick()
		r.Add(alert("lane", "a"))
		time.Sleep(500 * time.Millisecond)
		r.expect("a", "a")
	})
}

func TestWhatCannotBeReadOrRoutedAfterARestartStaysOnDisk(t *testing.T) {
	inRig(t, func(_ *testing.T, r *rig) {
		lost := alert("lane", "lost")
		lost.To = "sip:gone@far.example"
		r.Add(lost)
		r.expect("", "lost:404")
		r.stop()
		r.Add(lost)
		r.Add(alert("lane", "a"))
		r.disk.Put(bucket, "1", []byte("{"))
		r.restart(r.disk)
		r.expect("a", "a")
		r.expectStored(2)
	})
}

func TestCrowdedLaneKeepsTheFirstAndLatestCopyOfEachMessage(t *testing.T) {
	t.Parallel()
	disk := &outboxtest.Disk{}
	o := New(Options{DB: disk, Bucket: bucket})
	o.Add(alert("lane", "only"))
	for i := range 1000 {
		item := alert("lane", "again")
		item.Tag, item.Call.Info.Alert = strconv.Itoa(i), body.FlagOf(i%2 == 0)
		o.Add(item)
	}
	tags := o.Waiting("lane")
	if len(tags) != crowdedLane || !slices.Equal(tags[:3], []string{"only", "0", "1"}) || !slices.Equal(tags[len(tags)-2:], []string{"998", "999"}) {
		t.Errorf("the lane holds %v", tags)
	}
	if reloaded := New(Options{DB: disk, Bucket: bucket}).Waiting("lane"); !slices.Equal(reloaded, tags) {
		t.Errorf("the disk holds %v, and the lane %v", reloaded, tags)
	}
}

func TestFullOutboxSaysSoAndKeepsRoomForAlerts(t *testing.T) {
	t.Parallel()
	o := New(Options{DB: &outboxtest.Disk{}, Bucket: bucket})
	fill := func(name string, received body.Flag) (taken int) {
		for ; ; taken++ {
			item := alert(name+strconv.Itoa(taken), name)
			if item.Call.Info.AlertReceived = received; !o.Add(item) {
				return taken
			}
		}
	}
	if receipts, alerts := fill("receipt", body.True), fill("alert", body.Absent); receipts != maxLanes/2 || alerts != maxLanes/2 {
		t.Errorf("took %d receipts and %d alerts, want %d of each", receipts, alerts, maxLanes/2)
	}
	if !o.Add(alert("alert0", "next")) {
		t.Error("a lane that exists took no more")
	}
	if o.items = maxItems; o.Add(alert("alert0", "last")) {
		t.Error("took more than maxItems")
	}
}

const storedForm = `{"lane":"l","to":"sip:fire@far.example","tag":"7",
"mcptt_info":"<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params><alert-ind>true</alert-ind></mcptt-Params></mcpttinfo>",
"targets":["sip:a@far.example"],"location":{"latitude":51.5,"longitude":-0.25},"privacy":true,"resource_priority":"mcpttp.15"}`

func TestStoredFormIsStable(t *testing.T) {
	t.Parallel()
	want := Item{Lane: "l", To: group, Tag: "7", Call: signal.Call{
		Info: body.Info{Alert: body.True}, Targets: []mcptt.ID{"sip:a@far.example"},
		Location: &mcptt.Location{Latitude: 51.5, Longitude: -0.25}, Privacy: true, Priority: "mcpttp.15",
	}}
	if got, err := decode([]byte(storedForm)); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}

func TestAnyItemSurvivesTheDisk(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 300 {
		item := alert(fmt.Sprintf("\"\n%d", i), fmt.Sprintf("<&%c", 'à'+random.Int32N(200)))
		item.Call.Info.Emergency, item.Call.Privacy = body.Flag(random.UintN(3)), random.IntN(2) == 0
		latitude := []float64{random.Float64()*180 - 90, math.NaN(), math.Inf(1), 91}[i%4]
		item.Call.Location = &mcptt.Location{Latitude: latitude, Longitude: random.Float64()*360 - 180}
		got, err := decode(encode(item))
		if i%4 != 0 {
			item.Call.Location = nil
		}
		if err != nil || !reflect.DeepEqual(got, item) {
			t.Fatalf("got %+v, %v, want %+v", got, err, item)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(storedForm))
	f.Fuzz(func(t *testing.T, value []byte) {
		item, err := decode(value)
		if err != nil {
			return
		}
		if again, err := decode(encode(item)); err != nil || again.Lane != item.Lane || again.Call.Info.Alert != item.Call.Info.Alert {
			t.Errorf("%+v came back as %+v, %v", item, again, err)
		}
	})
}
