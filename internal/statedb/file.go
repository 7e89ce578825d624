package statedb

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
)

// file is the real disk. It keeps every record in memory, so that a file that is
// damaged or removed while in use can be made again.
type file struct {
	path    string
	log     *slog.Logger
	all     records       // what the file should hold
	changed map[name]bool // where it may not

	handle  *handle     // kept after a failure, for its lock
	sound   bool        // the handle may be written to
	damaged os.FileInfo // a file that is yet to be moved aside
	damage  error       // what is wrong with it
}

func newFile(path string, log *slog.Logger) *file {
	return &file{path: path, log: log, all: records{}, changed: map[name]bool{}}
}

func (f *file) load() (records, error) {
	err := f.reopen()
	if refused(err) {
		return nil, fmt.Errorf("state file %s %w", f.path, err)
	}
	return maps.Clone(f.all), err
}

func (f *file) behind() bool { return len(f.changed) > 0 }

func (f *file) write(changes records) error {
	for n, value := range changes {
		f.changed[n] = true
		if f.all[n] = value; value == nil {
			delete(f.all, n)
		}
	}
	if !f.sound || !f.handle.isAt(f.path) {
		if err := f.reopen(); err != nil {
			return err
		}
	}
	err := f.handle.guard(func() error {
		return f.handle.bolt.Update(func(tx *bbolt.Tx) error { return writeChanged(tx, f.all, f.changed) })
	})
	if f.sound = err == nil; f.sound {
		f.changed = map[name]bool{}
	}
	f.noteDamage(err)
	return err
}

func (f *file) close() {
	if f.handle != nil {
		f.handle.close()
	}
	f.handle, f.sound = nil, false
}

// reopen opens the file afresh, or a new one in place of one that is damaged.
func (f *file) reopen() error {
	f.close()
	if f.damaged == nil || !isAt(f.damaged, f.path) {
		f.damaged = nil
		err := f.open()
		if f.noteDamage(err); f.damaged == nil {
			return err
		}
	}
	if err := f.moveAside(); err != nil {
		return fmt.Errorf("%w, and cannot be moved aside: %w", f.damage, err)
	}
	return f.open()
}

func (f *file) open() error {
	folder := filepath.Dir(f.path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	info, err := os.Stat(f.path)
	fresh := errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0
	var found records
	if !fresh {
		if found, err = inspect(f.path); err != nil {
			f.adopt(found)
			return err
		}
	}
	f.adopt(found)
	for n, value := range f.all {
		if stored, ok := found[n]; !ok || !bytes.Equal(stored, value) {
			f.changed[n] = true
		}
	}
	if f.handle, err = openHandle(f.path, false); err != nil {
		if fresh && !refused(err) {
			// What a full disk has let through of a new file would pass for damage.
			_ = os.Truncate(f.path, 0)
		}
		return err
	}
	f.sound = true
	if fresh {
		syncFolder(folder)
		syncFolder(filepath.Dir(folder))
	}
	return nil
}

// adopt takes in the records of which nothing newer is known.
func (f *file) adopt(found records) {
	for n, value := range found {
		if _, known := f.all[n]; !known && !f.changed[n] {
			f.all[n] = value
		}
	}
}

func (f *file) noteDamage(cause error) {
	if !errors.Is(cause, errDamaged) {
		return
	}
	if info, err := os.Stat(f.path); err == nil && info.Mode().IsRegular() {
		f.damaged, f.damage = info, cause
	}
}

// moveAside renames the damaged file over an empty one that it has just made, so
// that no earlier one can be overwritten.
func (f *file) moveAside() error {
	pattern := filepath.Base(f.path) + ".damaged-" + time.Now().UTC().Format("20060102T150405Z") + "-*"
	aside, err := os.CreateTemp(filepath.Dir(f.path), pattern)
	if err != nil {
		return err
	}
	aside.Close()
	if err := os.Rename(f.path, aside.Name()); err != nil {
		return errors.Join(err, os.Remove(aside.Name()))
	}
	f.damaged = nil
	f.log.Error("the state file is damaged and has been moved aside: alerts and emergencies may be missing",
		"error", f.damage, "moved_to", aside.Name(), "records_saved", len(f.all))
	return nil
}

// syncFolder makes the names in a folder outlast a power cut, where the file system can.
func syncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
}
