// Package testenv finds what tests need from outside the module: third-party
// programs, system libraries and reference data. It holds no state.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Lacking skips the test for want of something that make installs. Under make,
// which sets CROSSPATCH_NO_SKIP, it fails the test instead.
func Lacking(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("CROSSPATCH_NO_SKIP") != "" {
		tb.Fatalf(format, args...)
	}
	tb.Skipf(format, args...)
}

// Program returns the path of a program that comes in the given Debian package.
func Program(tb testing.TB, name, debianPackage string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Lacking(tb, "%s is not installed: it is in the Debian package %s", name, debianPackage)
	}
	return path
}

// Data returns the path of a file of third-party reference data, such as
// "security/imessages.json". Its licences keep that data out of this
// repository, so the test is skipped where the folder is absent.
func Data(tb testing.TB, name string) string {
	tb.Helper()
	dir := os.Getenv("CROSSPATCH_TESTDATA")
	if dir == "" {
		dir = filepath.Join("..", "shared", "testdata")
	}
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(Root(tb), dir)
	}
	if _, err := os.Stat(dir); err != nil {
		tb.Skipf("no reference data in %s: set CROSSPATCH_TESTDATA to its folder", dir)
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

// Root returns the folder that holds go.mod.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("the test does not run inside the module")
		}
		dir = parent
	}
}
