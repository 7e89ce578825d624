package rig

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v2"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

// A packet of group voice ends with an MKI and then its rollover counter (TS 33.180 7.5.1, RFC 4771).
const (
	groupMKISize = 8
	counterSize  = 4
)

// GMK returns a group's key, which differs from that of any other serial.
func GMK(serial byte) mikey.Key {
	return mikey.Key{ID: 0x03ff7a00 | uint32(serial), Secret: [16]byte{serial, 1, 2, 3}, Rand: bytes.Repeat([]byte{serial}, 16)}
}

// KeyLine returns the line of a site file that gives a key under that name.
func KeyLine(name string, key mikey.Key) string {
	return fmt.Sprintf("%s = { id = \"%08x\", key = \"%x\", rand = \"%x\" }\n", name, key.ID, key.Secret, key.Rand)
}

// talkerContext is pion's SRTP for one packet of a talker.
func (m *Media) talkerContext(gmk mikey.Key, talker string, packet []byte, counter uint32) *srtp.Context {
	m.tb.Helper()
	master, salt, mki := gmk.GroupSRTP(gmk.GUKID(talker))
	context := must(srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(mki)))(m.tb)
	var header rtp.Header
	must(header.Unmarshal(packet))(m.tb)
	context.SetROC(header.SSRC, counter)
	return context
}

// SayUnder sends frames under a talker's key and a rollover counter.
func (m *Media) SayUnder(gmk mikey.Key, talker string, counter uint32, frames [][]byte) {
	m.tb.Helper()
	for _, packet := range m.Pack(frames, 1) {
		sealed := must(m.talkerContext(gmk, talker, packet, counter).EncryptRTP(nil, packet, nil))(m.tb)
		m.write(m.rtp, binary.BigEndian.AppendUint32(sealed, counter))
	}
}

// ExpectVoiceUnder returns the next so many frames. Each packet must name the talker's
// key, and open with it and with no counter but its own.
func (m *Media) ExpectVoiceUnder(gmk mikey.Key, talker string, count int) (frames [][]byte) {
	m.tb.Helper()
	named := binary.BigEndian.AppendUint64(nil, uint64(gmk.ID)<<32|uint64(gmk.GUKID(talker)))
	for range count {
		wire := m.expect(m.rtp, "protected voice")
		sealed, counter := slices.Clip(wire[:len(wire)-counterSize]), binary.BigEndian.Uint32(wire[len(wire)-counterSize:])
		if mki := sealed[len(sealed)-groupMKISize:]; !bytes.Equal(mki, named) {
			m.tb.Fatalf("a packet has the MKI %x, want %x for %s", mki, named, talker)
		}
		plain := must(m.talkerContext(gmk, talker, sealed, counter).DecryptRTP(nil, sealed, nil))(m.tb)
		frames = append(frames, m.unpack(plain).Frame)
	}
	return frames
}
