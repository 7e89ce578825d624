package groupkey

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/media/srtp"
)

const alice, bob = "sip:alice@example.org", "sip:bob@example.org"

var noon = time.Date(2027, 3, 10, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func gmk(id byte) *mikey.Key {
	return &mikey.Key{ID: uint32(id), Secret: [16]byte{id}, Rand: []byte{id}}
}

func setOf(keys ...*mikey.Key) *Set { return NewSet(keys, nil, false) }

func voice(ssrc uint32, sequence uint16) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence)
	return append(binary.BigEndian.AppendUint32(append(packet, 0, 0, 0, 0), ssrc), "speech"...)
}

func say(s *Senders, talker string, ssrc uint32, sequence uint16) []byte {
	return must(must(s.For(talker, noon)).RTP(nil, voice(ssrc, sequence)))
}

// trailer returns the GMK-ID of a protected packet, and its index.
func trailer(packet []byte) (gmkID uint32, index uint64) {
	end := packet[len(packet)-12:]
	return binary.BigEndian.Uint32(end), uint64(binary.BigEndian.Uint32(end[8:]))<<16 | uint64(binary.BigEndian.Uint16(packet[2:]))
}

func wantRefusal(t *testing.T, r *srtp.Receiver, packet []byte, want error) {
	t.Helper()
	if _, err := r.RTP(nil, packet); !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

// The GMK is of Alea's sample message; pion/srtp made the packets, and libsrtp agrees.
func TestGroupPacketVectors(t *testing.T) {
	unhex := func(text string) []byte { return must(hex.DecodeString(text)) }
	set := setOf(&mikey.Key{
		ID: 0x06dbc5e2, Secret: [16]byte(unhex("b1c9d5b7483511820ccfd06b58ef139b")), Rand: unhex("b97600f1ee9b6caa2d1fca9b66f66e47"),
	})
	plain := unhex("8060000100000140123456780102030405060708090a0b0c0d0e0f101112")
	for _, packet := range []string{
		"8060000100000140123456785b8579e6376a726f86a89340b1f3944572d8fe4d12c47f6a7d62482e280c74e0786a06dbc5e20c34088800000000",
		"806000010000014012345678e6c3cbf16eb37bed72806d390af45c6b34151217d1da41a79165e4c5fe8f7ce5b5a106dbc5e20c34088800000003",
	} {
		if got := must(set.NewReceiver().RTP(nil, unhex(packet))); !bytes.Equal(got, plain) {
			t.Errorf("opened as %x", got)
		}
	}
	sent := say(set.NewSenders(), "sip:u1alea@veronica-cluster", 1, 1)
	if mki := sent[len(sent)-12 : len(sent)-4]; !bytes.Equal(mki, unhex("06dbc5e20c340888")) {
		t.Errorf("sent the MKI %x", mki)
	}
}

func TestClearGroupHasNoState(t *testing.T) {
	set := NewSet(nil, nil, false)
	sender, err := set.NewSenders().For(alice, noon)
	if set != nil || set.Usable() != nil || set.NewReceiver() != nil || sender != nil || err != nil {
		t.Errorf("got %v, %v, %v", set, sender, err)
	}
}

func TestKeyedGroupNeitherSendsNorAcceptsClearVoice(t *testing.T) {
	keyless := NewSet(nil, nil, true)
	if _, err := keyless.NewSenders().For(alice, noon); err == nil || keyless.Usable() == nil {
		t.Error("a group without a key may send")
	}
	for _, set := range []*Set{keyless, setOf(gmk(1))} {
		r := set.NewReceiver()
		for _, packet := range [][]byte{nil, voice(1, 1), append(voice(1, 1), make([]byte, 60)...), say(setOf(gmk(2)).NewSenders(), bob, 1, 1)} {
			wantRefusal(t, r, packet, srtp.ErrUnknownKey)
			if _, err := r.RTCP(nil, packet); err == nil {
				t.Errorf("%x passed as RTCP", packet)
			}
		}
	}
}

func TestOldAndNewGMKAreBothHeardOnce(t *testing.T) {
	sameID := gmk(3)
	sameID.ID = 1
	r := NewSet([]*mikey.Key{gmk(1)}, []kms.GroupKey{{Key: gmk(2), Expiry: noon.AddDate(-9, 0, 0)}, {Key: sameID}}, true).NewReceiver()
	for _, key := range []*mikey.Key{gmk(1), gmk(2), sameID} {
		packet := say(setOf(key).NewSenders(), alice, 7, 1)
		if got := must(r.RTP(nil, packet)); !bytes.Equal(got, voice(7, 1)) {
			t.Errorf("heard %x", got)
		}
		wantRefusal(t, r, packet, srtp.ErrReplay)
	}
}

func TestChoiceOfTheSendingKey(t *testing.T) {
	hour := func(n int) time.Time { return noon.Add(time.Duration(n) * time.Hour) }
	stored := []kms.GroupKey{
		{Key: gmk(1), Activation: hour(0), Expiry: hour(10)},
		{Key: gmk(2), Activation: hour(2), Expiry: hour(4)},
		{Key: gmk(3), Activation: hour(20), Expiry: hour(30)},
	}
	senders := NewSet(nil, stored, true).NewSenders()
	for at, want := range map[int]uint32{-5: 1, 1: 1, 2: 2, 5: 1, 12: 1, 18: 3, 25: 3, 99: 3} {
		if got, _ := trailer(must(must(senders.For(alice, hour(at))).RTP(nil, voice(1, 1)))); got != want {
			t.Errorf("hour %d: sent under GMK %d, want %d", at, got, want)
		}
	}
	if got, _ := trailer(say(NewSet([]*mikey.Key{gmk(8), gmk(9)}, stored, true).NewSenders(), alice, 1, 1)); got != 8 {
		t.Errorf("sent under GMK %d, not the first configured one", got)
	}
	first := must(senders.For(alice, noon))
	if first == must(senders.For(bob, noon)) || first != must(senders.For(alice, hour(1))) {
		t.Error("senders are not one to a talker")
	}
}

// There are more talkers and SSRCs than any table holds, and sequence numbers are arbitrary.
func TestIndexOfAnSSRCOnlyRisesWhoeverTalks(t *testing.T) {
	set, random := setOf(gmk(1)), rand.New(rand.NewPCG(33, 180))
	senders, r, highest := set.NewSenders(), set.NewReceiver(), map[uint32]uint64{}
	for over := range 10000 {
		talker, ssrc := alice, uint32(0)
		if over%2 == 0 {
			talker, ssrc = fmt.Sprint(random.IntN(1200)), uint32(over/2%4400)
		}
		packet := say(senders, talker, ssrc, uint16(random.IntN(4)<<14))
		_, index := trailer(packet)
		if last, used := highest[ssrc]; used && index <= last {
			t.Fatalf("over %d: index %x follows %x", over, index, last)
		}
		highest[ssrc] = index
		must(r.RTP(nil, packet))
	}
	if len(senders.senders) > maxSenders {
		t.Errorf("%d senders are kept", len(senders.senders))
	}
}

func TestTalkerWhoRejoinsUnderTheSameSSRCHasFreshNoncesAndIsHeard(t *testing.T) {
	set, used := setOf(gmk(1)), map[uint64]bool{}
	r := set.NewReceiver()
	for range 20 {
		packet := say(set.NewSenders(), alice, 7, 1)
		_, index := trailer(packet)
		if used[index] {
			t.Fatalf("index %x is used again", index)
		}
		used[index] = true
		must(r.RTP(nil, packet))
	}
}

func TestForgedTalkersEvictNobody(t *testing.T) {
	set := setOf(gmk(1))
	r, packet := set.NewReceiver(), say(set.NewSenders(), alice, 7, 1)
	must(r.RTP(nil, packet))
	for guk := range uint32(1500) {
		forged := bytes.Clone(packet)
		binary.BigEndian.PutUint32(forged[len(forged)-8:], guk)
		wantRefusal(t, r, forged, srtp.ErrAuthentication)
	}
	wantRefusal(t, r, packet, srtp.ErrReplay)
}

func FuzzReceiver(f *testing.F) {
	set := setOf(gmk(1))
	f.Add(say(set.NewSenders(), alice, 7, 1))
	f.Fuzz(func(t *testing.T, packet []byte) {
		if got, err := set.NewReceiver().RTP(nil, packet); err == nil && !bytes.Equal(got, voice(7, 1)) {
			t.Fatalf("forged %x", got)
		}
	})
}
