package legacy

import "time"

// CutOff says whether the MCPTT side has stopped hearing a talkgroup. Its members
// here go on hearing each other.
type CutOff struct {
	On   bool
	Text string
}

// AlertRequest is a link's user raising an emergency alert in a talkgroup, or cancelling one.
type AlertRequest struct {
	From     string // a radio number
	Group    string // a talkgroup's number
	On       bool
	Location *Location
	// OriginatedBy names whose alert is cancelled, if not the user's own.
	OriginatedBy string
}

// Delivery is how far an alert from this side, or its cancel, has come.
type Delivery string

// The stages of delivery.
const (
	DeliveryPending   Delivery = "pending"
	DeliveryDelivered Delivery = "delivered" // the group's home has taken it
	DeliveryConfirmed Delivery = "confirmed" // its receipt has come
	DeliveryRefused   Delivery = "refused"
)

// Alert is news of an emergency alert. As an Event, it tells a leg that has just
// joined of one that is open.
type Alert struct {
	From     Party // who is in emergency
	Group    Party
	On       bool
	Time     time.Time // when it was raised
	Location *Location
	By       Party    // who cancelled it
	Delivery Delivery // empty unless it came from this side
	Text     string   // why it was refused
}

func (CutOff) event() {}
func (Alert) event()  {}
