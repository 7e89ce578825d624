package roip

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
	"github.com/crosspatch-iwf/crosspatch/media"
)

const (
	frameSamples = uint32(media.FrameDuration / sampleTime)

	// A digit sounds for toneSlots. Its last packet goes three times (RFC 4733
	// 2.5.1.4), and one slot more makes the pause before the next 60 ms.
	toneSlots   = 4
	digitSlots  = toneSlots + 3
	digitVolume = 10 // -dBm0
	// Some jitter buffers, such as baresip's, let a packet out only as another comes
	// in. So much silence follows the unkey digits, or the far end would stay keyed.
	tailSlots = 10

	// maxQueue slots wait behind digits. Past that, voice is dropped. Unkey digits always go.
	maxQueue = 250
)

// slot is 20 ms of sending: a frame of voice, or a part of a digit.
type slot struct {
	first bool // of an over's voice, or of a digit
	voice []byte
	event byte
	part  uint32
}

// sender is the radio.Transmitter of a line. It is one RTP source for good: its
// sequence runs on from over to over, and its timestamp follows the clock.
type sender struct {
	ssrc                   uint32
	keyDigits, unkeyDigits string

	mu        sync.Mutex
	path      Path
	sent      time.Time // when the last frame was taken
	announced bool      // the far end has had the start of this over
	sequence  uint16
	timestamp uint32    // of the next slot
	due       time.Time // the moment for which that stands
	queue     []slot    // if it has any, pace is due to be called
	paced     time.Time
	timer     *time.Timer

	packets, octets uint32 // so far
}

func newSender(o Options) *sender {
	return &sender{
		ssrc: rand.Uint32(), keyDigits: o.KeyDigits, unkeyDigits: o.UnkeyDigits,
		sequence: uint16(rand.Uint32()), timestamp: rand.Uint32(), due: time.Now(),
	}
}

// overhang is how long digits keep the line busy after the end of an over.
func (s *sender) overhang() time.Duration {
	return time.Duration(len(s.keyDigits)+len(s.unkeyDigits)) * digitSlots * media.FrameDuration
}

func (s *sender) lastFrame() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent
}

func (s *sender) connect(path Path) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.path = path
	if path.Send == nil {
		s.announced, s.queue = false, nil
		if s.timer != nil {
			s.timer.Stop()
		}
	}
}

// Key does nothing, since an over begins with its first frame: the path may come later than this.
func (s *sender) Key(legacy.Party, bool) {}

// Refused does nothing, since RTP has no floor replies.
func (s *sender) Refused(radio.Talker) {}

func (s *sender) Send(frame media.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.path.Send == nil || len(s.queue) >= maxQueue {
		return
	}
	s.sent = time.Now()
	voice := slot{first: !s.announced, voice: frame.Data}
	if !s.announced {
		s.announced = true
		s.dial(s.keyDigits)
	}
	if len(s.queue) == 0 {
		s.emit(voice)
		return
	}
	voice.voice = bytes.Clone(frame.Data)
	s.queue = append(s.queue, voice)
}

func (s *sender) Unkey() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.announced && s.unkeyDigits != "" {
		s.dial(s.unkeyDigits)
		silence := slot{voice: make([]byte, bytesIn(media.FrameDuration))}
		s.queue = append(s.queue, slices.Repeat([]slot{silence}, tailSlots)...)
	}
	s.announced = false
}

func (s *sender) dial(digits string) {
	idle := len(s.queue) == 0
	for _, digit := range digits {
		for part := range uint32(digitSlots) {
			s.queue = append(s.queue, slot{first: part == 0, event: byte(strings.IndexRune(keypad, digit)), part: part})
		}
	}
	if idle && len(s.queue) > 0 {
		s.paced = time.Now()
		s.timer = time.AfterFunc(0, s.pace)
	}
}

// pace sends the queue in real time.
func (s *sender) pace() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return
	}
	s.emit(s.queue[0])
	if s.queue = s.queue[1:]; len(s.queue) > 0 {
		s.paced = s.paced.Add(media.FrameDuration)
		s.timer.Reset(max(time.Until(s.paced), media.FrameDuration/2))
	}
}

func (s *sender) emit(what slot) {
	if behind := time.Since(s.due).Truncate(sampleTime); what.first && behind > 0 { // RFC 3551 4.1
		s.timestamp += uint32(behind / sampleTime)
		s.due = s.due.Add(behind)
	}
	packet := rtp.Packet{Header: rtp.Header{
		Version: rtpVersion, Marker: what.first, SSRC: s.ssrc, SequenceNumber: s.sequence, Timestamp: s.timestamp,
	}}
	s.timestamp += frameSamples
	s.due = s.due.Add(media.FrameDuration)
	switch {
	case what.voice != nil:
		packet.PayloadType, packet.Payload = s.path.Codec.PayloadType(), s.path.Codec.encode(what.voice)
	case what.part == digitSlots-1 || s.path.EventType == 0:
		return
	default:
		packet.PayloadType, packet.Payload = s.path.EventType, what.eventPayload()
		packet.Timestamp -= what.part * frameSamples
	}
	if wire, err := packet.Marshal(); err == nil { // it fails only for extensions and padding
		s.sequence++
		s.packets, s.octets = s.packets+1, s.octets+uint32(len(packet.Payload))
		s.path.Send(wire)
	}
}

// eventPayload follows RFC 4733 2.3.
func (s slot) eventPayload() []byte {
	sounded, flags := min(s.part+1, toneSlots), byte(digitVolume)
	if sounded == toneSlots {
		flags |= eventEnd
	}
	return binary.BigEndian.AppendUint16([]byte{s.event, flags}, uint16(sounded*frameSamples))
}
