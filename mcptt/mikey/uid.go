package mikey

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"math/bits"
	"time"
)

// A UID stands for one user of one KMS during one key period (TS 33.180 F.2.1).
type UID [sha256.Size]byte

// A Calendar is how a KMS divides time into key periods.
type Calendar struct {
	Length uint64 // UserKeyPeriod in seconds; not 0
	Offset uint64 // UserKeyOffset in seconds

	// From1970 is for a KMS that counts from the Unix epoch, not from 1900.
	From1970 bool
}

// start returns the Unix time at which period 0 begins.
func (c Calendar) start() int64 {
	if c.From1970 {
		return int64(c.Offset)
	}
	return int64(c.Offset) - ntpToUnix
}

// Period returns the number of the key period in which t lies.
func (c Calendar) Period(t time.Time) uint64 {
	return uint64(max(t.Unix()-c.start(), 0)) / c.Length
}

// Bounds returns the first and the last second of a key period.
func (c Calendar) Bounds(period uint64) (first, last time.Time) {
	begin := c.start() + int64(period*c.Length)
	return time.Unix(begin, 0).UTC(), time.Unix(begin+int64(c.Length)-1, 0).UTC()
}

// UID returns a user's UID. Both URIs are hashed exactly as they are written.
func (c Calendar) UID(user, kms string, period uint64) UID {
	return sha256.Sum256(kdfInput(0, []byte("MIKEY-SAKKE-UID"), []byte(user), []byte(kms),
		shortest(c.Length), shortest(c.Offset), shortest(period)))
}

// shortest returns n in as few octets as hold it, and at least one.
func shortest(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[bits.LeadingZeros64(n|1)/8:]
}

// A Form is the way in which a KMS turns a UID into the identifier of ECCSI and
// SAKKE. The standard means the first; the others are in use too.
type Form uint8

// The forms of an identifier.
const (
	FormRaw    Form = iota // the 32 octets
	FormHex                // 64 characters of lower-case hex
	FormBase64             // 44 characters of base64
)

// Forms returns every form, starting with the given one.
func Forms(first Form) []Form {
	const count = FormBase64 + 1
	return []Form{first, (first + 1) % count, (first + 2) % count}
}

// Identifier returns a UID in this form.
func (f Form) Identifier(uid UID) []byte {
	switch f {
	case FormHex:
		return hex.AppendEncode(nil, uid[:])
	case FormBase64:
		return base64.StdEncoding.AppendEncode(nil, uid[:])
	default:
		return uid[:]
	}
}

func (f Form) String() string {
	switch f {
	case FormHex:
		return "hex"
	case FormBase64:
		return "base64"
	default:
		return "raw"
	}
}
