package emergency

import (
	"sync"

	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

// Users holds each user's own emergency state (G.1), which outlives a call. It is
// safe for concurrent use, and the zero value has nobody in emergency.
type Users struct {
	set sync.Map // canonical mcptt.ID
}

// IsSet reports whether the user is in emergency.
func (u *Users) IsSet(user mcptt.ID) bool {
	_, set := u.set.Load(user.Canonical())
	return set
}

// Set puts the user in emergency, or takes them out.
func (u *Users) Set(user mcptt.ID, on bool) {
	if on {
		u.set.Store(user.Canonical(), struct{}{})
	} else {
		u.set.Delete(user.Canonical())
	}
}
