package roip

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/zaf/g711"
)

func TestAPacketIsVoiceADigitNothingOrAFault(t *testing.T) {
	const rest = " 0001 00000002 00000003 "
	for name, c := range map[string]struct {
		wire         string
		codec        Codec
		voice, fault string
		digit        byte
	}{
		"µ-law":                    {wire: "8000" + rest + "ff80", voice: "00007c7d"},
		"A-law":                    {wire: "8008" + rest + "d5", voice: "0800"},
		"linear":                   {wire: "8000" + rest + "3412", codec: Linear, voice: "3412"},
		"CSRC, extension, padding": {wire: "b100" + rest + "00000004 abcd0001 11223344 ff 0002", voice: "0000"},
		"digit":                    {wire: "8065" + rest + "0b8a0280", digit: '#'},
		"flash":                    {wire: "8065" + rest + "108a0280"},
		"comfort noise":            {wire: "800d" + rest + "40"},
		"empty":                    {wire: "8000" + rest},
		"RTCP":                     {wire: "80c9 0001 00000003", fault: "RTCP"},
		"G.729":                    {wire: "8012" + rest + "00", fault: "payload type 18"},
		"version 0":                {wire: "0000" + rest + "ff", fault: "version 0"},
		"half a sample":            {wire: "8000" + rest + "34", codec: Linear, fault: "1 bytes"},
		"too long":                 {wire: "8000" + rest + strings.Repeat("ff", 1601), fault: "1601 bytes"},
		"too much padding":         {wire: "a000" + rest + "ff09", fault: "RTP packet"},
	} {
		wire, _ := hex.DecodeString(strings.ReplaceAll(c.wire, " ", ""))
		p, err := parse(wire, c.codec)
		if (err != nil) != (c.fault != "") || err != nil && !strings.Contains(err.Error(), c.fault) ||
			hex.EncodeToString(p.voice) != c.voice || p.digit != c.digit {
			t.Errorf("%s: voice %x, digit %q, fault %v", name, p.voice, p.digit, err)
		}
	}
}

func TestVoiceIsFoundWhateverSurroundsIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		sent := rtp.Packet{Header: rtp.Header{
			Version: 2, Marker: random.IntN(2) == 0, SSRC: random.Uint32(), SequenceNumber: uint16(random.Uint32()),
			CSRC: make([]uint32, random.IntN(16)), PaddingSize: byte(random.IntN(9)),
		}}
		sent.Padding = sent.Header.PaddingSize > 0
		for range 80 * (1 + random.IntN(6)) {
			sent.Payload = append(sent.Payload, byte(random.Uint32()))
		}
		var err error
		if sent.Extension = random.IntN(2) == 0; sent.Extension {
			sent.ExtensionProfile = 0x4a50
			err = sent.SetExtension(0, make([]byte, 4*random.IntN(5)))
		}
		wire, marshalErr := sent.Marshal()
		got, parseErr := parse(wire, PCMA)
		if err = errors.Join(err, marshalErr, parseErr); err != nil || !bytes.Equal(got.voice, g711.DecodeUlaw(sent.Payload)) ||
			got.ssrc != sent.SSRC || got.sequence != sent.SequenceNumber {
			t.Fatalf("%x was read as %+v: %v", wire, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("\xb1\x00\x00\x01\x00\x00\x00\x02\x00\x00\x00\x03CSRC\xbe\xde\x00\x01\x10a\x00\x00\xff\x00\x02"), false)
	f.Add([]byte("\x80\x65\x00\x01\x00\x00\x00\x02\x00\x00\x00\x03\x0b\x8a\x02\x80"), true)
	f.Fuzz(func(t *testing.T, datagram []byte, linear bool) {
		p, _ := parse(datagram, map[bool]Codec{false: PCMU, true: Linear}[linear])
		if len(p.voice)%2 != 0 || len(p.voice) > min(3200, 2*len(datagram)) || p.voice != nil && (p.digit != 0 || len(p.voice) == 0) {
			t.Errorf("%x was read as %+v", datagram, p)
		}
	})
}
