package srtp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/crosspatch-iwf/crosspatch/media/internal/recent"
)

// maxReceiverSources bounds the replay windows of one key. Past it, the SSRC
// that has been silent the longest is forgotten.
const maxReceiverSources = 1024

// Why a Receiver refuses a packet.
var (
	ErrUnknownKey     = errors.New("srtp packet is in clear or names an unknown key")
	ErrAuthentication = errors.New("srtp packet fails authentication")
	ErrReplay         = errors.New("srtp packet is a replay or too old")
)

// Receiver authenticates and decrypts what one party sends.
type Receiver struct {
	mu    sync.Mutex
	keys  []*receiverKey
	group *group // in place of keys
}

type receiverKey struct {
	*cipher
	sources  map[uint64]seenIndices // by SSRC, with any carried counter above it
	before   map[uint64]seenIndices // the sources of the key that this one replaced
	accepted uint64                 // packets so far
}

type seenIndices struct {
	rtp, rtcp window
	lastHeard uint64 // the key's count of packets then
}

// NewReceiver checks and copies the keys. Keys that have the same MKI are
// guesses at one key: the first to authenticate a packet stays, and the others
// are dropped.
func NewReceiver(keys ...Key) (*Receiver, error) {
	if len(keys) == 0 {
		return nil, errors.New("srtp receiver has no key")
	}
	r := new(Receiver)
	for _, key := range keys {
		k, err := newReceiverKey(key)
		if err != nil {
			return nil, err
		}
		r.keys = append(r.keys, k)
	}
	return r, nil
}

// WithKeys returns a Receiver for other keys, under which each SSRC may go on
// counting as it did (RFC 3711 3.3.1) or start afresh.
func (r *Receiver) WithKeys(keys ...Key) (*Receiver, error) {
	next, err := NewReceiver(keys...)
	if err != nil || r == nil {
		return next, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	before := map[uint64]seenIndices{}
	for _, k := range r.keys {
		maps.Copy(before, k.before)
		maps.Copy(before, k.sources)
	}
	recent.Trim(before, maxReceiverSources, func(s seenIndices) uint64 { return s.lastHeard })
	for _, k := range next.keys {
		k.before = before
	}
	return next, nil
}

func newReceiverKey(key Key) (*receiverKey, error) {
	c, err := newCipher(key)
	if err != nil {
		return nil, err
	}
	return &receiverKey{cipher: c, sources: map[uint64]seenIndices{}}, nil
}

// RTP returns the RTP packet inside an SRTP packet.
func (r *Receiver) RTP(dst, packet []byte) ([]byte, error) {
	if r == nil || r.group == nil {
		return r.open(dst, packet, (*receiverKey).acceptRTP)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	plain, err := r.group.openRTP(packet)
	if err != nil {
		return nil, err
	}
	return append(dst[:0], plain...), nil
}

// RTCP returns the RTCP packet inside an SRTCP packet. An SSRC may start at any index.
func (r *Receiver) RTCP(dst, packet []byte) ([]byte, error) {
	return r.open(dst, packet, (*receiverKey).acceptRTCP)
}

func (r *Receiver) open(dst, packet []byte, accept func(*receiverKey, []byte) error) ([]byte, error) {
	if r == nil {
		return append(dst[:0], packet...), nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	refusal := ErrUnknownKey
	for _, k := range r.keys {
		err := accept(k, packet)
		if err == nil {
			r.keys = slices.DeleteFunc(r.keys, func(rival *receiverKey) bool {
				return rival != k && bytes.Equal(rival.key.MKI, k.key.MKI)
			})
			return append(dst[:0], k.result...), nil
		}
		if !errors.Is(err, ErrUnknownKey) {
			refusal = err
		}
	}
	return nil, refusal
}

func (k *receiverKey) acceptRTP(packet []byte) error {
	var counter []byte
	if end := len(packet) - counterSize; k.key.CarryCounter && end >= 0 {
		packet, counter = packet[:end], packet[end:]
	}
	packet, ok := bytes.CutSuffix(packet, k.key.MKI)
	if !ok || len(packet) < rtpHeaderSize+tagSize {
		return ErrUnknownKey
	}
	ssrc, sequence := rtpSource(packet), rtpSequence(packet)
	source := uint64(ssrc)
	if counter != nil {
		// Each count has a window of its own: a talker who joins again under the same
		// SSRC may start at a lower one.
		source |= uint64(binary.BigEndian.Uint32(counter)) << 32
	}
	seen := k.sources[source]
	index := seen.rtp.nearest(sequence)
	if counter != nil {
		index = rtpIndex(binary.BigEndian.Uint32(counter), sequence)
	}
	if !seen.rtp.fresh(index) {
		return ErrReplay
	}
	err := k.openRTP(packet, ssrc, index)
	if err != nil && counter == nil && seen.rtp.empty() {
		// The sequence number may have wrapped before the first packet that we got.
		index = rtpIndex(1, sequence)
		err = k.openRTP(packet, ssrc, index)
	}
	if before, known := k.before[source]; err != nil && known && seen.rtp.empty() {
		index = before.rtp.nearest(sequence)
		err = k.openRTP(packet, ssrc, index)
	}
	if err != nil {
		return ErrAuthentication
	}
	seen.rtp.use(index)
	k.remember(source, seen)
	return nil
}

func (k *receiverKey) acceptRTCP(packet []byte) error {
	packet, ok := bytes.CutSuffix(packet, k.key.MKI)
	if !ok || len(packet) < rtcpHeaderSize+tagSize+counterSize {
		return ErrUnknownKey
	}
	ssrc := rtcpSource(packet)
	seen := k.sources[uint64(ssrc)]
	index := uint64(binary.BigEndian.Uint32(packet[len(packet)-counterSize:]) & maxRTCPIndex)
	if !seen.rtcp.fresh(index) {
		return ErrReplay
	}
	if k.openRTCP(packet, ssrc) != nil {
		return ErrAuthentication
	}
	seen.rtcp.use(index)
	k.remember(uint64(ssrc), seen)
	return nil
}

func (k *receiverKey) remember(source uint64, seen seenIndices) {
	k.accepted++
	seen.lastHeard = k.accepted
	k.sources[source] = seen
	recent.Trim(k.sources, maxReceiverSources, func(s seenIndices) uint64 { return s.lastHeard })
}
