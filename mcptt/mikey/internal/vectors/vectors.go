// Package vectors gives the tests of MIKEY-SAKKE their known answers. It holds no
// state.
package vectors

import (
	"embed"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
)

//go:embed testdata
var files embed.FS

// Hex is octets that JSON gives in hex.
type Hex []byte

// UnmarshalText decodes hex.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

// Published returns a JSON file of this package's testdata folder.
func Published[T any](tb testing.TB, name string) T {
	tb.Helper()
	return decode[T](tb, files.ReadFile, "testdata/"+name)
}

// Reference returns a JSON file of third-party reference data, or skips the test.
func Reference[T any](tb testing.TB, name string) T {
	tb.Helper()
	return decode[T](tb, os.ReadFile, testenv.Data(tb, "security/"+name))
}

func decode[T any](tb testing.TB, read func(string) ([]byte, error), path string) (v T) {
	tb.Helper()
	data, err := read(path)
	if err == nil {
		err = json.Unmarshal(data, &v)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return v
}
