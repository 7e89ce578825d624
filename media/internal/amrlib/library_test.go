package amrlib

import (
	"strings"
	"testing"
)

func TestMissingLibraryNamesItsPackage(t *testing.T) {
	_, err := open("libcrosspatch-absent.so.0", "libabsent0", "a", "b", "c")
	if err == nil || !strings.Contains(err.Error(), "install the Debian package libabsent0") {
		t.Errorf("got %v", err)
	}
}
