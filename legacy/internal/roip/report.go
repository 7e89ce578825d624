package roip

import (
	"fmt"
	"time"

	"github.com/pion/rtcp"
)

const (
	// ReportInterval is how often a Report is due (RFC 3550 6.2).
	ReportInterval = 5 * time.Second
	// ntpEpoch is the number of seconds from 1900 to 1970.
	ntpEpoch = 2208988800
)

// Report returns a compound RTCP packet, which shows that the line is alive. It
// says what has been sent lately, and nothing of what was received (RFC 3550 6.1).
func (l *Line) Report() ([]byte, error) {
	s := l.sender
	s.mu.Lock()
	defer s.mu.Unlock()
	var report rtcp.Packet = &rtcp.ReceiverReport{SSRC: s.ssrc}
	if now := time.Now(); now.Sub(s.sent) < 2*ReportInterval { // RFC 3550 6.4
		report = &rtcp.SenderReport{
			SSRC: s.ssrc, PacketCount: s.packets, OctetCount: s.octets,
			NTPTime: uint64(now.Unix()+ntpEpoch)<<32 | uint64(now.Nanosecond())<<32/uint64(time.Second),
			RTPTime: s.timestamp + uint32(now.Sub(s.due)/sampleTime),
		}
	}
	return rtcp.Marshal([]rtcp.Packet{report, rtcp.NewCNAMESourceDescription(s.ssrc, fmt.Sprintf("crosspatch-%08x", s.ssrc))})
}
