// Package interop has third-party programs judge what Crosspatch sends, and send it their own.
package interop

import (
	"testing"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
