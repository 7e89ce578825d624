package statedb

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// lockWait allows for a process that is just ending.
const lockWait = 500 * time.Millisecond

var errHeld = errors.New("is held by another process: stop that one, or give each site a state folder of its own")

// handle is an open bbolt file, whose panics and memory faults become errDamaged.
type handle struct {
	bolt *bbolt.DB // nil after a panic, which may have left its locks taken
	file *os.File
}

func openHandle(path string, readOnly bool) (*handle, error) {
	h := &handle{}
	options := &bbolt.Options{Timeout: lockWait, ReadOnly: readOnly}
	options.OpenFile = func(path string, flag int, mode os.FileMode) (_ *os.File, err error) {
		h.file, err = os.OpenFile(path, flag, mode)
		return h.file, err
	}
	err := h.guard(func() (err error) {
		h.bolt, err = bbolt.Open(path, 0o600, options)
		return err
	})
	if err == nil {
		return h, nil
	}
	h.close()
	_, ofTheDisk := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errHeld
	case ofTheDisk || errors.Is(err, errDamaged):
		return nil, err
	}
	return nil, fmt.Errorf("%w: %w", errDamaged, err)
}

func (h *handle) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			h.bolt, err = nil, fmt.Errorf("%w: %.200v", errDamaged, fmt.Sprint(cause))
		}
	}()
	return use()
}

// isAt reports whether the file has been neither removed nor replaced.
func (h *handle) isAt(path string) bool {
	info, err := h.file.Stat()
	return err == nil && isAt(info, path)
}

func isAt(file os.FileInfo, path string) bool {
	there, err := os.Stat(path)
	return err == nil && os.SameFile(file, there)
}

func (h *handle) close() {
	if h.bolt != nil {
		h.bolt.Close()
	} else if h.file != nil {
		h.file.Close()
	}
}

// inspect reads a file without changing it, and returns its intact records.
func inspect(path string) (records, error) {
	// Through bbolt's memory map, a disk that fails to read would look like damage.
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if _, err := io.Copy(io.Discard, file); err != nil {
		return nil, err
	}
	h, err := openHandle(path, true)
	if err != nil {
		return nil, err
	}
	defer h.close()
	found := records{}
	return found, h.guard(func() error {
		return h.bolt.View(func(tx *bbolt.Tx) error { return readAll(tx, found) })
	})
}
