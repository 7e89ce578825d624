package statedb

import (
	"maps"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// fakeDisk fails or hangs on demand, in virtual time.
type fakeDisk struct {
	mu                sync.Mutex
	fault             error
	hung              chan struct{} // while not nil, every use waits for it to close
	stored, unwritten records
	writes            int
}

func newFakeDisk() *fakeDisk { return &fakeDisk{stored: records{}, unwritten: records{}} }

// with runs use once the writer is at rest.
func (d *fakeDisk) with(use func()) {
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	use()
}

func (d *fakeDisk) hang() (resume func()) {
	hung := make(chan struct{})
	d.with(func() { d.hung = hung })
	return func() { close(hung); synctest.Wait() }
}

func (d *fakeDisk) wait() {
	d.mu.Lock()
	hung := d.hung
	d.mu.Unlock()
	if hung != nil {
		<-hung
	}
}

func (d *fakeDisk) load() (records, error) { d.wait(); return nil, nil }
func (d *fakeDisk) behind() bool           { return len(d.unwritten) > 0 }
func (d *fakeDisk) close()                 {}

func (d *fakeDisk) write(changes records) error {
	d.wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.writes++
	if maps.Copy(d.unwritten, changes); d.fault == nil {
		maps.Copy(d.stored, d.unwritten)
		clear(d.unwritten)
	}
	return d.fault
}

func (d *fakeDisk) want(t *testing.T, writes int, value string) {
	t.Helper()
	d.with(func() {
		if got := string(d.stored[name{"b", "k"}]); d.writes != writes || got != value {
			t.Errorf("%d writes have stored %q, want %d and %q", d.writes, got, writes, value)
		}
	})
}

func onFakeDisk(t *testing.T, test func(*testing.T, *DB, *fakeDisk, *journal)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		d, log := newFakeDisk(), &journal{}
		db, err := open(d, log.logger())
		check(t, err)
		defer db.Close()
		d.with(func() { d.writes = 0 })
		test(t, db, d, log)
	})
}

func wantSync(t *testing.T, db *DB, want bool, after time.Duration) {
	t.Helper()
	start := time.Now()
	if got := db.Sync(time.Second); got != want || time.Since(start) != after {
		t.Errorf("Sync is %t after %v, want %t after %v", got, time.Since(start), want, after)
	}
}

func TestHungDiskDelaysOneSyncAndNoPut(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, db *DB, d *fakeDisk, _ *journal) {
		resume := d.hang()
		db.Put("b", "k", []byte("first"))
		wantSync(t, db, false, time.Second)
		for range 1000 {
			db.Put("b", "k", []byte("between"))
		}
		db.Put("b", "k", []byte("last"))
		wantSync(t, db, false, 0)
		resume()
		wantSync(t, db, true, 0)
		d.want(t, 2, "last")
	})
}

func TestWriteThatNobodyAwaitedIsKnownToBeStuck(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, db *DB, d *fakeDisk, _ *journal) {
		defer d.hang()()
		db.Put("b", "k", []byte("v"))
		time.Sleep(stuckAfter)
		wantSync(t, db, false, 0)
	})
}

func TestFailedWriteIsRetriedWithBackOffAndThenRests(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, db *DB, d *fakeDisk, log *journal) {
		d.with(func() { d.fault = syscall.ENOSPC })
		db.Put("b", "k", []byte("first"))
		wantSync(t, db, false, 0)
		db.Put("b", "k", []byte("last"))
		wantSync(t, db, false, 0)
		time.Sleep(time.Minute)
		d.want(t, 17, "") // at 0, 0.1, 0.3, 0.7, 1.5, 3.1 and 6.3 s, then every 5 s
		d.with(func() { d.fault = nil })
		time.Sleep(time.Hour)
		d.want(t, 18, "last")
		wantSync(t, db, true, 0)
		log.wantErrors(t, 1)
	})
}

func TestCloseFlushesWithoutWaitingForTheRetry(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, db *DB, d *fakeDisk, _ *journal) {
		d.with(func() { d.fault = syscall.EROFS })
		db.Put("b", "k", []byte("v"))
		d.with(func() { d.fault = nil })
		db.Close()
		db.Put("b", "k", []byte("too late"))
		wantSync(t, db, false, 0)
		d.want(t, 2, "v")
	})
}

func TestOpenAndCloseGiveUpOnAHungDisk(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		d, log, start := newFakeDisk(), &journal{}, time.Now()
		defer d.hang()()
		db, err := open(d, log.logger())
		check(t, err)
		db.Put("b", "k", []byte("v"))
		wantSync(t, db, false, 0)
		db.Close()
		if took := time.Since(start); took != openLimit+closeLimit {
			t.Errorf("Open and Close took %v", took)
		}
		log.wantErrors(t, 2)
	})
}
