package sipp

import (
	"encoding/base64"
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// The plays share one ring, which validates each key set only once.
var shared struct {
	once sync.Once
	ring *kms.Ring
}

func keys(t *testing.T) *kms.Ring {
	shared.once.Do(func() { shared.ring = rig.Keys(t, 0) })
	return shared.ring
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func seal(t *testing.T, ring *kms.Ring, from, to string) (mikey.Key, []byte) {
	pck, message, err := ring.SealPCK(from, to)
	if err != nil {
		t.Fatal(err)
	}
	return pck, message
}

// key is a fresh PCK.
func key(from, to string) trait {
	return writes(func(m *message) {
		m.seal = func(s *script) []byte {
			_, message := seal(s.t, keys(s.t), from, to)
			return message
		}
	})
}

// iMessage is the given one.
func iMessage(data []byte) trait {
	return trait{
		write:   func(m *message) { m.seal = func(*script) []byte { return data } },
		present: line("a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(data)).present,
	}
}

func (s *stage) fromAlice() []byte {
	_, message := seal(s.T, keys(s.T), rig.Alice, rig.Control)
	return message
}

// resigned returns an I_MESSAGE that Alice has changed and then signed. It is given her UID.
func (s *stage) resigned(change func(m *mikey.Message, uid []byte)) []byte {
	find := func(files, element string) string {
		path := must(filepath.Glob(filepath.Join(rig.KeysDir(s), files)))[0]
		return regexp.MustCompile("<" + element + "[^>]*>([^<]*)").FindStringSubmatch(string(must(os.ReadFile(path))))[1]
	}
	uid := must(base64.StdEncoding.DecodeString(find("alice*", "UserID")))
	signer := must(eccsi.NewPrivateKey(must(eccsi.ParsePublicKey(must(hex.DecodeString(find("*.init.xml", "PubAuthKey"))))), uid,
		must(hex.DecodeString(find("alice*", "UserSigningKeySSK"))), must(hex.DecodeString(find("alice*", "UserPubTokenPVT")))))
	m := must(mikey.Parse(s.fromAlice()))
	change(m, uid)
	return must(m.Sign(signer))
}

// opens returns the PCK for Alice in the first I_MESSAGE that user 2001 has sent a scenario.
func (p *player) opens() mikey.Key {
	s := p.stage
	s.Helper()
	for _, message := range p.received() {
		if found := regexp.MustCompile(`a=key-mgmt:mikey (\S+)`).FindStringSubmatch(message); found != nil {
			pck, err := keys(s.T).OpenPCK(must(base64.StdEncoding.DecodeString(found[1])), rig.Control, rig.Alice)
			if err != nil {
				s.Fatal(err)
			}
			return pck
		}
	}
	s.Fatal("SIPp was sent no I_MESSAGE")
	return mikey.Key{}
}

func TestKeyThatFailsGets488With136AndNeverRings(t *testing.T) {
	t.Parallel()
	fails := func(name, reason string, forge func(*stage) trait) play {
		return play{name, autoAnswer, func(s *stage) {
			s.sends(invite(forge(s)), refused(488, warning("136 "+keyFailed))).wait()
			s.gateway.AwaitLog("warning 136: " + keyFailed + ": [^\n]*" + reason)
			s.desk.ExpectNothing()
		}}
	}
	timed := func(ahead time.Duration) func(*stage) trait {
		return func(s *stage) trait {
			return iMessage(s.resigned(func(m *mikey.Message, _ []byte) { m.Timestamp = mikey.TimestampOf(time.Now().Add(ahead)) }))
		}
	}
	forged := func(s *stage) trait {
		message := s.fromAlice()
		message[len(message)-100] ^= 1
		return iMessage(message)
	}
	perform(t,
		fails("not base64", "base64", func(*stage) trait { return edit(`mikey \S+`, "mikey ?!?") }),
		fails("cut short", "parse", func(s *stage) trait { return iMessage(s.fromAlice()[:200]) }),
		fails("initiator is not the caller", "initiator", func(*stage) trait { return key(rig.Bob, rig.Control) }),
		fails("initiator under another KMS", "initiator", func(s *stage) trait {
			return iMessage(s.resigned(func(m *mikey.Message, _ []byte) { m.Identities[2].Data = []byte("kms.other.example") }))
		}),
		fails("for another user", "responder", func(*stage) trait { return key(rig.Alice, rig.Supervisor) }),
		fails("not a PCK", "purpose", func(s *stage) trait {
			return iMessage(s.resigned(func(m *mikey.Message, _ []byte) { m.CSBID &^= 0xf << 28 }))
		}),
		fails("too old", "time", timed(-10*time.Minute)),
		fails("from the future", "time", timed(10*time.Minute)),
		fails("bad signature", "signature", forged),
		fails("bad signature in an emergency", "signature", func(s *stage) trait { return all(emergency, forged(s)) }),
		fails("signed but does not decapsulate", "decapsulation", func(s *stage) trait {
			return iMessage(s.resigned(func(m *mikey.Message, _ []byte) { m.SAKKE.Data[len(m.SAKKE.Data)-1] ^= 1 }))
		}),
		fails("replayed in another dialog", "replay", func(s *stage) trait {
			once := iMessage(s.fromAlice())
			s.sends(invite(once), accepted(), bye()).wait()
			s.ends("normal")
			return once
		}),
	)
}

func TestSecurityPolicyOfCallsToAConsole(t *testing.T) {
	t.Parallel()
	takes := func(name, security string, encrypted bool, offer func(*stage) trait, answer trait) play {
		return play{name, rig.Site{Security: security}, func(s *stage) {
			s.sends(invite(offer(s)), ringing, accepted(answer), bye())
			s.answer(fields{"encrypted": encrypted})
			s.ends("normal")
		}}
	}
	perform(t,
		refusedCall("required refuses an offer without a key", rig.Site{}, invite(inClear), 488, blames("encryption")),
		refusedCall("emergency_in_clear off refuses an emergency without a key",
			rig.Site{Security: "emergency_in_clear = false"}, invite(emergency, inClear), 488, blames("encryption")),
		takes("an emergency needs no key", "", false, func(*stage) trait { return all(emergency, inClear) }, inClear),
		takes("preferred takes a clear call", `private_calls = "preferred"`, false, func(*stage) trait { return inClear }, inClear),
		takes("a key under RTP/AVP is answered in kind", "", true, func(*stage) trait { return edit("SAVP", "AVP") }, inClear),
		takes("hashed initiator", "", true, func(s *stage) trait {
			return iMessage(s.resigned(func(m *mikey.Message, uid []byte) {
				m.Identities[0].Role, m.Identities[0].Data = mikey.RoleHashedInitiator, uid
			}))
		}, like(" RTP/SAVP ")),
	)
}
