package srtp

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/crosspatch-iwf/crosspatch/media/internal/recent"
)

// maxSenderSources bounds a Sender's table. Past it, a shared key forgets the SSRC
// that has been silent the longest. Under any other that could repeat a nonce, so
// further ones are refused.
const maxSenderSources = 4096

// ErrNonce says that a packet was not protected because its nonce might have
// been used before.
var ErrNonce = errors.New("srtp nonce could repeat")

// Sender protects all that one party sends under one key. Everything that uses
// the key with the same SSRC must share the Sender.
type Sender struct {
	*numbering
	cipher *cipher
}

// numbering is the packet indices of one or more Senders. Its lock guards their
// ciphers too.
type numbering struct {
	mu      sync.Mutex
	sources map[uint32]*sentIndices
	first   sentIndices // where a new SSRC starts: above all that is forgotten
	packets uint64      // so far
}

type sentIndices struct {
	firstRollovers uint32
	rtp            window
	rtcp           uint32 // the last one used
	lastSent       uint64 // the count of packets then
}

// NewSender checks and copies the key.
func NewSender(key Key) (*Sender, error) {
	c, err := newCipher(key)
	if err != nil {
		return nil, err
	}
	n := &numbering{sources: map[uint32]*sentIndices{}}
	if key.Shared {
		// Each starts in the lower half of its range, and has the rest to count in.
		var random [8]byte
		rand.Read(random[:])
		n.first.firstRollovers = binary.BigEndian.Uint32(random[:]) >> 1
		n.first.rtcp = binary.BigEndian.Uint32(random[4:]) >> 2
	}
	return &Sender{numbering: n, cipher: c}, nil
}

// WithKey returns a Sender for another key that counts packets together with s, as
// a receiver expects of one SSRC whatever its key (RFC 3711 3.2.1, 3.3.1).
func (s *Sender) WithKey(key Key) (*Sender, error) {
	if key.Shared != s.cipher.key.Shared {
		return nil, errors.New("srtp keys that count together must both be shared, or neither")
	}
	c, err := newCipher(key)
	if err != nil {
		return nil, err
	}
	return &Sender{numbering: s.numbering, cipher: c}, nil
}

// TakesAnySSRC reports whether there is no limit to the SSRCs that s will protect.
func (s *Sender) TakesAnySSRC() bool { return s == nil || s.cipher.key.Shared }

// RTP protects an RTP packet. It refuses a sequence number that its SSRC has
// used, or that is too old to tell. Under a shared key, such a one goes out under
// the next rollover count instead.
func (s *Sender) RTP(dst, packet []byte) ([]byte, error) {
	if s == nil {
		return append(dst[:0], packet...), nil
	}
	if len(packet) < rtpHeaderSize {
		return nil, fmt.Errorf("rtp packet of %d bytes is too short", len(packet))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	key, ssrc, sequence := &s.cipher.key, rtpSource(packet), rtpSequence(packet)
	if key.Shared && !key.CarryCounter {
		return nil, fmt.Errorf("%w: rtp under a shared key must carry its rollover counter", ErrNonce)
	}
	sent, err := s.source(ssrc)
	if err != nil {
		return nil, err
	}
	index := sent.rtp.nearest(sequence)
	if sent.rtp.empty() {
		index = rtpIndex(sent.firstRollovers, sequence)
	} else if key.Shared && index <= sent.rtp.highest {
		index += 1 << 16
	}
	if index > maxRTPIndex || !sent.rtp.fresh(index) {
		return nil, fmt.Errorf("%w: ssrc %08x, sequence number %d", ErrNonce, ssrc, sequence)
	}
	if err := s.cipher.sealRTP(packet, ssrc, index); err != nil {
		return nil, fmt.Errorf("protect rtp: %w", err)
	}
	sent.rtp.use(index)
	dst = append(append(dst[:0], s.cipher.result...), key.MKI...)
	if key.CarryCounter {
		dst = binary.BigEndian.AppendUint32(dst, rollovers(index))
	}
	return dst, nil
}

// RTCP protects an RTCP packet, compound or not, under its SSRC's next index.
func (s *Sender) RTCP(dst, packet []byte) ([]byte, error) {
	if s == nil {
		return append(dst[:0], packet...), nil
	}
	if len(packet) < rtcpHeaderSize {
		return nil, fmt.Errorf("rtcp packet of %d bytes is too short", len(packet))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	ssrc := rtcpSource(packet)
	sent, err := s.source(ssrc)
	if err != nil {
		return nil, err
	}
	if sent.rtcp == maxRTCPIndex {
		return nil, fmt.Errorf("%w: ssrc %08x has used every srtcp index", ErrNonce, ssrc)
	}
	sent.rtcp++
	if err := s.cipher.sealRTCP(packet, ssrc, sent.rtcp); err != nil {
		return nil, fmt.Errorf("protect rtcp: %w", err)
	}
	return append(append(dst[:0], s.cipher.result...), s.cipher.key.MKI...), nil
}

func (s *Sender) source(ssrc uint32) (*sentIndices, error) {
	s.packets++
	if sent := s.sources[ssrc]; sent != nil {
		sent.lastSent = s.packets
		return sent, nil
	}
	if len(s.sources) == maxSenderSources && !s.TakesAnySSRC() {
		return nil, fmt.Errorf("%w: more than %d ssrcs under one key", ErrNonce, maxSenderSources)
	}
	if old, ok := recent.Trim(s.sources, maxSenderSources-1, func(s *sentIndices) uint64 { return s.lastSent }); ok {
		s.first.firstRollovers = max(s.first.firstRollovers, rollovers(old.rtp.highest)+1)
		s.first.rtcp = max(s.first.rtcp, old.rtcp)
	}
	sent := s.first
	sent.lastSent = s.packets
	s.sources[ssrc] = &sent
	return &sent, nil
}
