package floor

// Indicator is the Floor Indicator: a bit map that describes the call.
type Indicator uint16

// The bits of an Indicator, which the specification calls A to I.
const (
	Normal Indicator = 0x8000 >> iota
	Broadcast
	System
	Emergency
	ImminentPeril
	Queueing
	DualFloor
	TemporaryGroup
	MultiTalker
)

// Has reports whether all the given bits are set.
func (i Indicator) Has(bits Indicator) bool { return i&bits == bits }

// Reject says why the floor was denied or revoked.
type Reject struct {
	Cause  uint16 // a Deny or Revoke constant, according to the message
	Phrase string // optional
}

// The causes in a Floor Deny (8.2.6.2).
const (
	DenyTaken           = 1
	DenyServerError     = 2
	DenyOnlyParticipant = 3
	DenyRetryLater      = 4
	DenyReceiveOnly     = 5
	DenyNoResources     = 6
	DenyQueueFull       = 7
	DenyOther           = 255
)

// The causes in a Floor Revoke (8.2.10.2).
const (
	RevokeOnlyParticipant = 1
	RevokeTooLong         = 2
	RevokeNoPermission    = 3
	RevokePreempted       = 4
	RevokeNoResources     = 6
	RevokeByAnotherUser   = 7
	RevokeOther           = 255
)

// QueueInfo is a request's place in the queue.
type QueueInfo struct {
	Position uint8 // from 1, which is next, to MaxPosition; or NotQueued or PositionUnknown
	Priority uint8
}

// The special values of a queue position.
const (
	MaxPosition     = 253
	NotQueued       = 254
	PositionUnknown = 255
)

// WaitingUser is one entry of the queue in an off-network Floor Granted.
type WaitingUser struct {
	SSRC   uint32
	UserID string
	Queue  QueueInfo
}

// Source is the role of the sender of a Floor Ack.
type Source uint16

// The values of a Source.
const (
	FromParticipant Source = iota
	FromParticipating
	FromControlling
	FromNonControlling
)

// TrackInfo leads a reply back to a participant behind a non-controlling
// function (6.5).
type TrackInfo struct {
	Queueing        bool
	ParticipantType string
	References      []uint32 // one for each hop, and at least one
}

// Location is where a talker is. Value is as on the wire, and its size depends
// on Type.
type Location struct {
	Type  LocationType
	Value []byte
}

// LocationType is the form of a Location.
type LocationType uint8

// The forms of a Location.
const (
	LocationNotProvided     LocationType = iota // no value
	LocationECGI                                // PLMN and cell: 7 bytes
	LocationTrackingArea                        // PLMN and area code: 5 bytes
	LocationPLMN                                // 3 bytes
	LocationMBMSServiceArea                     // 2 bytes
	LocationMBSFNArea                           // 1 byte
	LocationCoordinates                         // latitude and longitude: 3 bytes each
	LocationAltitude                            // any size, so in a list it can only come last
)

// size returns the length of this form's value, where that is known.
func (t LocationType) size() (n int, known bool) {
	sizes := [...]int{0, 7, 5, 3, 2, 1, 6}
	if int(t) >= len(sizes) {
		return 0, false
	}
	return sizes[t], true
}

// Purpose is what a Queued Floor Requests message is for.
type Purpose uint16

// The values of a Purpose.
const (
	CancelRequest Purpose = iota
	CancelResult
	CancelNotification
)

// QueueResult is the outcome of a request to cancel queued floor requests.
type QueueResult uint16

// The values of a QueueResult.
const (
	AllRemoved    QueueResult = 0
	QueueWasEmpty QueueResult = 2
	NoneQueued    QueueResult = 3
	SomeNotQueued QueueResult = 5
)
