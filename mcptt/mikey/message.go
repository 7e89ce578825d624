package mikey

import (
	"fmt"
	"unicode"
	"unicode/utf8"
)

// Limits on an I_MESSAGE. Real ones have under 1,500 octets and a dozen payloads.
const (
	MaxMessageSize = 8192
	maxPayloads    = 32
)

// Values of header and payload fields (RFC 3830 6, RFC 6043 6, RFC 6509 4).
const (
	version       = 1
	dataTypeSAKKE = 26
	prfSHA256     = 1

	mapSRTP    = 0
	mapEmpty   = 1
	mapGeneric = 2

	timeNTPUTC = 0
	timeNTP    = 1

	idTypeURI = 1

	parameterSet = 1
	idSchemeUID  = 2 // TS 33.180 E.1.2

	// signHeader opens a SIGN payload: type 2, ECCSI, and a length of 129.
	signHeader     = 0x2081
	signHeaderSize = 2
)

// A Message is a MIKEY-SAKKE I_MESSAGE (TS 33.180 annex E).
type Message struct {
	// PRF holds the V bit too. Senders disagree on it, yet all use HMAC-SHA-256.
	PRF      uint8
	CSBID    uint32 // the ID of the key
	Sessions uint8  // #CS
	MapType  uint8
	Map      []byte // the CS ID map, not interpreted

	Timestamp  Timestamp
	Rand       []byte
	Identities []Identity
	Policies   []Policy
	SAKKE      Encapsulation
	Extensions []Extension
	Signature  []byte

	// Layout tells where Parse found each payload. Sign ignores it.
	Layout []Span

	signed []byte // from the first octet to the end of the SIGN payload's header
}

// An Identity is an IDR payload (RFC 6043 6.6).
type Identity struct {
	Role Role
	Type uint8 // not to be relied on: UIDs come labelled as URIs
	Data []byte
}

// A Policy is an SP payload (RFC 3830 6.10). TS 33.180 fixes the SRTP profile, and
// senders' policies stray from what they then send, so it is not interpreted.
type Policy struct {
	Number, Protocol uint8
	Parameters       []byte
}

// An Encapsulation is a SAKKE payload (RFC 6509 4.2).
type Encapsulation struct {
	ParameterSet, IDScheme uint8
	Data                   []byte
}

// An Extension is a general extension payload (RFC 3830 6.15).
type Extension struct {
	Type uint8
	Data []byte
}

// A Span is the place of a payload in a message.
type Span struct {
	Type           PayloadType
	Offset, Length int
}

// A PayloadType is the value of a "next payload" field.
type PayloadType uint8

// The payloads of an I_MESSAGE.
const (
	PayloadSignature PayloadType = 4
	PayloadTimestamp PayloadType = 5
	PayloadPolicy    PayloadType = 10
	PayloadRand      PayloadType = 11
	PayloadIdentity  PayloadType = 14
	PayloadExtension PayloadType = 21
	PayloadSAKKE     PayloadType = 26
)

func (t PayloadType) String() string {
	return nameOf(t, "type", map[PayloadType]string{
		PayloadSignature: "SIGN", PayloadTimestamp: "T", PayloadPolicy: "SP", PayloadRand: "RAND",
		PayloadIdentity: "IDR", PayloadExtension: "EXT", PayloadSAKKE: "SAKKE",
	})
}

// A Role says whom an Identity names.
type Role uint8

// The roles of RFC 6043 6.6, RFC 6509 4.4 and TS 33.180 E.7.
const (
	RoleInitiator       Role = 1
	RoleResponder       Role = 2
	RoleKMS             Role = 3
	RoleInitiatorKMS    Role = 6
	RoleResponderKMS    Role = 7
	RoleHashedInitiator Role = 8
	RoleHashedResponder Role = 9
)

func (r Role) String() string {
	return nameOf(r, "role", map[Role]string{
		RoleInitiator: "initiator", RoleResponder: "responder", RoleKMS: "KMS",
		RoleInitiatorKMS: "initiator's KMS", RoleResponderKMS: "responder's KMS",
		RoleHashedInitiator: "hashed initiator", RoleHashedResponder: "hashed responder",
	})
}

func nameOf[T ~uint8](v T, kind string, names map[T]string) string {
	if name, ok := names[v]; ok {
		return name
	}
	return fmt.Sprintf("%s %d", kind, uint8(v))
}

// A Party is what a message claims about one of its ends. At most one of URI and
// UID is set, and any field may be missing.
type Party struct {
	URI string
	UID *UID
	KMS string
}

// Initiator returns what the message claims about its sender.
func (m *Message) Initiator() Party {
	return m.party(RoleInitiator, RoleHashedInitiator, RoleInitiatorKMS, 0)
}

// Responder returns what the message claims about its recipient.
func (m *Message) Responder() Party {
	return m.party(RoleResponder, RoleHashedResponder, RoleResponderKMS, 1)
}

// party also reads two habits of senders: a UID under the role of a URI, and both
// KMSs under the role that names no side, the initiator's first.
func (m *Message) party(plain, hashed, kms Role, side int) Party {
	var p Party
	users := append(m.identities(plain), m.identities(hashed)...)
	switch {
	case len(users) == 0:
	case len(users[0].Data) == len(UID{}) && (users[0].Role == hashed || !users[0].IsText()):
		p.UID = (*UID)(users[0].Data)
	default:
		p.URI = string(users[0].Data)
	}
	if named := m.identities(kms); len(named) > 0 {
		p.KMS = string(named[0].Data)
	} else if unsided := m.identities(RoleKMS); len(unsided) == 2 {
		p.KMS = string(unsided[side].Data)
	}
	return p
}

func (m *Message) identities(role Role) (found []Identity) {
	for _, id := range m.Identities {
		if id.Role == role {
			found = append(found, id)
		}
	}
	return found
}

// IsText reports whether the data is printable, as a URI is and a hash is not.
func (id Identity) IsText() bool {
	for _, r := range string(id.Data) {
		if r == utf8.RuneError || !unicode.IsPrint(r) {
			return false
		}
	}
	return true
}
