package mikey

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"
	"time"
)

// extension encodes and encrypts the parameters of a key whose ID is the message's
// CSB ID. A length that overflows its field makes the message too long to sign.
func (p *KeyParameters) extension(key Key, created time.Time) (Extension, error) {
	if len(p.Groups) > math.MaxUint8 {
		return Extension{}, fmt.Errorf("key parameters list %d groups, over the limit of %d", len(p.Groups), math.MaxUint8)
	}
	gcm, err := parametersCipher(key)
	if err != nil {
		return Extension{}, err
	}
	iv := make([]byte, ivSize)
	rand.Read(iv)
	w := writer{b: appendUnix([]byte{encryptedBit}, created)}
	w.b = append(w.b, 0, 0, 0, 0, 0, aes128GCM) // after the payload's ID and sequence number
	w.b = append(append(w.b, iv...), key.MKI()...)
	sealed := gcm.Seal(nil, iv, p.marshal(PurposeOf(key.ID)), w.b)
	w.b = append(w.b, 0) // the element ID
	w.counted(sealed)
	return Extension{Type: ExtensionKeyParameters, Data: w.b}, nil
}

// marshal writes what parseKeyParameters reads, without the element ID of E.6.1.
func (p *KeyParameters) marshal(purpose Purpose) []byte {
	const groupElement = 0x7b
	var status uint32
	if !p.Revoked {
		status |= validBit
	}
	if p.Shared {
		status |= sharedBit
	}
	w := writer{b: binary.BigEndian.AppendUint32([]byte{uint8(purpose)}, status)}
	w.b = appendUnix(appendUnix(w.b, p.Activation), p.Expiry)
	w.counted([]byte(p.Text))
	if purpose == GMK {
		list := writer{b: []byte{uint8(len(p.Groups))}}
		for _, group := range p.Groups {
			list.b = append(list.b, groupElement)
			list.counted([]byte(group))
		}
		w.counted(list.b)
	}
	return w.b
}

// appendUnix appends a time as five octets of seconds, and the zero time as 0.
func appendUnix(b []byte, t time.Time) []byte {
	seconds := uint64(max(t.Unix(), 0))
	return binary.BigEndian.AppendUint32(append(b, uint8(seconds>>32)), uint32(seconds))
}
