// Package amrlib calls the system's AMR-WB encoder (vo-amrwbenc) and decoder
// (opencore-amrwb) without cgo. The libraries are loaded once and stay loaded.
// An Encoder or a Decoder belongs to one goroutine at a time.
package amrlib

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/ebitengine/purego"
)

// library holds the addresses of the three functions that each codec has.
type library struct{ create, run, destroy uintptr }

var (
	encoderLibrary = sync.OnceValues(func() (library, error) {
		return open("libvo-amrwbenc.so.0", "libvo-amrwbenc0", "E_IF_init", "E_IF_encode", "E_IF_exit")
	})
	decoderLibrary = sync.OnceValues(func() (library, error) {
		return open("libopencore-amrwb.so.0", "libopencore-amrwb0", "D_IF_init", "D_IF_decode", "D_IF_exit")
	})
)

// Load loads both libraries. Its error names the Debian package of each that is missing.
func Load() error {
	_, encoderErr := encoderLibrary()
	_, decoderErr := decoderLibrary()
	return errors.Join(encoderErr, decoderErr)
}

func open(file, debianPackage, create, run, destroy string) (library, error) {
	handle, err := purego.Dlopen(file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	find := func(name string) (address uintptr) {
		if err == nil {
			address, err = purego.Dlsym(handle, name)
		}
		return address
	}
	lib := library{create: find(create), run: find(run), destroy: find(destroy)}
	if err != nil {
		return library{}, fmt.Errorf("no amr-wb codec: install the Debian package %s: %w", debianPackage, err)
	}
	return lib, nil
}

// instance is one codec state in C memory.
type instance struct {
	library
	// arguments of run, the first being the state. They are kept here because
	// a variadic call would allocate them for every frame.
	arguments [5]uintptr
	cleanup   runtime.Cleanup
}

// start makes the state. Registering the cleanup also puts the struct that
// embeds c on the heap, where the buffers that C is given do not move.
func (c *instance) start(load func() (library, error)) error {
	lib, err := load()
	if err != nil {
		return err
	}
	state, _, _ := purego.SyscallN(lib.create)
	if state == 0 {
		return errors.New("amr-wb codec is out of memory")
	}
	c.library, c.arguments[0] = lib, state
	c.cleanup = runtime.AddCleanup(c, lib.free, state)
	return nil
}

func (c *instance) call() uintptr {
	result, _, _ := purego.SyscallN(c.run, c.arguments[:]...)
	runtime.KeepAlive(c)
	return result
}

func (l library) free(state uintptr) { purego.SyscallN(l.destroy, state) }

// Close frees the state. Nothing may be called afterwards.
func (c *instance) Close() {
	c.cleanup.Stop()
	c.free(c.arguments[0])
	runtime.KeepAlive(c)
}
