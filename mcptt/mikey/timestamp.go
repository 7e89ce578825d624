package mikey

import "time"

// ntpToUnix is the number of seconds from 1900 to 1970.
const ntpToUnix = 2208988800

// A Timestamp is a time in NTP's format: seconds since 1900 in the upper half,
// and a fraction in the lower.
type Timestamp uint64

// TimestampOf returns the timestamp of t.
func TimestampOf(t time.Time) Timestamp {
	return Timestamp(uint64(t.Unix()+ntpToUnix)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second))
}

// Time returns the time that ts stands for. The seconds wrap every 136 years,
// first in 2036, so it takes the era that brings it nearest to now.
func (ts Timestamp) Time(now time.Time) time.Time {
	const day = 24 * time.Hour
	t := ts.nearest(now)
	// One vendor puts the seconds in the lower half. An empty upper half means what
	// it says only around the moment at which an era begins.
	if ts>>32 == 0 && t.Sub(now).Abs() > day {
		return (ts << 32).nearest(now)
	}
	return t
}

func (ts Timestamp) nearest(now time.Time) time.Time {
	ahead := int32(uint32(ts>>32) - uint32(now.Unix()+ntpToUnix))
	nanoseconds := uint64(uint32(ts)) * uint64(time.Second) >> 32
	return time.Unix(now.Unix()+int64(ahead), int64(nanoseconds)).UTC()
}
