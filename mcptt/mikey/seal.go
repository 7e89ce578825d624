package mikey

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke"
)

// SealOptions say who sends a key to whom. The URIs must be spelt, and Time must
// lie in the key periods, that the UIDs of Signer and Recipient were made from.
type SealOptions struct {
	Purpose       Purpose
	Time          time.Time
	From, FromKMS string
	To, ToKMS     string
	Signer        *eccsi.PrivateKey
	Recipient     *sakke.Recipient

	// Key, if set, is sent in place of a new one, as a GMK is to every member.
	Key *Key
	// Parameters, if set, go with the key. They are always encrypted.
	Parameters *KeyParameters
}

// Seal draws a key and returns it with the signed I_MESSAGE that carries it. The
// message takes the form that every known receiver reads: plain identities, an
// empty CS ID map, and so the default SRTP profile. A GMK is returned with its
// GMK-ID, and sent under the recipient's GUK-ID.
func Seal(o SealOptions) (Key, []byte, error) {
	key, data := o.encapsulate()
	sent := key
	if PurposeOf(key.ID) == GMK {
		sent.ID = key.GUKID(o.To)
	}
	m := Message{
		PRF:       prfSHA256,
		CSBID:     sent.ID,
		MapType:   mapEmpty,
		Timestamp: TimestampOf(o.Time),
		Rand:      key.Rand,
		Identities: []Identity{
			{RoleInitiator, idTypeURI, []byte(o.From)},
			{RoleResponder, idTypeURI, []byte(o.To)},
			{RoleInitiatorKMS, idTypeURI, []byte(o.FromKMS)},
			{RoleResponderKMS, idTypeURI, []byte(o.ToKMS)},
		},
		SAKKE: Encapsulation{ParameterSet: parameterSet, IDScheme: idSchemeUID, Data: data},
	}
	if o.Parameters != nil {
		extension, err := o.Parameters.extension(sent, o.Time)
		if err != nil {
			return Key{}, nil, err
		}
		m.Extensions = []Extension{extension}
	}
	message, err := m.Sign(o.Signer)
	if err != nil {
		return Key{}, nil, err
	}
	return key, message, nil
}

// encapsulate takes the given key, or draws until every known receiver can recover one.
func (o *SealOptions) encapsulate() (key Key, data []byte) {
	if o.Key != nil {
		data, _ = o.Recipient.Encapsulate(o.Key.Secret)
		return *o.Key, data
	}
	for portable := false; !portable; {
		key = newKey(o.Purpose)
		data, portable = o.Recipient.Encapsulate(key.Secret)
	}
	return key, data
}

// CheckProfile reports a message whose keys are not of the kind that TS 33.180 uses.
func (m *Message) CheckProfile() error {
	if m.SAKKE.ParameterSet != parameterSet {
		return fmt.Errorf("SAKKE parameter set is %d, not %d", m.SAKKE.ParameterSet, parameterSet)
	}
	if m.SAKKE.IDScheme != idSchemeUID {
		return fmt.Errorf("ID scheme is %d, not %d (3GPP UID)", m.SAKKE.IDScheme, idSchemeUID)
	}
	return nil
}

// Verify checks that the holder of an identifier signed a parsed message. The
// signature may cover the two octets that open the SIGN payload or, as some
// vendors have it, stop before them.
func (m *Message) Verify(kms *eccsi.PublicKey, id []byte) error {
	if m.signed == nil {
		return errors.New("message was not parsed up to its signature")
	}
	if kms.Verify(id, m.signed, m.Signature) == nil {
		return nil
	}
	return kms.Verify(id, m.content(), m.Signature)
}

// content returns the octets that every signature covers.
func (m *Message) content() []byte { return m.signed[:max(len(m.signed)-signHeaderSize, 0)] }

// Fingerprint tells parsed messages apart by what was signed. It leaves out the
// signature, which anyone can alter without spoiling it.
func (m *Message) Fingerprint() [sha256.Size]byte { return sha256.Sum256(m.content()) }

// Decapsulate recovers and validates the key that the message carries. It says
// nothing of who sent it: call Verify first, which is also far cheaper.
func (m *Message) Decapsulate(key *sakke.PrivateKey) (Key, error) {
	secret, err := key.Decapsulate(m.SAKKE.Data)
	if err != nil {
		return Key{}, err
	}
	return Key{ID: m.CSBID, Secret: secret, Rand: slices.Clone(m.Rand)}, nil
}
