package roip

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/pion/rtp"
	"github.com/zaf/g711"
)

// Codec is how voice is written in a packet.
type Codec string

// The codecs.
const (
	PCMU Codec = "pcmu"
	PCMA Codec = "pcma"
	// Linear is dvmbridge's: 16-bit little-endian samples under µ-law's payload type.
	Linear Codec = "linear"
)

// Payload types (RFC 3551 6).
const (
	typePCMU         = 0
	typePCMA         = 8
	typeComfortNoise = 13
	// FirstDynamicType is the lowest that SDP may give to DTMF.
	FirstDynamicType = 96
)

const (
	rtpVersion    = 2
	sampleTime    = time.Second / 8000
	sampleBytes   = 2
	longestPacket = 200 * time.Millisecond // RFC 3551 4.2

	eventBytes = 4 // RFC 4733 2.3
	eventEnd   = 0x80
	keypad     = "0123456789*#ABCD" // by event code, RFC 4733 3.2
)

// PayloadType returns the codec's static payload type.
func (c Codec) PayloadType() uint8 {
	if c == PCMA {
		return typePCMA
	}
	return typePCMU
}

func (c Codec) encode(pcm []byte) []byte {
	switch c {
	case PCMU:
		return g711.EncodeUlaw(pcm)
	case PCMA:
		return g711.EncodeAlaw(pcm)
	}
	return pcm
}

// packet has voice, or a digit, or only its place in the sequence.
type packet struct {
	ssrc, timestamp uint32
	sequence        uint16
	checksum        uint32 // of the datagram, by which a duplicate is known
	voice           []byte // 16-bit little-endian samples
	digit           byte   // of the keypad, or 0
}

var errRTCP = errors.New("RTCP on the port of RTP")

// parse reads a datagram, of which it keeps nothing. Both laws of G.711 are
// understood whatever the codec, but for Linear's use of type 0.
func parse(datagram []byte, codec Codec) (packet, error) {
	if len(datagram) >= 2 && datagram[1] >= 192 && datagram[1] <= 223 { // RFC 5761 4
		return packet{}, errRTCP
	}
	var wire rtp.Packet
	if err := wire.Unmarshal(datagram); err != nil {
		return packet{}, fmt.Errorf("RTP packet: %w", err)
	}
	if wire.Version != rtpVersion {
		return packet{}, fmt.Errorf("RTP version %d", wire.Version)
	}
	p := packet{ssrc: wire.SSRC, timestamp: wire.Timestamp, sequence: wire.SequenceNumber, checksum: crc32.ChecksumIEEE(datagram)}
	switch kind, payload := wire.PayloadType, wire.Payload; {
	case len(payload) == 0, kind == typeComfortNoise:
	case kind == typePCMU && codec == Linear:
		p.voice = bytes.Clone(payload)
	case kind == typePCMU:
		p.voice = g711.DecodeUlaw(payload)
	case kind == typePCMA:
		p.voice = g711.DecodeAlaw(payload)
	case kind >= FirstDynamicType && len(payload) == eventBytes:
		if int(payload[0]) < len(keypad) {
			p.digit = keypad[payload[0]]
		}
	default:
		return packet{}, fmt.Errorf("payload type %d", kind)
	}
	if len(p.voice)%sampleBytes != 0 || len(p.voice) > bytesIn(longestPacket) {
		return packet{}, fmt.Errorf("voice of %d bytes", len(wire.Payload))
	}
	return p, nil
}

// bytesIn returns the size of so much voice.
func bytesIn(d time.Duration) int { return int(d/sampleTime) * sampleBytes }
