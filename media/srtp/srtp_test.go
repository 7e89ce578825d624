package srtp

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"testing"
)

func testKey(fill byte) Key {
	return Key{Master: bytes.Repeat([]byte{fill}, MasterSize), Salt: bytes.Repeat([]byte{fill}, SaltSize), MKI: []byte{1, 2, 3, 4}}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func voice(ssrc uint32, sequence uint16) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence)
	return append(binary.BigEndian.AppendUint32(append(packet, 0, 0, 0, 0), ssrc), "speech"...)
}

func control(ssrc uint32) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 2}, ssrc), "TEST"...)
}

func expectError(t *testing.T, want error) func([]byte, error) {
	return func(_ []byte, got error) {
		t.Helper()
		if !errors.Is(got, want) {
			t.Fatalf("got error %v, want %v", got, want)
		}
	}
}

func TestVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Protocol, MKI, Plain, Protected string
			Master                          string `json:"master_key"`
			Salt                            string `json:"master_salt"`
			ROC                             uint32
			Carried                         bool `json:"roc_carried"`
		}
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/packets.json")), &file); err != nil || len(file.Vectors) == 0 {
		t.Fatalf("no vectors: %v", err)
	}
	unhex := func(text string) []byte { return must(hex.DecodeString(text)) }
	for i, v := range file.Vectors {
		key := Key{Master: unhex(v.Master), Salt: unhex(v.Salt), MKI: unhex(v.MKI), CarryCounter: v.Carried}
		s, r := must(NewSender(key)), must(NewReceiver(key))
		s.sources[0x12345678] = &sentIndices{firstRollovers: v.ROC}
		seal, open := s.RTP, r.RTP
		if v.Protocol == "SRTCP" {
			seal, open = s.RTCP, r.RTCP
		}
		packet := unhex(v.Plain)
		if packet = must(seal(packet, packet)); !bytes.Equal(packet, unhex(v.Protected)) {
			t.Errorf("vector %d: sealed as %x", i, packet)
		}
		if packet = must(open(packet, packet)); !bytes.Equal(packet, unhex(v.Plain)) {
			t.Errorf("vector %d: opened as %x", i, packet)
		}
		expectError(t, ErrReplay)(open(nil, unhex(v.Protected)))
	}
}

func TestNilPassesThrough(t *testing.T) {
	var s *Sender
	var r *Receiver
	for _, pass := range []func(dst, packet []byte) ([]byte, error){s.RTP, s.RTCP, r.RTP, r.RTCP} {
		if got := must(pass([]byte("old"), []byte("packet"))); string(got) != "packet" {
			t.Errorf("got %q", got)
		}
	}
}

func TestKeysAreNeverShown(t *testing.T) {
	key := testKey('z')
	var shown bytes.Buffer
	fmt.Fprintf(&shown, "%v %+v %#v %s %x %d %+v %+v", key, &key, key, key, key, key, must(NewSender(key)), must(NewReceiver(key)))
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "key", key, "keys", []Key{key})
	for _, bad := range []Key{{Master: key.Master[1:], Salt: key.Salt}, {Master: key.Master, Salt: key.Master}} {
		_, senderErr := NewSender(bad)
		_, receiverErr := NewReceiver(key, bad)
		if senderErr == nil || receiverErr == nil {
			t.Fatal("a key of the wrong length was accepted")
		}
		fmt.Fprint(&shown, senderErr, receiverErr)
	}
	for _, form := range []string{"zzz", "7a7a7a", "122 122", "0x7a,", "enp6"} {
		if strings.Contains(shown.String(), form) {
			t.Errorf("%q is in %s", form, &shown)
		}
	}
}

func TestAlteredAndClearPacketsLeaveNoState(t *testing.T) {
	key := testKey(1)
	key.CarryCounter = true
	s, r := must(NewSender(key)), must(NewReceiver(key))
	for _, c := range []struct {
		plain      []byte
		seal, open func(dst, packet []byte) ([]byte, error)
	}{{voice(7, 1), s.RTP, r.RTP}, {control(7), s.RTCP, r.RTCP}} {
		packet := must(c.seal(nil, c.plain))
		for bit := range 8 * len(packet) {
			altered := bytes.Clone(packet)
			altered[bit/8] ^= 1 << (bit % 8)
			for _, bad := range [][]byte{altered, packet[:bit/8]} {
				if _, err := c.open(nil, bad); err == nil {
					t.Fatalf("accepted %x for %x", bad, packet)
				}
			}
		}
		expectError(t, ErrUnknownKey)(c.open(nil, c.plain))
		if k := r.keys[0]; len(k.sources) != 0 || len(k.met) > contextSources {
			t.Errorf("state for %d and %d sources", len(k.sources), len(k.met))
		}
		must(c.open(nil, packet))
		clear(r.keys[0].sources)
	}
}

func TestEachPacketOpensOnceAcrossRollovers(t *testing.T) {
	s, r := must(NewSender(testKey(1))), must(NewReceiver(testKey(1)))
	random := rand.New(rand.NewPCG(1, 1))
	sequence := uint16(65535)
	must(s.RTP(nil, voice(7, sequence))) // lost, so the receiver joins after a rollover
	for round := range 100 {
		var packets [][]byte
		for range 20 {
			sequence++
			packets = append(packets, must(s.RTP(nil, voice(7, sequence))))
		}
		for _, i := range random.Perm(len(packets)) {
			if got := must(r.RTP(nil, packets[i])); !bytes.Equal(got, voice(7, rtpSequence(packets[i]))) {
				t.Fatalf("round %d: got %x", round, got)
			}
			expectError(t, ErrReplay)(r.RTP(nil, packets[i]))
		}
		sequence += uint16(random.IntN(20000))
	}
}

func TestSenderNeverRepeatsANonce(t *testing.T) {
	s := must(NewSender(testKey(1)))
	for ssrc := range uint32(maxSenderSources) {
		must(s.RTP(nil, voice(ssrc, 500)))
	}
	refused := expectError(t, ErrNonce)
	refused(s.RTP(nil, voice(maxSenderSources, 500)))
	refused(s.RTP(nil, voice(0, 500)))
	refused(s.RTP(nil, voice(0, 500-windowSize)))
	must(s.RTP(nil, voice(0, 501)))

	s.sources[1].rtp.use(maxRTPIndex)
	refused(s.RTP(nil, voice(1, 0)))
	s.sources[1].rtcp = maxRTCPIndex - 1
	must(s.RTCP(nil, control(1)))
	refused(s.RTCP(nil, control(1)))
}

func TestANewKeyMayGoOnCountingOrStartAfresh(t *testing.T) {
	out, in := must(NewSender(testKey(1))), must(NewReceiver(testKey(1)))
	for _, sequence := range []uint16{100, 30000, 60000, 20000, 50000, 10000} { // two rollovers
		must(in.RTP(nil, must(out.RTP(nil, voice(7, sequence)))))
	}
	for name, next := range map[string]*Sender{"going on": must(out.WithKey(testKey(2))), "afresh": must(NewSender(testKey(2)))} {
		if _, err := must(in.WithKeys(testKey(2))).RTP(nil, must(next.RTP(nil, voice(7, 10001)))); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	expectError(t, ErrNonce)(must(out.WithKey(testKey(1))).RTP(nil, voice(7, 10000)))
}

func TestSharedKeyStartsAtRandom(t *testing.T) {
	key := testKey(1)
	key.Shared = true
	expectError(t, ErrNonce)(must(NewSender(key)).RTP(nil, voice(7, 1)))
	key.CarryCounter = true
	sealed := map[string]bool{}
	for range 4 {
		s, r := must(NewSender(key)), must(NewReceiver(key))
		rtp, rtcp := must(s.RTP(nil, voice(7, 1))), must(s.RTCP(nil, control(7)))
		must(r.RTP(nil, rtp))
		must(r.RTCP(nil, rtcp))
		sealed[string(rtp)], sealed[string(rtcp)] = true, true
	}
	if len(sealed) != 8 {
		t.Errorf("only %d of 8 packets differ", len(sealed))
	}
}

func TestConcurrentUsersShareTheIndex(t *testing.T) {
	s, r := must(NewSender(testKey(1))), must(NewReceiver(testKey(1)))
	var users sync.WaitGroup
	for range 4 {
		users.Go(func() {
			for range windowSize / 4 {
				if _, err := r.RTCP(nil, must(s.RTCP(nil, control(7)))); err != nil {
					t.Error(err)
				}
			}
		})
	}
	users.Wait()
}

func TestReceiverSettlesOnTheKeyThatAuthenticates(t *testing.T) {
	other := testKey(3)
	other.MKI = []byte{8, 7, 6, 5, 4, 3, 2, 1}
	r := must(NewReceiver(testKey(1), testKey(2), other))
	sealed := func(key Key, sequence uint16) []byte { return must(must(NewSender(key)).RTP(nil, voice(7, sequence))) }
	expectError(t, ErrAuthentication)(r.RTP(nil, sealed(testKey(9), 1)))
	must(r.RTP(nil, sealed(testKey(2), 2)))
	expectError(t, ErrAuthentication)(r.RTP(nil, sealed(testKey(1), 3)))
	must(r.RTP(nil, sealed(other, 4)))
}

func TestReceiverForgetsTheLongestSilentSource(t *testing.T) {
	s, r := must(NewSender(testKey(1))), must(NewReceiver(testKey(1)))
	for ssrc := range uint32(maxReceiverSources + 1) {
		must(r.RTCP(nil, must(s.RTCP(nil, control(ssrc)))))
		must(r.RTCP(nil, must(s.RTCP(nil, control(0)))))
	}
	sources := r.keys[0].sources
	if _, kept := sources[1]; kept || len(sources) != maxReceiverSources {
		t.Errorf("%d sources; the oldest is kept: %v", len(sources), kept)
	}
}

func FuzzReceiver(f *testing.F) {
	s := must(NewSender(testKey(1)))
	f.Add(must(s.RTP(nil, voice(7, 1))), false)
	f.Add(must(s.RTCP(nil, control(7))), true)
	f.Fuzz(func(t *testing.T, packet []byte, carry bool) {
		key := testKey(1)
		key.CarryCounter = carry
		r := must(NewReceiver(key))
		if got, err := r.RTP(nil, packet); err == nil && !bytes.Equal(got, voice(7, 1)) {
			t.Fatalf("forged rtp %x", got)
		}
		if got, err := r.RTCP(nil, packet); err == nil && !bytes.Equal(got, control(7)) {
			t.Fatalf("forged rtcp %x", got)
		}
	})
}
