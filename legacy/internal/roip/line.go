// Package roip is what the rtp and sip links share: one talkgroup as G.711 on RTP
// (RFC 3550, RFC 3551), where nothing but the voice itself, or a DTMF digit, says
// that somebody talks. It opens no socket. Each direction of a Line guards its own
// state with a mutex, which its timer takes too.
package roip

import (
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// What a line counts, besides what all links do.
const (
	CountLate legacy.Counter = "late_packets" // duplicates too
	CountLost legacy.Counter = "lost_packets" // gaps in the sequence
)

// Path is the way to the far end.
type Path struct {
	// Send must not block or keep the packet. If it is nil, nothing is sent.
	Send  func(packet []byte)
	Codec Codec
	// EventType is the far end's payload type for DTMF, or 0 if it has none.
	EventType uint8
}

// Line joins an RTP stream to a talkgroup. It is safe for concurrent use.
type Line struct {
	channel  *radio.Channel
	sender   *sender
	receiver *receiver
}

// Open enters the talkgroup. Nothing is sent before Connect.
func Open(host legacy.Host, options Options) (*Line, error) {
	s := newSender(options)
	timing := options.Radio
	timing.DeafTime += s.overhang()
	channel, err := radio.Open(radio.ChannelOptions{
		Host: host, Group: options.Group, Codec: media.PCM8, Transmitter: s, Options: timing,
	})
	if err != nil {
		return nil, err
	}
	return &Line{channel, s, newReceiver(options, s, channel, host.Count)}, nil
}

// Connect sets or changes the path.
func (l *Line) Connect(path Path) { l.sender.connect(path) }

// Receive takes a datagram from a host that may send, and does not keep it.
func (l *Line) Receive(datagram []byte) { l.receiver.receive(datagram) }

// Disconnect forgets the far end, and ends its over. Speech that is held still goes out.
func (l *Line) Disconnect() {
	l.sender.connect(Path{})
	l.receiver.reset()
}

// Close leaves the talkgroup. Receive must not be called after it.
func (l *Line) Close() {
	l.Disconnect()
	l.channel.Close()
}
