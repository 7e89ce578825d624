package legacy

// Party is a person, less what is not known of them.
type Party struct {
	ID        string // the radio number
	MCPTTID   string
	Name      string
	Alias     string // the functional alias that they act under
	Anonymous bool   // they asked for privacy, and nothing else is set
}

// Location is a place in degrees, north and east being positive.
type Location struct{ Latitude, Longitude float64 }

// Commencement is how a caller asks for its call to be answered.
type Commencement string

// The empty value leaves it to the callee.
const (
	AnswerAuto   Commencement = "auto"
	AnswerManual Commencement = "manual"
	AnswerForce  Commencement = "force" // automatically, whatever the callee's setting
)

// Request is a private call that a link's user makes.
type Request struct {
	From      string   // a radio number
	To        []string // radio numbers or MCPTT IDs; the first of several to answer gets the call
	Answer    Commencement
	Emergency bool
	Alert     bool // with Emergency, raise an alert too
	Duplex    bool // without floor control
	Talk      bool // press the talk button with the call
	Alias     string
	Privacy   bool
	Location  *Location
}

// Offer is a private call to a link's user.
type Offer struct {
	From, To Party
	// DivertedFrom is the unreachable user whom an emergency call was meant for.
	DivertedFrom *Party
	Automatic    bool // it does not ring; Connected follows unasked, unless the link Confirms
	Emergency    bool
	Alert        bool
	Encrypted    bool
	Floor        bool
	Location     *Location
}

// Press is the talk button going down.
type Press struct {
	Priority  uint8 // above the user's own, it counts as the user's own
	Broadcast bool  // in a talkgroup: nobody may answer

	// The rest is for a Member.
	Talker    string // the radio's number, if the link knows it
	Emergency bool   // the radio has flagged this over so
}

// EmergencyChange asks for a call to become, or stop being, an emergency call.
type EmergencyChange struct {
	On bool
	// ImminentPeril is the lesser condition, which only a talkgroup has.
	ImminentPeril bool
	// Alert raises an alert with an upgrade, and cancels one with a downgrade.
	Alert bool
	// OriginatedBy names whose alert a downgrade cancels, if not the user's own.
	OriginatedBy string
}
