package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Types of general extension (TS 33.180 E.5, E.6).
const (
	ExtensionSAKKEToSelf   = 6
	ExtensionKeyParameters = 7
)

// Fields of the key parameters and of their protection (TS 33.180 E.6, 8.5.4).
const (
	validBit, sharedBit = 1, 2 // of the status
	encryptedBit        = 0x40 // of the message type
	aes128GCM           = 1
	ivSize              = 16
)

// KeyParameters are what a sender says about a key (TS 33.180 E.6).
type KeyParameters struct {
	Encrypted  bool // whether they travelled encrypted, as they should
	Revoked    bool
	Shared     bool      // the key is shared with a security gateway
	Activation time.Time // zero for the time of the message
	Expiry     time.Time // zero for never
	Text       string
	Groups     []string // for a GMK
}

func (p *KeyParameters) String() string {
	words := []string{"not revoked"}
	add := func(when bool, format string, args ...any) {
		if when {
			words = append(words, fmt.Sprintf(format, args...))
		}
	}
	if p.Revoked {
		words[0] = "revoked"
	}
	add(!p.Encrypted, "sent in clear")
	add(p.Shared, "shared with a security gateway")
	add(!p.Activation.IsZero(), "active from %s", p.Activation.Format(time.RFC3339))
	add(!p.Expiry.IsZero(), "expires %s", p.Expiry.Format(time.RFC3339))
	add(p.Text != "", "text %q", p.Text)
	add(len(p.Groups) > 0, "groups %q", p.Groups)
	return strings.Join(words, ", ")
}

// KeyParameters returns the parameters of the key that the message carried, or
// nil if it has none. Some vendors have layouts of their own, which are an error.
func (m *Message) KeyParameters(key Key) (*KeyParameters, error) {
	for _, e := range m.Extensions {
		if e.Type == ExtensionKeyParameters {
			return parseKeyParameters(e.Data, key)
		}
	}
	return nil, nil
}

// key type (1) | status (4) | activation (5) | expiry (5) | length (2) | text
// for a GMK: length (2) | count (1) | for each group: 7b | length (2) | URI
func parseKeyParameters(b []byte, key Key) (*KeyParameters, error) {
	const lastKeyType = 7
	p := &KeyParameters{Encrypted: len(b) > 0 && b[0]&encryptedBit != 0}
	if p.Encrypted {
		var err error
		if b, err = decryptParameters(b, key); err != nil {
			return nil, err
		}
	}
	r := &reader{rest: b}
	keyType := Purpose(r.octet())
	if keyType > lastKeyType { // the element ID and length of E.6.1, which most leave out
		r.take(2)
		keyType = Purpose(r.octet())
	}
	status := r.number(4)
	p.Revoked, p.Shared = status&validBit == 0, status&sharedBit != 0
	p.Activation, p.Expiry, p.Text = unixOrZero(r.number(5)), unixOrZero(r.number(5)), string(r.counted(2))

	// Without a tag that vouches for the layout, the key type must. Old senders,
	// who do not encrypt, count it from 1.
	purpose := PurposeOf(key.ID)
	if r.err != nil || !p.Encrypted && keyType != purpose && keyType != purpose+1 {
		return nil, errors.New("key parameters are in an unknown layout")
	}
	if purpose == GMK {
		p.Groups = parseGroups(&reader{rest: r.counted(2)})
	}
	return p, nil
}

// parseGroups returns as many of the listed groups as are whole.
func parseGroups(r *reader) (groups []string) {
	for range r.octet() {
		r.octet()
		if uri := r.counted(2); r.err == nil {
			groups = append(groups, string(uri))
		}
	}
	return groups
}

func unixOrZero(seconds uint64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0).UTC()
}

// decryptParameters opens a protected payload (TS 33.180 8.5.4):
//
//	type (1) | time (5) | ID (4) | sequence (1) | algorithm (1) | IV (16) | key ID (4)
//	element ID (1) | length (2) | ciphertext and tag
//
// The first line is the associated data.
func decryptParameters(b []byte, key Key) ([]byte, error) {
	const headerSize, algorithmAt = 32, 11
	r := &reader{rest: b}
	header := r.take(headerSize)
	r.octet()
	sealed := r.counted(2)
	if r.err != nil {
		return nil, errors.New("key parameters are cut short")
	}
	if header[algorithmAt] != aes128GCM {
		return nil, fmt.Errorf("key parameters are encrypted with unknown algorithm %d", header[algorithmAt])
	}
	gcm, err := parametersCipher(key)
	if err != nil {
		return nil, err
	}
	plain, err := gcm.Open(nil, header[algorithmAt+1:][:ivSize], sealed, header)
	if err != nil {
		return nil, errors.New("key parameters do not decrypt under the key")
	}
	return plain, nil
}

func parametersCipher(key Key) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key.dpck())
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, ivSize)
}
