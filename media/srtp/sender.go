package srtp

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
)

// maxSenderSources bounds a Sender's table. To forget an SSRC could repeat a
// nonce, so further ones are refused.
const maxSenderSources = 4096

// ErrNonce says that a packet was not protected because its nonce might have
// been used before.
var ErrNonce = errors.New("srtp nonce could repeat")

// Sender protects all that one party sends under one key. Everything that uses
// the key with the same SSRC must share the Sender.
type Sender struct {
	mu      sync.Mutex
	cipher  *cipher
	sources map[uint32]*sentIndices
}

type sentIndices struct {
	firstRollovers uint32
	rtp            window
	rtcp           uint32 // the last one used
}

// NewSender checks and copies the key.
func NewSender(key Key) (*Sender, error) {
	c, err := newCipher(key)
	if err != nil {
		return nil, err
	}
	return &Sender{cipher: c, sources: map[uint32]*sentIndices{}}, nil
}

// RTP protects an RTP packet. It refuses a sequence number that its SSRC has
// used, or that is too old to tell.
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
	if sent := s.sources[ssrc]; sent != nil {
		return sent, nil
	}
	if len(s.sources) == maxSenderSources {
		return nil, fmt.Errorf("%w: more than %d ssrcs under one key", ErrNonce, maxSenderSources)
	}
	sent := new(sentIndices)
	if s.cipher.key.Shared {
		// Each starts in the lower half of its range, and has the rest to count in.
		var random [8]byte
		rand.Read(random[:])
		sent.firstRollovers = binary.BigEndian.Uint32(random[:]) >> 1
		sent.rtcp = binary.BigEndian.Uint32(random[4:]) >> 2
	}
	s.sources[ssrc] = sent
	return sent, nil
}
