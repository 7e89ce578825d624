package usrp

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"reflect"
	"testing"
)

// datagram returns a header with its keyed and type fields given in hex, and a body.
func datagram(keyed, packetType string, body []byte) []byte {
	head, _ := hex.DecodeString("55535250" + "00000007" + "00000000" + keyed + "00000000" + packetType + "0000000000000000")
	return append(head, body...)
}

func padded(size int, start string) []byte {
	return append([]byte(start), make([]byte, size-len(start))...)
}

const (
	off, on = "00000000", "00000001"
	alice   = "\x08\x12\x00\x1b\x59\x00\x00\x00\x00\x00\x00\x00\x00\x00Alice"
)

func TestEachProgramsPacketsAreUnderstood(t *testing.T) {
	t.Parallel()
	pcm := bytes.Repeat([]byte{1, 2}, 160)
	voice, end, talker := packet{kind: kindVoice, voice: pcm}, packet{kind: kindEnd}, packet{kind: kindTalker, talker: 7001}
	for name, test := range map[string]struct {
		datagram   []byte
		ignoreType bool
		want       packet
	}{
		"voice":                           {datagram(on, off, pcm), false, voice},
		"mu-law voice":                    {datagram(on, "06000000", []byte{0xff, 0x80}), false, packet{kind: kindVoice, voice: []byte{0, 0, 0x7c, 0x7d}}},
		"a bare header":                   {datagram(off, off, nil), false, end},
		"a keyed bare header":             {datagram(on, off, nil), false, packet{}},
		"a ping":                          {datagram(off, "03000000", nil), false, packet{}},
		"a talker":                        {datagram(off, "02000000", padded(320, alice)), false, talker},
		"INFO":                            {datagram(off, "02000000", padded(320, "INFO:")), false, packet{}},
		"a command":                       {datagram(off, "01000000", padded(320, "4000")), false, packet{}},
		"FMGateway's big-endian talker":   {datagram(off, "00000002", padded(38, alice)), false, talker},
		"FMGateway's short voice":         {datagram(on, off, pcm[:100]), false, packet{kind: kindVoice, voice: pcm[:100]}},
		"FMGateway's end":                 {datagram(off, off, make([]byte, 320)), false, end},
		"dvmbridge's end, unknown type":   {datagram(on, "a1b2c3d4", nil), false, end},
		"dvmbridge's end, unknown keyed":  {datagram("a1b2c3d4", "02000000", nil), false, end},
		"dvmbridge's end, like a ping":    {datagram(on, "03000000", nil), true, end},
		"dvmbridge's voice, unclean type": {datagram("a1b2c301", "02000000", pcm), true, voice},
	} {
		if got, err := parse(test.datagram, test.ignoreType); err != nil || !reflect.DeepEqual(got, test.want) {
			t.Errorf("%s: got %v, %v, want %v", name, got, err, test.want)
		}
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	t.Parallel()
	for name, bad := range map[string][]byte{
		"a short header":  datagram(off, off, nil)[:31],
		"another magic":   padded(352, "usrp"),
		"half a sample":   datagram(on, off, make([]byte, 319)),
		"a short talker":  datagram(off, "02000000", []byte(alice[:13])),
		"ADPCM":           datagram(on, "05000000", make([]byte, 80)),
		"an unknown type": datagram(on, "02000002", make([]byte, 320)),
	} {
		if got, err := parse(bad, false); err == nil {
			t.Errorf("%s was read as %v", name, got)
		}
	}
}

func TestWhatIsSentIsPaddedAndZeroWhereUnused(t *testing.T) {
	t.Parallel()
	const blank = "\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	for name, test := range map[string][2][]byte{
		"voice":       {voicePacket(7, []byte{1, 2}), datagram(on, off, []byte{1, 2})},
		"an end":      {endPacket(7), datagram(off, off, nil)},
		"a talker":    {talkerPacket(7, 7001, "Alice"), datagram(off, "02000000", padded(320, alice))},
		"a large id":  {talkerPacket(7, 1<<24+5, ""), datagram(off, "02000000", padded(320, "\x08\x0d"))},
		"a long name": {talkerPacket(7, 1, "Station\u00e9 9"), datagram(off, "02000000", padded(320, "\x08\x14\x00\x00\x01"+blank+"Station"))},
	} {
		if !bytes.Equal(test[0], test[1]) {
			t.Errorf("%s is\n%x, want\n%x", name, test[0], test[1])
		}
	}
}

func TestWhatIsWrittenIsReadBackInBothByteOrders(t *testing.T) {
	t.Parallel()
	source := rand.NewChaCha8([32]byte{5})
	random := rand.New(source)
	for range 1000 {
		id, content := random.Uint32N(largestID+1), make([]byte, 2+2*random.IntN(200))
		_, _ = source.Read(content)
		for _, test := range []struct {
			written []byte
			want    packet
		}{
			{voicePacket(random.Uint32(), content), packet{kind: kindVoice, voice: content}},
			{talkerPacket(random.Uint32(), id, string(content)), packet{kind: kindTalker, talker: id}},
			{endPacket(random.Uint32()), packet{kind: kindEnd}},
		} {
			for range 2 {
				if got, err := parse(test.written, false); err != nil || !reflect.DeepEqual(got, test.want) {
					t.Fatalf("%x was read as %v, %v", test.written, got, err)
				}
				test.written[20], test.written[23] = test.written[23], test.written[20]
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(voicePacket(1, []byte{1, 2}), true)
	f.Add(talkerPacket(1, 7001, "Alice"), false)
	f.Add(datagram(on, "00000006", []byte{1}), false)
	f.Fuzz(func(t *testing.T, data []byte, ignoreType bool) {
		p, err := parse(data, ignoreType)
		if err == nil && (len(p.voice)%2 != 0 || (p.kind == kindVoice) != (len(p.voice) > 0) || p.talker > largestID) {
			t.Errorf("%x was read as %v", data, p)
		}
	})
}
