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
