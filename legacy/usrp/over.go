package usrp

import (
	"net"
	"strconv"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/internal/route"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// A talker packet names the voice that follows it within this time.
const announcementLife = 3 * time.Second

// receiver keys the channel by voice alone: a talker packet is not yet an over.
type receiver struct {
	channel     *radio.Channel
	announced   radio.Talker
	announcedAt time.Time // zero once the channel has been told

	hangTime time.Duration
	port     uint16    // of the program that talks
	heard    time.Time // zero once its over has ended
}

// isRival keeps two programs on the one host from being mixed.
func (r *receiver) isRival(port uint16) bool {
	return port != r.port && time.Since(r.heard) < r.hangTime
}

func (r *receiver) receive(p packet, port uint16) {
	switch p.kind {
	case kindTalker:
		r.announced, r.announcedAt = radio.Talker{}, time.Now()
		if p.talker != 0 {
			r.announced.ID = strconv.FormatUint(uint64(p.talker), 10)
		}
	case kindVoice:
		if time.Since(r.announcedAt) < announcementLife {
			r.channel.Key(r.announced)
		}
		r.announcedAt, r.port, r.heard = time.Time{}, port, time.Now()
		r.channel.Voice(p.voice)
	case kindEnd:
		r.announcedAt, r.heard = time.Time{}, time.Time{}
		r.channel.Unkey()
	case kindOther:
	}
}

// transmitter sends from the listening port, which FMGateway checks. It implements radio.Transmitter.
type transmitter struct {
	*driver
	way      *route.Watch
	socket   *net.UDPConn
	sequence uint32
}

func (t *transmitter) Key(talker legacy.Party, _ bool) {
	if t.sendTalker {
		id, _ := strconv.ParseUint(talker.ID, 10, 32) // without a number that fits, the talker is unknown
		t.write(talkerPacket(t.sequence, uint32(id), talker.Name))
	}
}

func (t *transmitter) Send(frame media.Frame) { t.write(voicePacket(t.sequence, frame.Data)) }
func (t *transmitter) Unkey()                 { t.write(endPacket(t.sequence)) }

// Refused does nothing, since USRP has no floor reply.
func (t *transmitter) Refused(radio.Talker) {}

func (t *transmitter) write(datagram []byte) {
	t.sequence++
	err := t.socket.SetWriteDeadline(time.Now().Add(5 * media.FrameDuration))
	if err == nil {
		_, err = t.socket.WriteToUDPAddrPort(datagram, t.remote)
	}
	t.way.Sent(err)
}
