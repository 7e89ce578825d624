package usrp

import (
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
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
}

func (r *receiver) receive(p packet) {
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
		r.announcedAt = time.Time{}
		r.channel.Voice(p.voice)
	case kindEnd:
		r.announcedAt = time.Time{}
		r.channel.Unkey()
	case kindOther:
	}
}

// transmitter sends from the listening port, which FMGateway checks. It implements radio.Transmitter.
type transmitter struct {
	*driver
	host     legacy.Host
	socket   *net.UDPConn
	sequence uint32
	failing  bool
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

// write shows the link as down for as long as nothing can be sent. It goes on receiving.
func (t *transmitter) write(datagram []byte) {
	t.sequence++
	err := t.socket.SetWriteDeadline(time.Now().Add(5 * media.FrameDuration))
	if err == nil {
		_, err = t.socket.WriteToUDPAddrPort(datagram, t.remote)
	}
	if err != nil {
		t.host.Down(fmt.Errorf("send: %w", err))
	} else if t.failing {
		t.host.Up()
	}
	t.failing = err != nil
}
