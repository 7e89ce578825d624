package interop

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v2"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const (
	gmkKey  = "a GMK for a test"
	gmkRand = "and now its RAND"
	gmkID   = 0x03ff7a19
)

func gmkHash(parts ...[]byte) []byte {
	mac := hmac.New(sha256.New, []byte(gmkKey))
	mac.Write(slices.Concat(parts...))
	return mac.Sum(nil)
}

// gmkMKI is the GMK-ID and then a talker's GUK-ID (TS 33.180 7.4.2, F.1.3).
func gmkMKI(talker string) []byte {
	salt := gmkHash([]byte{0x50}, []byte(talker), binary.BigEndian.AppendUint16(nil, uint16(len(talker))))
	gukID := gmkID ^ binary.BigEndian.Uint32(salt[28:])&(1<<28-1)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, gmkID), gukID)
}

// gmkOpen knows only the GMK and one packet, as a late entrant does (RFC 3830 4.1.3, RFC 4771).
func gmkOpen(t *testing.T, wire []byte) (mki, frame []byte) {
	t.Helper()
	protected, rollover := wire[:len(wire)-4], binary.BigEndian.Uint32(wire[len(wire)-4:])
	mki = protected[len(protected)-8:]
	derive := func(constant uint32) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{4}, mki[4:], []byte(gmkRand))
		return gmkHash(gmkHash(label), label)
	}
	context, err := srtp.CreateContext(derive(0x2ad01c64)[:16], derive(0x39a2c14b)[:12],
		srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(mki))
	if err != nil {
		t.Fatal(err)
	}
	context.SetROC(binary.BigEndian.Uint32(wire[8:]), rollover)
	plain, err := context.DecryptRTP(nil, protected, nil)
	if err != nil {
		t.Fatalf("the packet %x does not decrypt: %v", wire, err)
	}
	var packet rtp.Packet
	var payload amrwb.Payload
	if packet.Unmarshal(plain) != nil || (amrwb.Format{}).Unpack(&payload, packet.Payload) != nil || payload.Len() != 1 {
		t.Fatalf("the packet %x is not one frame of AMR-WB", plain)
	}
	return mki, payload.Frame(0)
}

func TestFFmpegRecoversWhatAConsoleSaidInAKeyedGroup(t *testing.T) {
	t.Parallel()
	said, other := amrwbSpeak(t, amrwbSentence), amrwbSpeak(t, "All units stand down, the road is open again.")
	gmk := fmt.Sprintf("gmk = { id = \"%08x\", key = \"%x\", rand = \"%x\" }\n", gmkID, gmkKey, gmkRand)
	// Each role has the console talk, and returns when that over has ended.
	for role, talk := range map[string]func(*testing.T) *rig.Media{
		"at a peer": func(t *testing.T) *rig.Media {
			desk := newGroupDesk(t, groupAway, gmk)
			desk.peer.KeepUp()
			m := desk.newMedia()
			m.Profile = "RTP/SAVP"
			desk.summon(m)
			desk.act("press")
			desk.Talk(desk.call, audiotest.Frames(said))
			m.AwaitFloor(floor.Request)
			m.SendFloor(floor.Message{Type: floor.Granted})
			desk.act("release")
			m.AwaitFloor(floor.Release)
			return m
		},
		"homed here": func(t *testing.T) *rig.Media {
			desk := newGroupDesk(t, groupHere, gmk+"members = [2001, 7001]\ntype = \"chat\"")
			m := desk.newMedia()
			m.Profile, m.PayloadType = "RTP/SAVP", 96 // as the console's leg has it, so nothing is repacked
			desk.enter("chat", rig.Alice, m)
			desk.act("press")
			desk.Talk(desk.call, audiotest.Frames(said))
			m.AwaitFloor(floor.Taken)
			desk.act("release")
			m.AwaitFloor(floor.Idle)
			return m
		},
	} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			file := []byte(amrwb.FileMagic)
			for _, wire := range talk(t).SealedVoiceSoFar() {
				mki, frame := gmkOpen(t, wire)
				if want := gmkMKI(rig.Control); !bytes.Equal(mki, want) {
					t.Fatalf("the MKI is %x, want %x", mki, want)
				}
				file = append(file, frame...)
			}
			heard := audiotest.Samples(amrwbFFmpeg(t, file, "-f amr -c:a amrwb", "-f s16le"))
			if right, wrong := audiotest.Likeness(said, heard), audiotest.Likeness(other, heard); right < audiotest.Alike || wrong >= audiotest.Alike {
				t.Errorf("the likeness is %.2f to what was said, and %.2f to other words", right, wrong)
			}
		})
	}
}
