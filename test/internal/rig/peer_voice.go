package rig

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// quiet is how long without a packet shows that no voice is being sent.
const quiet = 10 * media.FrameDuration

// Pack returns the next RTP packets, with so many AMR-WB frames in each. As with
// DTX, a lone NoData frame takes its time and no packet.
func (m *Media) Pack(frames [][]byte, perPacket int) (packets [][]byte) {
	m.tb.Helper()
	paused := true
	for chunk := range slices.Chunk(frames, perPacket) {
		kind := amrwb.TypeOf(chunk[0])
		packet := rtp.Packet{Header: rtp.Header{
			Version: 2, Marker: paused && kind.IsSpeech(), PayloadType: m.PayloadType,
			SequenceNumber: m.sequence, Timestamp: m.timestamp, SSRC: m.SSRC,
		}}
		m.timestamp += uint32(len(chunk)) * amrwb.FrameSamples
		if paused = kind.IsPause(); kind == amrwb.NoData && len(chunk) == 1 {
			continue
		}
		m.sequence++
		packet.Payload = must(amrwb.Format{OctetAlign: m.OctetAlign}.Pack(nil, m.ModeRequest, chunk...))(m.tb)
		wire := must(packet.Marshal())(m.tb)
		if m.voice.out != nil {
			wire = must(m.voice.out.EncryptRTP(nil, wire, nil))(m.tb)
		}
		packets = append(packets, wire)
	}
	return packets
}

// SendVoice sends packets at once.
func (m *Media) SendVoice(packets [][]byte) {
	m.tb.Helper()
	for _, packet := range packets {
		m.write(m.rtp, packet)
	}
}

// Speak sends frames in real time, one to a packet.
func (m *Media) Speak(frames [][]byte) {
	m.tb.Helper()
	clock := time.NewTicker(media.FrameDuration)
	defer clock.Stop()
	for _, packet := range m.Pack(frames, 1) {
		m.write(m.rtp, packet)
		<-clock.C
	}
}

// Packet is an RTP packet from the gateway.
type Packet struct {
	rtp.Header
	Wire, Clear []byte
	Frame       []byte // its one AMR-WB frame
}

// ExpectVoice returns the next so many packets. Each must be protected and laid out as agreed.
func (m *Media) ExpectVoice(count int) []Packet {
	m.tb.Helper()
	packets := make([]Packet, count)
	for i := range packets {
		packets[i] = m.unpack(m.expect(m.rtp, fmt.Sprintf("voice packet %d of %d", i+1, count)))
	}
	return packets
}

// VoiceSoFar returns the packets that are waiting, for an over whose pauses may have been shortened.
func (m *Media) VoiceSoFar() (packets []Packet) {
	m.tb.Helper()
	for wire := m.read(m.rtp, quiet); wire != nil; wire = m.read(m.rtp, quiet) {
		packets = append(packets, m.unpack(wire))
	}
	return packets
}

func (m *Media) unpack(wire []byte) Packet {
	m.tb.Helper()
	plain := wire
	if m.voice.in != nil {
		plain = must(m.voice.in.DecryptRTP(nil, wire, nil))(m.tb)
	}
	var parsed rtp.Packet
	var payload amrwb.Payload
	err := cmp.Or(parsed.Unmarshal(plain), amrwb.Format{OctetAlign: m.OctetAlign}.Unpack(&payload, parsed.Payload))
	if err != nil || payload.Len() != 1 || parsed.PayloadType != m.PayloadType {
		m.tb.Fatalf("a packet has type %d and %d frames: %v", parsed.PayloadType, payload.Len(), err)
	}
	return Packet{parsed.Header, wire, plain, payload.Frame(0)}
}

// ExpectNoVoice fails if a packet is waiting, or comes soon.
func (m *Media) ExpectNoVoice() {
	m.tb.Helper()
	if packet := m.read(m.rtp, quiet); packet != nil {
		m.tb.Fatalf("the peer got voice, and expected none: %x", packet)
	}
}
