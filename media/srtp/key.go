// Package srtp protects RTP and RTCP with AEAD_AES_128_GCM (RFC 7714), a master
// key identifier and, where asked, the rollover counter of RFC 4771.
//
// pion/srtp does the cryptography. Packet indices and replay windows are kept
// here, so that they are bounded and change only for authentic packets. A
// Sender or a Receiver guards its own state and is safe for concurrent use. A
// nil one passes packets through in clear.
//
// Every method that takes dst writes its result over dst, growing it if need
// be, and returns it. dst may be nil, or the packet itself.
package srtp

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	pion "github.com/pion/srtp/v2"
)

// Sizes in bytes.
const (
	MasterSize = 16
	SaltSize   = 12

	maxMKISize     = 128 // RFC 4568 6.1
	tagSize        = 16
	counterSize    = 4 // of a rollover counter, and of an SRTCP index
	rtpHeaderSize  = 12
	rtcpHeaderSize = 8
)

// Key is a master key and how it is used. It is never printed, logged or
// marshalled: only its MKI is.
type Key struct {
	Master []byte `json:"-"`
	Salt   []byte `json:"-"`
	// MKI ends each packet. It may be empty.
	MKI []byte
	// Shared says that the same key serves many calls. A Sender then starts at
	// a random SRTCP index and rollover counter, so that nonces differ even if
	// an SSRC recurs. RTP can be sent under such a key only with CarryCounter.
	Shared bool
	// CarryCounter puts the rollover counter in every SRTP packet, for
	// listeners who join late (RFC 4771, mode RCCm3 at rate 1).
	CarryCounter bool
}

// Format prints the key's name, whatever the verb.
func (k Key) Format(state fmt.State, _ rune) { fmt.Fprintf(state, "srtp key %x", k.MKI) }

// LogValue logs the key's name.
func (k Key) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(k)) }

// contextSources is how many SSRCs a pion context may meet before it is
// replaced. It keeps state for each, authentic or not, and cannot forget.
const contextSources = 8

// cipher is a pion context used as a pure function of packet and index. The
// MKI and a carried counter are outside the authenticated data, so it never sees them.
type cipher struct {
	key     Key
	context *pion.Context
	met     []uint32

	rtpHeader  rtp.Header
	rtcpHeader rtcp.Header
	result     []byte // valid until the next use
}

func newCipher(key Key) (*cipher, error) {
	// These come first because pion's own error would print the key.
	switch {
	case len(key.Master) != MasterSize:
		return nil, fmt.Errorf("srtp master key has %d bytes, want %d", len(key.Master), MasterSize)
	case len(key.Salt) != SaltSize:
		return nil, fmt.Errorf("srtp master salt has %d bytes, want %d", len(key.Salt), SaltSize)
	case len(key.MKI) > maxMKISize:
		return nil, fmt.Errorf("srtp mki has %d bytes, want at most %d", len(key.MKI), maxMKISize)
	}
	key.Master, key.Salt, key.MKI = bytes.Clone(key.Master), bytes.Clone(key.Salt), bytes.Clone(key.MKI)
	return &cipher{key: key}, nil
}

// meet readies the context for a packet of the given SSRC.
func (c *cipher) meet(ssrc uint32) error {
	if slices.Contains(c.met, ssrc) {
		return nil
	}
	if c.context == nil || len(c.met) == contextSources {
		context, err := pion.CreateContext(c.key.Master, c.key.Salt, pion.ProtectionProfileAeadAes128Gcm)
		if err != nil {
			return fmt.Errorf("srtp context: %w", err)
		}
		c.context, c.met = context, c.met[:0]
	}
	c.met = append(c.met, ssrc)
	return nil
}

func (c *cipher) sealRTP(packet []byte, ssrc uint32, index uint64) error {
	if err := c.meet(ssrc); err != nil {
		return err
	}
	c.context.SetROC(ssrc, rollovers(index))
	return c.keep(c.context.EncryptRTP(c.result, packet, &c.rtpHeader))
}

func (c *cipher) openRTP(packet []byte, ssrc uint32, index uint64) error {
	if err := c.meet(ssrc); err != nil {
		return err
	}
	c.context.SetROC(ssrc, rollovers(index))
	return c.keep(c.context.DecryptRTP(c.result, packet, &c.rtpHeader))
}

func (c *cipher) sealRTCP(packet []byte, ssrc, index uint32) error {
	if err := c.meet(ssrc); err != nil {
		return err
	}
	c.context.SetIndex(ssrc, index-1) // pion counts up before it encrypts
	return c.keep(c.context.EncryptRTCP(c.result, packet, &c.rtcpHeader))
}

func (c *cipher) openRTCP(packet []byte, ssrc uint32) error {
	if err := c.meet(ssrc); err != nil {
		return err
	}
	return c.keep(c.context.DecryptRTCP(c.result, packet, &c.rtcpHeader))
}

func (c *cipher) keep(result []byte, err error) error {
	if err == nil {
		c.result = result
	}
	return err
}
