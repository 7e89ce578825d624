package grouphome

import (
	"bytes"
	"cmp"
	"log/slog"
	"math/rand/v2"
	"slices"

	"github.com/pion/rtp"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/bearer"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/description"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// end is a member's end of a leg.
type end struct {
	*site
	id      mcptt.ID
	session *sipua.Session
	first   *sipua.Message // the INVITE to it, or the 200 to its own
	said    signal.Call    // in that INVITE
	bearer  *bearer.Bearer
	author  description.Author
	local   description.Session
	remote  *description.Session
	packets chan []byte
	ssrc    uint32
	sent    uint16
}

// dial is an INVITE. The zero value is an ordinary call to the group.
type dial struct {
	body.Info
	to       string // the Request-URI
	talk     bool   // with an implicit floor request
	speech   description.Speech
	noFloor  bool
	header   sipua.Header
	location *mcptt.Location
}

func (e *end) open(speech description.Speech) {
	road, _ := e.routes.ToParticipating(e.id)
	e.bearer = must(bearer.Open(bearer.Options{Ports: e.farPorts, Peer: road.Peer, Floor: true, Log: slog.New(slog.DiscardHandler)}))
	e.Cleanup(e.bearer.Close)
	speech.Profile, speech.PayloadType = cmp.Or(speech.Profile, description.ProfileClear), cmp.Or(speech.PayloadType, 96)
	e.local = description.Session{Speech: speech, Floor: &description.Floor{Queueing: true, Priority: 255}}
	e.packets, e.ssrc = make(chan []byte, 64), rand.Uint32()|1
}

func (e *end) sdp() []byte {
	e.bearer.Describe(&e.local)
	return e.author.Write(&e.local)
}

func (e *end) connect(content sipua.Content) {
	e.remote = must(e.bearer.Read(content))
	e.bearer.Connect(e.remote)
	packets := e.packets
	e.bearer.RTP.Serve(func(packet []byte) { packets <- bytes.Clone(packet) })
}

func (s *site) dial(user mcptt.ID, d dial) *end {
	e := &end{site: s, id: user}
	e.open(d.speech)
	if e.local.Floor.Implicit, e.local.Floor.Granted = d.talk, d.talk; d.noFloor {
		e.local.Floor = nil
	}
	kind := body.SessionPrearranged
	if s.chat {
		kind = body.SessionChat
	}
	d.SessionType, d.RequestURI, d.CallingUser = cmp.Or(d.SessionType, kind), cmp.Or(d.RequestURI, fire), cmp.Or(d.CallingUser, user)
	if d.header == nil {
		d.header = signal.ServiceHeader(string(user))
	}
	stack, targets := s.roadOf(user)
	e.session = stack.Invite(sipua.Invitation{
		Targets: targets, RequestURI: cmp.Or(d.to, controllingPSI), From: string(user), Contact: signal.Contact(string(user)),
		Content: signal.Call{Info: d.Info, Location: d.location}.Content(d.header, e.sdp()),
	})
	return e
}

// await returns a session's next event of one kind.
func await[T sipua.Event](e *end) T {
	e.Helper()
	for {
		event := next(e.T, "SIP event for "+string(e.id), e.session.Events())
		if awaited, ok := event.(T); ok {
			return awaited
		}
		switch event.(type) {
		case sipua.Ended, sipua.Requested, nil:
			e.Fatalf("%s awaited %T and got %+v", e.id, *new(T), event)
		}
	}
}

// answered waits for the 200 to the end's INVITE.
func (e *end) answered() *end {
	e.Helper()
	e.first = await[sipua.Accepted](e).Message
	e.connect(e.first.Content)
	e.local.Floor.Implicit = false
	return e
}

func (e *end) ended(reason sipua.EndReason) *sipua.Message {
	e.Helper()
	ended := await[sipua.Ended](e)
	expect(e.T, "why the leg of "+string(e.id)+" ended", ended.Reason, reason)
	return ended.Message
}

func (s *site) invited(member mcptt.ID) *end {
	s.Helper()
	return next(s.T, "INVITE to "+string(member), s.invites[member])
}

// accept answers in the offer's payload format.
func (e *end) accept() *end {
	offered := must(signal.ReadMedia(e.first.Content)).Speech
	return e.acceptWith(description.Speech{Profile: offered.Profile, PayloadType: offered.PayloadType, Format: offered.Format})
}

func (e *end) acceptWith(speech description.Speech) *end {
	e.open(speech)
	e.connect(e.first.Content)
	e.session.Accept(signal.Call{}.Content(nil, e.sdp()))
	return e
}

// call has a user call the group and the members answer. It returns their ends in that order.
func (s *site) call(user mcptt.ID, d dial, members ...mcptt.ID) []*end {
	s.Helper()
	ends := []*end{s.dial(user, d)}
	for _, member := range members {
		ends = append(ends, s.invited(member).accept())
	}
	ends[0].answered()
	for _, e := range ends[1:] {
		await[sipua.Confirmed](e)
		if d.talk {
			e.floor(floor.Taken)
		} else {
			e.floor(floor.Idle)
		}
	}
	return ends
}

func (e *end) identity() string { return sipua.ParseValue(e.first.Header.Get("Contact")).Text }

func (e *end) warning() int { return signal.Outcome(e.first).Warning }

// change sends a re-INVITE, and returns its response.
func (e *end) change(info body.Info) *sipua.Message {
	e.Helper()
	e.session.Modify(signal.Call{Info: info}.Content(nil, e.sdp()))
	return await[sipua.Modified](e).Message
}

// learns checks and accepts the next re-INVITE.
func (e *end) learns(want body.Info, priority string) {
	e.Helper()
	request := await[sipua.Requested](e)
	said := must(signal.ReadCall(request.Content))
	want.SessionType, want.CallingGroup, want.RequestURI = said.Info.SessionType, fire, e.id
	if e.routes.HomedHere(e.id) {
		want.RequestURI = gateway
	}
	expect(e.T, "method", request.Method, "INVITE")
	expect(e.T, "re-INVITE", said.Info, want)
	expect(e.T, "Resource-Priority", said.Priority, priority)
	request.Respond(200, signal.Call{}.Content(nil, e.sdp()))
}

func (e *end) request(message floor.Message) {
	message.Type, message.SSRC = floor.Request, e.ssrc
	e.bearer.SendFloor(message)
}

func (e *end) press(priority uint8) { e.request(floor.Message{Priority: floor.Some(priority)}) }

func (e *end) release() { e.bearer.SendFloor(floor.Message{Type: floor.Release, SSRC: e.ssrc}) }

// floor returns the next floor message of a type. Only news of others' overs may come first.
func (e *end) floor(want floor.Type) floor.Message {
	e.Helper()
	for {
		message := next(e.T, want.String()+" for "+string(e.id), e.bearer.FloorMessages())
		if message.Type == want {
			return message
		}
		if !slices.Contains([]floor.Type{floor.Idle, floor.Taken}, message.Type) {
			e.Fatalf("%s awaited %v and got %+v", e.id, want, message)
		}
	}
}

// frame returns a frame of 12.65 kbit/s speech that a mark tells from others.
func frame(mark byte) []byte {
	return append(append([]byte{amrwb.Mode1265.Header()}, bytes.Repeat([]byte{mark}, 31)...), 0)
}

// packet returns the end's next RTP packet.
func (e *end) packet(mark byte) []byte {
	e.sent++
	return must(rtp.Packet{
		Header:  rtp.Header{Version: 2, PayloadType: e.remote.Speech.PayloadType, SequenceNumber: e.sent, SSRC: e.ssrc},
		Payload: must(e.local.Speech.Format.Pack(nil, amrwb.NoRequest, frame(mark))),
	}.Marshal())
}

func (e *end) say(mark byte) { e.bearer.RTP.Send(e.packet(mark)) }

func (e *end) nextPacket() []byte {
	e.Helper()
	return next(e.T, "voice for "+string(e.id), e.packets)
}

// hears checks that the next packet has a frame, in the end's own format.
func (e *end) hears(mark byte) {
	e.Helper()
	e.check(e.nextPacket(), mark)
}

func (e *end) check(plain []byte, mark byte) {
	e.Helper()
	var (
		packet  rtp.Packet
		payload amrwb.Payload
	)
	if err := cmp.Or(packet.Unmarshal(plain), e.local.Speech.Format.Unpack(&payload, packet.Payload)); err != nil {
		e.Fatal(err)
	}
	expect(e.T, "payload type", packet.PayloadType, e.local.Speech.PayloadType)
	expect(e.T, "frame heard by "+string(e.id), string(payload.Frame(0)), string(frame(mark)))
}
