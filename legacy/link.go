// Package legacy is the radio side of the gateway: the one interface behind which
// every console and radio protocol stands. It has no state, and knows nothing of
// MCPTT signalling. Each protocol is a package beneath it.
package legacy

import (
	"errors"

	"github.com/crosspatch-iwf/crosspatch/media"
)

// Link is a console or a radio system through which users can be reached. Its
// methods are called from many goroutines, must not block, and must not call the
// gateway or a Call before they return.
type Link interface {
	// Answers reports whether the link takes calls for a radio number.
	Answers(user string) bool
	// Confirms reports whether the link calls Answer even for a call that is automatic,
	// as it must where the radio may prove to be absent or busy.
	Confirms() bool
	// Offer presents a private call. It returns nil if the link cannot take it after all.
	Offer(Offer, Call) Leg
	// Obey presents the call that a user is made to make by a RemoteCall. It may return nil too.
	Obey(Notice, Call) Leg
	// Tell shows any other request, or an outcome.
	Tell(Notice)
	// Locate shows a location report.
	Locate(Located)
	// InGroup reports whether the link has a talkgroup, joined or not.
	InGroup(group string) bool
	// Alert shows news of an alert in such a group.
	Alert(Alert)
}

// Gateway is what a link may ask of the gateway. Its methods never block.
type Gateway interface {
	// Attach makes the link's users reachable, until detach is called. A link
	// that goes away must also abandon its calls.
	Attach(Link) (detach func())
	// Call makes a private call. An error means that the request names nobody, or
	// makes no sense; a call that is refused is told to the leg as Ended.
	Call(Request, Leg) (Call, error)
	// Join enters a talkgroup as a user, or with no user only to listen. The Call
	// is good until Hangup, whether or not an MCPTT call is up. The leg is told the
	// group's floor, and then its condition and open alerts if it has any.
	Join(user, group string, leg Leg) (Call, error)
	// Alert raises or cancels an emergency alert. It calls done exactly once, ahead
	// of the Alert event, saying whether that is on disk. It is sent either way.
	Alert(request AlertRequest, done func(stored bool, err error))
	// Send asks something of another user. It calls done exactly once, perhaps
	// before it returns: with nil once the request is delivered, and ahead of its outcome.
	Send(message Message, done func(error))
	// ClearEmergency cancels a user's own emergency state.
	ClearEmergency(user string) error
}

// Call is the gateway's end of a private call, or of a talkgroup that has been joined. Its methods never block, and do nothing
// once the leg has been told Ended.
type Call interface {
	// Answer takes a call that is ringing.
	Answer() error
	// Hangup declines, cancels or releases the call, or leaves the group. Ended follows.
	Hangup()
	// Abandon leaves the call because its user cannot have it, or has been lost. One who
	// is still ringing for them is told the cause, unless an emergency goes on to the fallback.
	Abandon(Cause)
	// Press asks for the floor.
	Press(Press) error
	// Release gives the floor up, once the speech that is held has gone out.
	Release() error
	// Talk sends a frame in any codec.
	Talk(media.Frame)
	// ChangeEmergency upgrades or downgrades the call. It calls done exactly once,
	// perhaps before it returns, and ahead of the Emergency event.
	ChangeEmergency(change EmergencyChange, done func(error))
}

// Leg is a link's end of a call. Its methods must not block or call the Call.
type Leg interface {
	// Codec is the one in which the leg hears.
	Codec() media.Codec
	// Notify is told each event in order. Ended comes last, once.
	Notify(Event)
	// Hear is given each frame until Ended: from Connected on, or in a talkgroup from the start.
	Hear(media.Frame)
}

// What a request to the gateway can fail with, besides an Ending that refuses it.
var (
	ErrNotFound  = errors.New("not found")
	ErrInvalid   = errors.New("invalid")
	ErrForbidden = errors.New("forbidden")
	ErrConflict  = errors.New("not possible now")
)
