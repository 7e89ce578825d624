package sipua

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// LongestExpiry is the most that Expires can say (RFC 3261 20.19): 136 years.
const LongestExpiry = math.MaxUint32 * time.Second

// ParseSeconds reads a value such as that of Expires or Retry-After, less any
// parameters or comment. More than LongestExpiry counts as that.
func ParseSeconds(value string) (time.Duration, bool) {
	if end := strings.IndexAny(value, ";("); end >= 0 {
		value = value[:end]
	}
	n, err := strconv.ParseUint(strings.TrimSpace(value), 10, 32)
	return time.Duration(n) * time.Second, err == nil || errors.Is(err, strconv.ErrRange)
}

// Expires returns the field of that name.
func Expires(d time.Duration) Field { return Field{"Expires", formatSeconds(d)} }

// Lifetime returns what a message's Expires says, but no more than longest, which
// also stands in for a value that is absent or cannot be read.
func (m *Message) Lifetime(longest time.Duration) time.Duration {
	if d, ok := ParseSeconds(m.Header.Get("Expires")); ok {
		return min(d, longest)
	}
	return longest
}
