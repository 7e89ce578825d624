package sipua

const (
	// While eventBacklog events wait unread, the peer's requests get 500 and
	// provisional responses go unreported. The rest of the queue is for the
	// outcomes of what is under way, and its last place is for Ended.
	eventBacklog = 32
	eventQueue   = 64
)

// Session is one INVITE dialog, as caller or callee. Its methods never wait for
// the network, are safe from any goroutine, and do nothing once it has ended.
// They copy the content that they are given.
type Session struct {
	stack    *Stack
	callID   string
	localTag string
	caller   bool
	events   chan Event

	// The stack's lock guards the rest.
	contact Contact
	attempt *attempt // the caller's INVITE, until it is answered
	offered *offered // the callee's INVITE, until it is answered
	dialog  *dialog
	sdp     []byte // our last session description

	answers  []*answer         // our 2xx responses that await their ACK
	requests []*pendingRequest // the peer's, which await the owner
	changes  changes           // our re-INVITEs
	expiry   sessionTimer

	ended   bool
	heldBye *Content // waits for the ACK
	holds   int      // exchanges that keep an ended session in the table
}

func (s *Stack) newSession(callID, localTag string) *Session {
	session := &Session{stack: s, callID: callID, localTag: localTag, events: make(chan Event, eventQueue)}
	session.expiry.interval = s.opts.SessionExpires
	s.sessions[localTag] = session
	return session
}

// CallID returns the value of the session's Call-ID field.
func (s *Session) CallID() string { return s.callID }

// Events delivers the session's events in wire order. The last is always
// exactly one Ended, after which the channel is closed.
func (s *Session) Events() <-chan Event { return s.events }

// SetContact sets the callee's Contact. Call it before the first response.
func (s *Session) SetContact(c Contact) {
	s.step(func() { s.contact = c })
}

// step runs one of the owner's commands.
func (s *Session) step(command func()) {
	s.stack.locked(func() {
		if !s.ended {
			command()
		}
	})
}

func (s *Session) emit(e Event) {
	if !s.ended && len(s.events) < eventQueue-1 {
		s.events <- e
	}
}

func (s *Session) backlogged() bool { return len(s.events) >= eventBacklog }

func (s *Session) established() bool {
	return !s.ended && s.attempt == nil && s.offered == nil
}

// introduction returns the fields of a message that makes or refreshes a dialog.
func (s *Session) introduction(f flow) []Field {
	return []Field{s.contact.field(f), s.stack.allow, s.stack.supported}
}

// remember keeps the session description in c, if any, for refreshes.
func (s *Session) remember(c Content) {
	if sdp := c.sdp(); sdp != nil {
		s.sdp = sdp
	}
}

// end is the one teardown. What is to be said to the peer is the caller's matter.
func (s *Session) end(cause Ended) {
	if s.ended {
		return
	}
	s.ended = true
	s.offered.stop()
	s.attempt, s.offered = nil, nil
	s.changes.stop()
	s.expiry.stop()
	s.abortRequests()
	s.events <- cause
	close(s.events)
	s.retire()
}

// hold keeps the session in the table, and so Close waiting, until release.
func (s *Session) hold() {
	s.holds++
	s.stack.sessions[s.localTag] = s
}

func (s *Session) release() {
	s.holds--
	s.retire()
}

func (s *Session) retire() {
	if s.ended && s.holds == 0 {
		s.stopResending()
		delete(s.stack.sessions, s.localTag)
		s.stack.checkDrained()
	}
}
