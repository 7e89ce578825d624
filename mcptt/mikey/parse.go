package mikey

import (
	"errors"
	"fmt"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
)

// Parse reads an I_MESSAGE, with its payloads in any order. It checks only the
// form, and keeps no reference to b. With an error it returns the payloads that
// came before the fault, for diagnosis, or nil if the header is at fault.
func Parse(b []byte) (*Message, error) {
	if len(b) > MaxMessageSize {
		return nil, fmt.Errorf("message has %d octets, over the limit of %d", len(b), MaxMessageSize)
	}
	b = slices.Clone(b)
	m, r := new(Message), &reader{rest: b}
	next, err := m.parseHeader(r)
	if err != nil {
		return nil, fmt.Errorf("header: %w", err)
	}
	for m.signed == nil {
		span := Span{Type: next, Offset: len(b) - len(r.rest)}
		if next == 0 {
			return m, errors.New("message has no SIGN payload")
		}
		if len(m.Layout) == maxPayloads {
			return m, fmt.Errorf("message has more than %d payloads", maxPayloads)
		}
		if next, err = m.parsePayload(span.Type, r); err != nil {
			return m, fmt.Errorf("%v payload at octet %d: %w", span.Type, span.Offset, err)
		}
		span.Length = len(b) - len(r.rest) - span.Offset
		m.Layout = append(m.Layout, span)
		if span.Type == PayloadSignature {
			m.signed = b[:span.Offset+signHeaderSize]
		}
	}
	if len(r.rest) > 0 {
		return m, fmt.Errorf("%d octets follow the signature", len(r.rest))
	}
	return m, m.checkCounts()
}

// version (1) | data type (1) | next payload (1) | V, PRF (1) | CSB ID (4)
// #CS (1) | map type (1) | map
func (m *Message) parseHeader(r *reader) (PayloadType, error) {
	gotVersion, dataType, next := r.octet(), r.octet(), PayloadType(r.octet())
	m.PRF, m.CSBID, m.Sessions, m.MapType = r.octet(), uint32(r.number(4)), r.octet(), r.octet()
	switch {
	case r.err != nil:
		return 0, r.err
	case gotVersion != version:
		return 0, fmt.Errorf("MIKEY version is %d, not %d", gotVersion, version)
	case dataType != dataTypeSAKKE:
		return 0, fmt.Errorf("data type is %d, not %d (SAKKE)", dataType, dataTypeSAKKE)
	}
	start := r.rest
	switch m.MapType {
	case mapEmpty:
	case mapSRTP:
		r.take(9 * int(m.Sessions)) // policy, SSRC, ROC
	case mapGeneric:
		for range m.Sessions {
			r.take(2)                     // CS ID, protocol
			r.take(int(r.octet() & 0x7f)) // policies
			r.counted(2)                  // session data
			r.counted(1)                  // SPI
		}
	default:
		return 0, fmt.Errorf("unknown CS ID map type %d", m.MapType)
	}
	m.Map = slices.Clip(start[:len(start)-len(r.rest)])
	return next, r.err
}

// parsePayload reads one payload, and returns the type of the following one.
func (m *Message) parsePayload(t PayloadType, r *reader) (next PayloadType, err error) {
	if t != PayloadSignature {
		next = PayloadType(r.octet())
	}
	switch t {
	case PayloadTimestamp:
		if kind := r.octet(); kind != timeNTPUTC && kind != timeNTP {
			return 0, fmt.Errorf("timestamp type is %d, not NTP", kind)
		}
		m.Timestamp = Timestamp(r.number(8))
	case PayloadRand:
		if m.Rand = r.counted(1); r.err == nil && len(m.Rand) == 0 {
			return 0, errors.New("is empty")
		}
	case PayloadIdentity:
		m.Identities = append(m.Identities, Identity{Role: Role(r.octet()), Type: r.octet(), Data: r.counted(2)})
	case PayloadPolicy:
		m.Policies = append(m.Policies, Policy{Number: r.octet(), Protocol: r.octet(), Parameters: r.counted(2)})
	case PayloadSAKKE:
		m.SAKKE = Encapsulation{ParameterSet: r.octet(), IDScheme: r.octet(), Data: r.counted(2)}
	case PayloadExtension:
		m.Extensions = append(m.Extensions, Extension{Type: r.octet(), Data: r.counted(2)})
	case PayloadSignature:
		if header := r.number(signHeaderSize); r.err == nil && header != signHeader {
			return 0, fmt.Errorf("signature has type %d and %d octets, not ECCSI's 2 and 129", header>>12, header&0xfff)
		}
		m.Signature = r.take(eccsi.SignatureSize)
	default:
		return 0, errors.New("does not belong in an I_MESSAGE")
	}
	return next, r.err
}

// checkCounts refuses a message that lacks a part, or could be read in two ways.
func (m *Message) checkCounts() error {
	counts := make(map[PayloadType]int)
	for _, span := range m.Layout {
		counts[span.Type]++
	}
	for _, t := range []PayloadType{PayloadTimestamp, PayloadRand, PayloadSAKKE} {
		if counts[t] != 1 {
			return fmt.Errorf("message has %d %v payloads, not 1", counts[t], t)
		}
	}
	for _, role := range []Role{
		RoleInitiator, RoleResponder, RoleInitiatorKMS, RoleResponderKMS, RoleHashedInitiator, RoleHashedResponder,
	} {
		if len(m.identities(role)) > 1 {
			return fmt.Errorf("message names its %v more than once", role)
		}
	}
	return nil
}

var errShort = errors.New("is cut short")

// A reader takes big-endian fields off the front of a slice. Once that runs out
// it sets err, and yields zeros.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.err = nil, errShort
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) number(size int) (n uint64) {
	for _, b := range r.take(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) octet() uint8 { return uint8(r.number(1)) }

// counted takes a length of the given size, and then that many octets.
func (r *reader) counted(size int) []byte { return r.take(int(r.number(size))) }
