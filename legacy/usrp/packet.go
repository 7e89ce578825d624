package usrp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"strings"

	"github.com/zaf/g711"
)

// The header. Its other bytes are zero.
const (
	magic      = "USRP"
	sequenceAt = 4
	keyedAt    = 12
	typeAt     = 20
	headerSize = 32
)

// The values of the type field.
const (
	typeVoice = iota
	typeDTMF
	typeText
	typePing
	typeTLV
	typeADPCM
	typeMuLaw
)

// The body of a talker packet, which is of type text.
const (
	talkerTag = 0x08
	idAt      = 2
	nameAt    = 14

	largestID = 1<<24 - 1
	// SvxLink reads no longer name, and no shorter body.
	longestName = 8
	paddedSize  = 320
)

// kind is what a packet means to us.
type kind uint8

const (
	kindOther kind = iota // a command, a ping or text such as INFO, none of which is answered
	kindVoice
	kindEnd
	kindTalker
)

type packet struct {
	kind   kind
	voice  []byte // 8 kHz, signed 16-bit, little-endian; of any length
	talker uint32 // 0 if the sender does not know
}

// parse reads a datagram, whatever its sequence number. With ignoreType it trusts
// only what dvmbridge sets: the length, and the last byte of the keyed field.
func parse(datagram []byte, ignoreType bool) (packet, error) {
	if len(datagram) < headerSize || !bytes.HasPrefix(datagram, []byte(magic)) {
		return packet{}, errors.New("no USRP header")
	}
	keyed, body := binary.BigEndian.Uint32(datagram[keyedAt:]), datagram[headerSize:]
	// FMGateway writes the type big-endian, and the others little-endian.
	field := binary.LittleEndian.Uint32(datagram[typeAt:])
	packetType := min(field, bits.ReverseBytes32(field))
	if len(body) == 0 && (ignoreType || packetType > typeMuLaw || keyed > 1) {
		return packet{kind: kindEnd}, nil
	}
	if ignoreType {
		packetType = typeVoice
	}
	switch packetType {
	case typeVoice:
		return parseVoice(byte(keyed) != 0, body)
	case typeMuLaw:
		return parseVoice(byte(keyed) != 0, g711.DecodeUlaw(body))
	case typeText:
		return parseText(body)
	case typeDTMF, typePing, typeTLV:
		return packet{}, nil
	}
	return packet{}, fmt.Errorf("packet type %d is not supported", packetType)
}

func parseVoice(keyed bool, voice []byte) (packet, error) {
	switch {
	case !keyed:
		return packet{kind: kindEnd}, nil
	case len(voice)%2 != 0:
		return packet{}, fmt.Errorf("%d bytes are not whole samples", len(voice))
	case len(voice) == 0:
		return packet{}, nil
	}
	return packet{kind: kindVoice, voice: voice}, nil
}

func parseText(body []byte) (packet, error) {
	switch {
	case len(body) == 0 || body[0] != talkerTag:
		return packet{}, nil
	case len(body) < nameAt:
		return packet{}, fmt.Errorf("talker packet has a body of only %d bytes", len(body))
	}
	return packet{kind: kindTalker, talker: binary.BigEndian.Uint32(body[idAt-1:]) & largestID}, nil
}

func header(sequence uint32) []byte {
	datagram := make([]byte, headerSize, headerSize+paddedSize)
	copy(datagram, magic)
	binary.BigEndian.PutUint32(datagram[sequenceAt:], sequence)
	return datagram
}

func voicePacket(sequence uint32, voice []byte) []byte {
	datagram := header(sequence)
	binary.BigEndian.PutUint32(datagram[keyedAt:], 1)
	return append(datagram, voice...)
}

// endPacket is a bare header.
func endPacket(sequence uint32) []byte { return header(sequence) }

// talkerPacket leaves the repeater, talkgroup, slot and colour code to the far program.
// An id that does not fit is sent as unknown.
func talkerPacket(sequence, id uint32, name string) []byte {
	if id > largestID {
		id = 0
	}
	name = strings.ToValidUTF8(name[:min(len(name), longestName)], "")
	body := make([]byte, paddedSize)
	binary.BigEndian.PutUint32(body[idAt-1:], id)
	body[0], body[1] = talkerTag, byte(nameAt-idAt+len(name)+1)
	copy(body[nameAt:], name)

	datagram := header(sequence)
	datagram[typeAt] = typeText
	return append(datagram, body...)
}
