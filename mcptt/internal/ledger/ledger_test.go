package ledger

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

func quiet(limit int) *Ledger { return New(limit, slog.New(slog.DiscardHandler)) }

func wantStatus(t *testing.T, what string, err error, want int) {
	t.Helper()
	got := 200
	if err != nil {
		got = signal.AsEnding(err).Status
	}
	if got != want {
		t.Errorf("%s: got %v, want %d", what, err, want)
	}
}

func TestMaxCallsRefusesWith500ButLetsAnEmergencyPast(t *testing.T) {
	t.Parallel()
	l := quiet(1)
	first, refused, emergency := l.Open(false), l.Open(false), l.Open(false)
	emergency.Update(func(s *mcptt.Summary) { s.Emergency = true })
	wantStatus(t, "first call", first.Admit(), 200)
	wantStatus(t, "second call", refused.Admit(), 500)
	wantStatus(t, "further leg", l.Open(true).Admit(), 200)
	wantStatus(t, "emergency call", emergency.Admit(), 200)
	refused.Close(mcptt.Ending{})
	first.Close(mcptt.Ending{})
	wantStatus(t, "call beside the emergency", l.Open(false).Admit(), 500)
	emergency.Close(mcptt.Ending{})
	wantStatus(t, "call after both have ended", l.Open(false).Admit(), 200)
}

func TestCallsListsAdmittedCallsOldestFirst(t *testing.T) {
	t.Parallel()
	l := quiet(100)
	var want, got []uint64
	for i := range 40 {
		entry := l.Open(i%4 == 0)
		if i%4 != 1 {
			wantStatus(t, "call", entry.Admit(), 200)
		}
		if i%4 == 2 {
			entry.Close(mcptt.Ending{})
		}
		if i%4 == 3 {
			want = append(want, entry.ID())
		}
	}
	for _, call := range l.Calls() {
		got = append(got, call.ID)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestResponsesHaveRoomWhenRequestsHaveNone(t *testing.T) {
	t.Parallel()
	l := quiet(1)
	var ends []func()
	admit := func(what string, newRequest bool, want int) {
		t.Helper()
		finished, err := l.AdmitMessage(newRequest)
		if wantStatus(t, what, err, want); err == nil {
			ends = append(ends, finished)
		}
	}
	admit("first request", true, 200)
	admit("second request", true, 500)
	admit("first response", false, 200)
	admit("second response", false, 500)
	for _, finished := range ends {
		finished()
	}
	admit("request after those", true, 200)
	ends[len(ends)-1]()
	wantStatus(t, "call", l.Open(false).Admit(), 200)
	admit("request beside the call", true, 500)
}

func TestEachCallIsLoggedOnceWithItsTrueReason(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		l := New(1, slog.New(slog.NewTextHandler(&log, nil)))
		call := l.Open(false)
		call.Update(func(s *mcptt.Summary) { s.Caller = "sip:ann@x" })
		time.Sleep(90 * time.Second)
		call.Close(mcptt.Ending{Cause: mcptt.CauseNormal})
		l.Open(true).Close(mcptt.Ending{Cause: mcptt.CauseNormal})
		l.Open(true).Close(signal.KeyFailed.Because(errors.New("replayed")))

		lines := strings.Split(strings.TrimSpace(log.String()), "\n")
		if len(lines) != 2 {
			t.Fatalf("the log is\n%s", log.String())
		}
		for i, words := range [][]string{{"level=INFO", "call=1", "from=sip:ann@x", "lasted=1m30s", "cause=normal"}, {"level=WARN", "replayed"}} {
			for _, word := range words {
				if !strings.Contains(lines[i], word) {
					t.Errorf("%s lacks %s", lines[i], word)
				}
			}
		}
	})
}

func TestUserIsBusyPastMaxPrivateCallsExceptInAnEmergency(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		l, start := quiet(10), time.Now()
		ann, bo := mcptt.User{ID: "sip:ann@x", MaxPrivateCalls: 2}, mcptt.User{ID: "sip:bo@x", MaxPrivateCalls: 1}
		lines := []func(){l.SeizeLine(ann, false), l.SeizeLine(ann, false), l.SeizeLine(ann, true), l.SeizeLine(bo, false)}
		if time.Since(start) != 0 || l.BusyUsers() != 2 {
			t.Fatalf("%d users are busy after %v", l.BusyUsers(), time.Since(start))
		}
		time.AfterFunc(60*time.Millisecond, lines[3])
		ann.ID = "sip:ann@X"
		if l.SeizeLine(ann, false) != nil || time.Since(start) != 100*time.Millisecond {
			t.Errorf("want busy after 100ms, whoever else hangs up; it took %v", time.Since(start))
		}
		for _, free := range lines[:3] {
			free()
		}
		if l.BusyUsers() != 0 {
			t.Errorf("%d users are left", l.BusyUsers())
		}
	})
}

func TestNewCallTakesTheLineOfOneThatIsClearing(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		l, ann, start := quiet(10), mcptt.User{ID: "sip:ann@x", MaxPrivateCalls: 1}, time.Now()
		time.AfterFunc(30*time.Millisecond, l.SeizeLine(ann, false))
		waited := make(chan time.Duration, 2)
		for range 2 {
			go func() {
				if l.SeizeLine(ann, false) != nil {
					waited <- time.Since(start)
				}
			}()
		}
		time.Sleep(time.Second)
		if len(waited) != 1 || <-waited != 30*time.Millisecond {
			t.Error("exactly one of two callers should get the line, as soon as it is free")
		}
	})
}
