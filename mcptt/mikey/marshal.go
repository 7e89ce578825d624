package mikey

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
)

// Sign encodes the message, with its payloads in the order of TS 33.180 annex E,
// and signs everything up to the signature itself. It ignores m.Signature.
func (m *Message) Sign(key *eccsi.PrivateKey) ([]byte, error) {
	b, err := m.marshalSigned()
	if err != nil {
		return nil, err
	}
	return append(b, key.Sign(b)...), nil
}

// marshalSigned encodes the part of the message that the signature covers.
func (m *Message) marshalSigned() ([]byte, error) {
	if len(m.Rand) > math.MaxUint8 {
		return nil, fmt.Errorf("RAND has %d octets, over the limit of %d", len(m.Rand), math.MaxUint8)
	}
	w := writer{b: []byte{version, dataTypeSAKKE, 0, m.PRF}, link: 2}
	w.b = binary.BigEndian.AppendUint32(w.b, m.CSBID)
	w.b = append(append(w.b, m.Sessions, m.MapType), m.Map...)

	w.begin(PayloadTimestamp, timeNTPUTC)
	w.b = binary.BigEndian.AppendUint64(w.b, uint64(m.Timestamp))
	w.begin(PayloadRand, uint8(len(m.Rand)))
	w.b = append(w.b, m.Rand...)
	for _, id := range m.Identities {
		w.begin(PayloadIdentity, uint8(id.Role), id.Type).counted(id.Data)
	}
	for _, p := range m.Policies {
		w.begin(PayloadPolicy, p.Number, p.Protocol).counted(p.Parameters)
	}
	w.begin(PayloadSAKKE, m.SAKKE.ParameterSet, m.SAKKE.IDScheme).counted(m.SAKKE.Data)
	for _, e := range m.Extensions {
		w.begin(PayloadExtension, e.Type).counted(e.Data)
	}
	w.b[w.link] = uint8(PayloadSignature)
	w.b = binary.BigEndian.AppendUint16(w.b, signHeader)

	// Within this limit, no length field has overflowed.
	if size := len(w.b) + eccsi.SignatureSize; size > MaxMessageSize {
		return nil, fmt.Errorf("message has %d octets, over the limit of %d", size, MaxMessageSize)
	}
	return w.b, nil
}

// A writer chains payloads: each one's type goes into the one before it.
type writer struct {
	b    []byte
	link int // where the latest "next payload" field is
}

func (w *writer) begin(t PayloadType, fields ...uint8) *writer {
	w.b[w.link], w.link = uint8(t), len(w.b)
	w.b = append(append(w.b, 0), fields...)
	return w
}

func (w *writer) counted(data []byte) {
	w.b = append(binary.BigEndian.AppendUint16(w.b, uint16(len(data))), data...)
}
