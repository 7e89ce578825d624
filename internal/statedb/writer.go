package statedb

import "time"

// The pause before a failed write is tried again doubles between these.
const (
	firstRetry = 100 * time.Millisecond
	lastRetry  = 5 * time.Second
)

// disk is the file as the writer sees it. Any of its methods may hang.
type disk interface {
	// load returns what could be read, even along with an error.
	load() (records, error)
	// write commits changes, and those of the calls that failed before, as one.
	write(changes records) error
	// behind reports whether there are changes that it has failed to write.
	behind() bool
	close()
}

type loadResult struct {
	records records
	err     error
}

// batch is the changes of one commit.
type batch struct {
	changes records
	started time.Time
	overdue bool // a Sync has given up on it
	stored  bool // to be read once done is closed
	done    chan struct{}
}

func newBatch() *batch { return &batch{changes: records{}, done: make(chan struct{})} }

func (b *batch) stuck() bool {
	return b != nil && (b.overdue || time.Since(b.started) >= stuckAfter)
}

// run is the writer. It starts with a batch in hand, which stands for the opening.
func (db *DB) run(d disk, loading chan<- loadResult) {
	defer close(db.done)
	defer d.close()
	loaded, err := d.load()
	loading <- loadResult{loaded, err}
	if err == nil {
		err = d.write(nil) // stores the format, and finds a full disk before an alert does
	}
	if !refused(err) { // which is Open's to report
		db.report(err)
	}
	db.finish(err, d.behind())
	for pause := firstRetry; db.await(d.behind(), pause); {
		if retry := d.behind(); db.commit(d) != nil && retry {
			pause = min(2*pause, lastRetry)
		} else {
			pause = firstRetry
		}
	}
	if db.commit(d) != nil {
		db.log.Error("closing with state that is not stored")
	}
}

// await waits for a reason to write, and returns false if that is Close.
func (db *DB) await(behind bool, pause time.Duration) bool {
	wake, retry := db.wake, (<-chan time.Time)(nil)
	if behind {
		wake, retry = nil, time.After(pause)
	}
	select {
	case <-wake:
	case <-retry:
	case <-db.closing:
		return false
	}
	return true
}

// commit writes all that waits, if anything does.
func (db *DB) commit(d disk) error {
	b := db.take(d.behind())
	if b == nil {
		return nil
	}
	err := d.write(b.changes)
	db.report(err)
	db.finish(err, d.behind())
	return err
}

func (db *DB) take(behind bool) *batch {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.next == nil && behind {
		db.next = newBatch()
	}
	db.writing, db.next = db.next, nil
	if db.writing != nil {
		db.writing.started = time.Now()
	}
	return db.writing
}

// finish gives the outcome of the batch in hand to those who wait for it.
func (db *DB) finish(err error, behind bool) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.failing, db.retrying = err != nil, behind
	db.writing.stored = err == nil
	close(db.writing.done)
	db.writing = nil
	if behind && db.next != nil {
		// Those who wait for the next batch need not sit out the pause.
		close(db.next.done)
		db.next = &batch{changes: db.next.changes, done: make(chan struct{})}
	}
}

// report logs the start and the end of an outage.
func (db *DB) report(err error) {
	switch {
	case err != nil && !db.reported:
		db.log.Error("state cannot be stored: it is kept in memory until the disk is back", "error", err)
	case err == nil && db.reported:
		db.log.Info("state is being stored again")
	}
	db.reported = err != nil
}
