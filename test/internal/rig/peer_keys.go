package rig

import (
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/pion/srtp/v2"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
)

// protection is SRTP straight from pion, so that it checks the gateway's wrapper.
// Its zero value leaves packets in clear.
type protection struct{ out, in *srtp.Context }

func protect(tb testing.TB, key mikey.Key, sendID, receiveID uint8) protection {
	tb.Helper()
	context := func(csID uint8) *srtp.Context {
		master, salt := key.SRTP(csID)
		return must(srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm,
			srtp.MasterKeyIndicator(key.MKI()), srtp.SRTPReplayProtection(64), srtp.SRTCPReplayProtection(64)))(tb)
	}
	return protection{context(sendID), context(receiveID)}
}

func (p protection) seal(tb testing.TB, rtcp []byte) []byte {
	tb.Helper()
	if p.out == nil {
		return rtcp
	}
	return must(p.out.EncryptRTCP(nil, rtcp, nil))(tb)
}

func (p protection) open(tb testing.TB, rtcp []byte) []byte {
	tb.Helper()
	if p.in == nil {
		return rtcp
	}
	return must(p.in.DecryptRTCP(nil, rtcp, nil))(tb)
}

// UseKey protects voice with the keys of these crypto session IDs.
func (m *Media) UseKey(key mikey.Key, sendID, receiveID uint8) {
	m.tb.Helper()
	m.voice = protect(m.tb, key, sendID, receiveID)
}

// MakeKey draws a PCK for the next SDP. Its maker sends with CS-ID 0 (TS 33.180 table E.1.3-1).
func (m *Media) MakeKey(from, to string) mikey.Key {
	m.tb.Helper()
	key, message, err := m.peer.Keys().SealPCK(from, to)
	m.Message = must(message, err)(m.tb)
	m.UseKey(key, 0, 1)
	return key
}

// OpenKey uses the PCK in the gateway's SDP.
func (m *Media) OpenKey(sdp, from, to string) mikey.Key {
	m.tb.Helper()
	key := must(m.peer.Keys().OpenPCK(KeyIn(sdp), from, to))(m.tb)
	m.UseKey(key, 1, 0)
	return key
}

// KeyIn returns the I_MESSAGE in an SDP, or nil.
func KeyIn(sdp string) []byte {
	message, err := base64.StdEncoding.DecodeString(capture(`a=key-mgmt:mikey (\S+)`, sdp))
	if err != nil || len(message) == 0 {
		return nil
	}
	return message
}

// SPK returns the signalling protection key that SPKLine configures.
func SPK() mikey.Key {
	return mikey.Key{ID: 0x3a000001, Secret: [16]byte([]byte("an SPK for tests")), Rand: []byte("and its RAND too")}
}

// SPKLine returns the line for Site.Peer that turns SRTCP on.
func SPKLine() string {
	spk := SPK()
	return fmt.Sprintf(`spk = { id = "%08x", key = "%x", rand = "%x" }`, spk.ID, spk.Secret, spk.Rand)
}

// UseSPK protects floor control and RTCP.
func (m *Media) UseSPK(key mikey.Key) {
	m.tb.Helper()
	m.control = protect(m.tb, key, 6, 6)
}

// Unprotected returns a copy that sends everything in clear, from the same sockets.
func (m *Media) Unprotected() *Media {
	other := *m
	other.voice, other.control = protection{}, protection{}
	return &other
}
