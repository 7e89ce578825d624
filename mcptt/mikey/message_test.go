package mikey

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/internal/vectors"
)

var sameContent = cmp.Options{cmpopts.IgnoreFields(Message{}, "Layout", "signed"), cmpopts.EquateEmpty()}

// sample and sampleWire are one message, with every kind of payload.
func sample() *Message {
	return &Message{
		PRF: 1, CSBID: 0x10203040, Sessions: 1, MapType: mapGeneric, Map: []byte{6, 0, 1, 0, 0, 0, 2, 0xaa, 0xbb},
		Timestamp:  0x0102030405060708,
		Rand:       []byte{0xcc, 0xdd},
		Identities: []Identity{{RoleInitiator, 1, []byte("a")}, {RoleResponder, 1, []byte("b")}},
		Policies:   []Policy{{0, 0, []byte{0, 1, 6}}},
		SAKKE:      Encapsulation{1, 2, []byte{0xee}},
		Extensions: []Extension{{7, []byte{0xff}}},
		Signature:  make([]byte, eccsi.SignatureSize),
	}
}

func sampleWire() []byte {
	return slices.Concat(
		[]byte{1, 26, 5, 1, 0x10, 0x20, 0x30, 0x40, 1, 2, 6, 0, 1, 0, 0, 0, 2, 0xaa, 0xbb}, // HDR
		[]byte{11, 0, 1, 2, 3, 4, 5, 6, 7, 8},                                              // T, at 19
		[]byte{14, 2, 0xcc, 0xdd},                                                          // RAND, at 29
		[]byte{14, 1, 1, 0, 1, 'a', 10, 2, 1, 0, 1, 'b'},                                   // IDRs, at 33 and 39
		[]byte{26, 0, 0, 0, 3, 0, 1, 6},                                                    // SP, at 45
		[]byte{21, 1, 2, 0, 1, 0xee},                                                       // SAKKE, at 53
		[]byte{4, 7, 0, 1, 0xff},                                                           // EXT, at 59
		[]byte{0x20, 0x81}, make([]byte, eccsi.SignatureSize),                              // SIGN, at 64
	)
}

func encode(m *Message) []byte { return append(must(m.marshalSigned()), m.Signature...) }

func TestWireFormat(t *testing.T) {
	wantEqual(t, encode(sample()), sampleWire())
	wire := sampleWire()
	m := must(Parse(wire))
	clear(wire)
	wantEqual(t, m, sample(), sameContent)
}

func TestParseRefusals(t *testing.T) {
	with := func(offset int, value byte) []byte {
		b := sampleWire()
		b[offset] = value
		return b
	}
	changed := func(change func(*Message)) []byte {
		m := sample()
		change(m)
		return encode(m)
	}
	for want, b := range map[string][]byte{
		"version is 2":                          with(0, 2),
		"data type is 0":                        with(1, 0),
		"map type 3":                            with(9, 3),
		"header: is cut short":                  with(14, 0xff),
		"timestamp type is 2":                   with(20, 2),
		"type 1 payload at octet 29":            with(19, 1),
		"IDR payload at octet 33: is cut short": with(36, 0xff),
		"names its initiator more than once":    with(40, 1),
		"has 0 SAKKE payloads":                  with(45, byte(PayloadPolicy)),
		"has 2 SAKKE payloads":                  with(39, byte(PayloadSAKKE)),
		"no SIGN payload":                       with(59, 0),
		"signature has type 1 and 129 octets":   with(64, 0x10),
		"1 octets follow":                       append(sampleWire(), 0),
		"RAND payload at octet 29: is empty":    changed(func(m *Message) { m.Rand = nil }),
		"more than 32 payloads":                 changed(func(m *Message) { m.Extensions = make([]Extension, 26) }),
		"over the limit of 8192":                make([]byte, MaxMessageSize+1),
	} {
		if _, err := Parse(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
	}
	for n := range sampleWire() {
		if _, err := Parse(sampleWire()[:n]); err == nil {
			t.Errorf("the first %d octets were accepted", n)
		}
	}
}

func TestOversizeMessagesAreNotEncoded(t *testing.T) {
	for _, m := range []Message{{Rand: make([]byte, 256)}, {Extensions: []Extension{{Data: make([]byte, 1<<16)}}}} {
		if _, err := m.marshalSigned(); err == nil || !strings.Contains(err.Error(), "over the limit") {
			t.Errorf("got error %v", err)
		}
	}
}

func TestRandomMessagesSurviveTheWire(t *testing.T) {
	source := rand.NewChaCha8([32]byte{38, 30})
	random := rand.New(source)
	octets := func(n int) []byte {
		b := make([]byte, n)
		must(source.Read(b))
		return b
	}
	octet := func() uint8 { return octets(1)[0] }
	for range 200 {
		sessions := random.IntN(4)
		m := &Message{
			PRF: octet(), CSBID: random.Uint32(), Sessions: uint8(sessions), MapType: mapSRTP, Map: octets(9 * sessions),
			Timestamp: Timestamp(random.Uint64()), Rand: octets(1 + random.IntN(255)),
			SAKKE: Encapsulation{octet(), octet(), octets(random.IntN(400))}, Signature: octets(eccsi.SignatureSize),
		}
		for _, role := range random.Perm(12)[:random.IntN(6)] {
			m.Identities = append(m.Identities, Identity{Role(role), octet(), octets(random.IntN(300))})
		}
		for range random.IntN(3) {
			m.Policies = append(m.Policies, Policy{octet(), octet(), octets(random.IntN(40))})
			m.Extensions = append(m.Extensions, Extension{octet(), octets(random.IntN(600))})
		}
		wantEqual(t, must(Parse(encode(m))), m, sameContent)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sampleWire())
	f.Add(encode(&Message{MapType: mapEmpty, Rand: []byte{1}, Signature: sample().Signature, Extensions: []Extension{{7, plainParameters}}}))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil {
			return
		}
		again := must(Parse(encode(m)))
		wantEqual(t, again, m, sameContent)
		wantEqual(t, []Party{again.Initiator(), again.Responder()}, []Party{m.Initiator(), m.Responder()})
		if !bytes.Equal(append(slices.Clone(m.signed), m.Signature...), b) {
			t.Error("some octets are neither signed nor the signature")
		}
	})
}

// The reference data states what each vendor's message holds.
func TestVendorMessagesParse(t *testing.T) {
	type file struct {
		Vectors []struct {
			Name    string
			Message []byte `json:"message_base64"`
			Expect  struct {
				Key, Rand vectors.Hex
				CSBID     vectors.Hex   `json:"csb_id"`
				Map       vectors.Hex   `json:"cs_map"`
				Types     []PayloadType `json:"payload_types"`
				Offsets   []int         `json:"payload_offsets"`
			}
		}
	}
	const valid = "not revoked"
	parameters := map[string]string{
		"streamwide-gmk-hashed": valid, "streamwide-csk-hashed": valid, "streamwide-pck-hashed": valid,
		"streamwide-pck-hashed-fresh": valid, "streamwide-gmk-earlier-period": valid,
		"streamwide-gmk-legacy-hashed": valid + ", sent in clear",
		"thales-named-gmk-plain":       "key parameters are in an unknown layout",
		"alea-gmk-hashed": "revoked, active from " + time.Unix(0x68d7eafa, 0).UTC().Format(time.RFC3339) +
			`, expires 2106-02-07T06:28:15Z, groups ["sip:g4.chat@veronica-cluster"]`,
	}
	for _, v := range append(vectors.Reference[file](t, "imessages.json").Vectors, vectors.Reference[file](t, "imessages-variants.json").Vectors...) {
		t.Run(v.Name, func(t *testing.T) {
			m := must(Parse(v.Message))
			wantEqual(t, len(m.Layout), len(v.Expect.Types))
			for i, span := range m.Layout {
				wantEqual(t, span, Span{v.Expect.Types[i], v.Expect.Offsets[i], span.Length})
			}
			wantEqual(t, [][]byte{m.Map, m.Rand}, [][]byte{v.Expect.Map, v.Expect.Rand}, cmpopts.EquateEmpty())

			key := keyOf(v.Expect.CSBID, append(v.Expect.Key, make([]byte, 16)...), nil)
			got := ""
			if p, err := m.KeyParameters(key); err != nil {
				got = err.Error()
			} else if p != nil {
				got = p.String()
			}
			wantEqual(t, got, parameters[v.Name])
		})
	}
}
