package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// encryptedCall has Alice call Control with a key of her making.
func encryptedCall(peer *rig.Peer, console *rig.Console, m *rig.Media) (*rig.Call, mikey.Key) {
	key := m.MakeKey(rig.Alice, rig.Control)
	return peer.CallConsole(console, m), key
}

func carriesKeyID(t *testing.T, packets []rig.Packet, key mikey.Key) {
	t.Helper()
	const tag, mki = 16, 4
	for _, packet := range packets {
		if len(packet.Wire) != len(packet.Clear)+tag+mki || binary.BigEndian.Uint32(packet.Wire[len(packet.Wire)-mki:]) != key.ID {
			t.Fatalf("%x does not end in a tag and the ID of %v", packet.Wire, key)
		}
	}
}

func TestTheKeysMakerSendsWithCSID0UnderEitherProfile(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	for _, profile := range []string{"RTP/AVP", "RTP/SAVP"} {
		m := peer.NewMedia()
		m.Profile = profile
		call, key := encryptedCall(peer, console, m)
		mentions(t, call.SDP, " "+profile+" 99\r\n")
		carriesKeyID(t, bothWays(t, call), key)
		call.End()
	}
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	if rig.KeyIn(call.SDP) == nil {
		t.Fatalf("the offer has no key:\n%s", call.SDP)
	}
	bothWays(t, call)
}

func TestClearForgedAndReplayedVoiceIsNotHeardOnAnEncryptedCall(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	call, key := encryptedCall(peer, console, peer.NewMedia())
	unwanted, said := speech(t, 1, 5), speech(t, 2, 10)

	other := call.Unprotected()
	call.SendVoice(other.Pack(unwanted, 1))
	other = call.Unprotected()
	other.UseKey(key, 1, 0) // the gateway's own direction
	call.SendVoice(other.Pack(unwanted, 1))
	packets := call.Pack(said, 1)
	damaged := bytes.Clone(packets[0])
	damaged[20] ^= 1
	call.SendVoice([][]byte{damaged})
	sameFrames(t, call.Hear(packets[:5], 5), said[:5])
	sameFrames(t, call.Hear(packets, 5), said[5:])
}

func TestTheSameIMessageInAReinviteKeepsTheSRTPState(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	call, _ := encryptedCall(peer, console, peer.NewMedia())
	call.Over(speech(t, 1, 5))
	// A receiver that began anew would take the last of these again. Its source is
	// not the present one, so that only SRTP can know it for a replay.
	early := call.Pack(speech(t, 2, 1), 1)
	call.Hear(early, 1)
	call.SSRC++
	call.Hear(call.Pack(speech(t, 3, 1), 1), 1)

	call.Reoffer()
	call.SendVoice(early)
	bothWays(t, call)

	call.Message = nil
	call.Reoffer()
	bothWays(t, call)
}

func TestANewPCKInAReinviteTakesEffectAndABadOneDoesNot(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	call := peer.TakeCall(console, peer.NewMedia(), nil)
	bothWays(t, call)

	stale := *call.Media
	key := call.MakeKey(rig.Alice, rig.Control)
	call.Reoffer()
	call.SendVoice(stale.Pack(speech(t, 9, 5), 1))
	carriesKeyID(t, bothWays(t, call), key)

	forged := call.Unprotected()
	forged.MakeKey(rig.Bob, rig.Control)
	mentions(t, call.Send("INVITE", rig.With(forged.Describe())).Expect(488).Get("Warning"), `"136 `)
	carriesKeyID(t, bothWays(t, call), key)
}

func TestAFirstToAnswerCalleeMakesTheKeyAndHearsEitherCSID(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	for _, sendID := range []uint8{1, 0} {
		m := peer.NewMedia()
		invite := peer.Invite("first-to-answer", rig.Alice, rig.Control, m)
		callee := incoming(console, object{"answer": "manual", "encrypted": true})
		callee.act("answer")
		answer := invite.Expect(200).Part(rig.SDPType)
		callee.await("connected", object{"encrypted": true})
		m.Connect(answer)
		m.UseKey(m.OpenKey(answer, rig.Control, rig.Alice), sendID, 0)
		call := &rig.Call{Dialog: invite.Dialog, Media: m, Console: console, Number: callee.call}
		bothWays(t, call)
		call.End()
	}
}

func TestAFirstToAnswerCallerOpensTheWinnersKeyAndHearsEitherCSID(t *testing.T) {
	t.Parallel()
	peer, _, console := withPeer(t, rig.Site{})
	for _, sendID := range []uint8{0, 1} {
		number, invite := peer.Dial(console, object{"to": []string{"7001", "7002"}})
		if rig.KeyIn(invite.Part(rig.SDPType)) != nil {
			t.Error("the caller has made a key")
		}
		m := peer.NewMedia()
		m.UseKey(m.MakeKey(rig.Bob, rig.Control), sendID, 1)
		call := peer.Answer(invite, console, number, m, rig.Info(rig.URI("mcptt-called-party-id", rig.Bob)))
		bothWays(t, call)
		call.End()
	}
}

func TestTwoLocalUsersHearEachOtherUnderAKey(t *testing.T) {
	t.Parallel()
	gateway := rig.Start(t, rig.Site{}.Apart())
	control, supervisor := rig.Login(t, gateway.HTTP, "2001", "amr-wb"), rig.Login(t, gateway.HTTP, "2002", "amr-wb")
	// With two targets it is the callee who makes the key.
	for _, targets := range [][]string{{"2002"}, {"2003", "2002"}} {
		caller, callee := dial(control, "2001", nil, targets...), incoming(supervisor, object{"encrypted": true})
		callee.act("answer")
		callee.await("connected", object{"encrypted": true})
		caller.await("connected", object{"encrypted": true, "peer": object{"id": "2002"}})
		over(t, caller, callee)
		over(t, callee, caller)
		caller.hangUp(callee)
	}
}

func TestAMissingKeyEndsACallAsSecurityButNotAnEmergency(t *testing.T) {
	t.Parallel()
	gateway := rig.Start(t, rig.Site{Security: fmt.Sprintf("keys = %q", t.TempDir())}.Apart())
	control, supervisor := gateway.Console("2001"), gateway.Console("2002")
	dial(control, "2001", nil, "2002").ended("security")
	supervisor.ExpectNothing()
	dial(control, "2001", object{"emergency": true}, "2002")
	incoming(supervisor, object{"emergency": true, "encrypted": false})
}

func TestNoTokenOrKeyReachesTheDebugLogOrTheAPI(t *testing.T) {
	t.Parallel()
	peer, gateway, console := withPeer(t, rig.Site{Peer: rig.SPKLine()})
	const mistyped = "a-mistyped-token-of-some-length"
	has(t, rig.Dial(t, gateway.HTTP).Ask("hello", object{"token": mistyped}), object{"code": "unauthorized"})
	gateway.Get("/v1/calls", mistyped)
	m := peer.NewMedia()
	m.UseSPK(rig.SPK())
	call, key := encryptedCall(peer, console, m)
	call.SendVoice(call.Unprotected().Pack(speech(t, 1, 1), 1))
	bothWays(t, call)
	_, listed := gateway.Get("/v1/calls", rig.AdminToken)
	call.End()
	gateway.Stop()

	secrets := [][]byte{[]byte(mistyped), []byte(rig.AdminToken), []byte(rig.Token("2001"))}
	for _, key := range []mikey.Key{key, rig.SPK()} {
		secrets = append(secrets, key.Secret[:])
		for _, csID := range []uint8{0, 1, 6} {
			master, salt := key.SRTP(csID)
			secrets = append(secrets, master, salt)
		}
	}
	shown := gateway.Log() + listed
	mentions(t, shown, "level=DEBUG", "call ended")
	for _, secret := range secrets {
		decimal := strings.Trim(fmt.Sprintf("%d", secret), "[]")
		for _, form := range []string{string(secret), hex.EncodeToString(secret), base64.RawStdEncoding.EncodeToString(secret), decimal} {
			if strings.Contains(shown, form) {
				t.Errorf("%q is shown", form)
			}
		}
	}
}
