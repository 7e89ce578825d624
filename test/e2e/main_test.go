// Package e2e tests the built binary as consoles, a peer and an operator meet it.
// It needs no third-party program.
package e2e

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

type object = rig.Object

// withPeer starts a site with the scripted peer, and logs Control in with AMR-WB,
// which passes through, so that a test can compare frames exactly.
func withPeer(t *testing.T, site rig.Site) (*rig.Peer, *rig.Gateway, *rig.Console) {
	t.Helper()
	peer := rig.NewPeer(t)
	gateway := peer.Start(site)
	return peer, gateway, rig.Login(t, gateway.HTTP, "2001", "amr-wb")
}

// inClear is withPeer for a site without keys.
func inClear(t *testing.T, site rig.Site) (*rig.Peer, *rig.Gateway, *rig.Console) {
	t.Helper()
	return withPeer(t, site.InClear(t))
}

// desks are a site without keys or a peer, and the consoles of its three users.
type desks struct {
	*rig.Gateway
	control, supervisor, deputy *rig.Console
}

func local(t *testing.T, site rig.Site) desks {
	t.Helper()
	gateway := rig.Start(t, site.InClear(t).Apart())
	login := func(name string) *rig.Console { return rig.Login(t, gateway.HTTP, name, "amr-wb") }
	return desks{gateway, login("2001"), login("2002"), login("2003")}
}

// end is one console's part in a call.
type end struct {
	*rig.Console
	call uint32
}

func dial(console *rig.Console, from string, fields object, to ...string) end {
	request := object{"from": from, "to": to}
	maps.Copy(request, fields)
	return end{console, console.Do("call", request).Call()}
}

func incoming(console *rig.Console, want object) end {
	return end{console, console.Await("incoming", want).Call()}
}

// connect has Control call the Supervisor, who answers.
func (d desks) connect(fields object) (caller, callee end) {
	caller, callee = dial(d.control, "2001", fields, "2002"), incoming(d.supervisor, nil)
	callee.act("answer")
	callee.await("connected", nil)
	caller.await("connected", nil)
	return caller, callee
}

func (e end) about(fields object) object {
	all := object{"call": e.call}
	maps.Copy(all, fields)
	return all
}

func (e end) act(request string)                    { e.Do(request, e.about(nil)) }
func (e end) await(kind string, want object) object { return e.Await(kind, e.about(want)) }
func (e end) floor(state string) object             { return e.await("floor", object{"state": state}) }
func (e end) ended(cause string)                    { e.await("ended", object{"cause": cause}) }

// hangUp releases a call that is up, and waits until both ends know.
func (e end) hangUp(other end) {
	e.act("hangup")
	e.ended("normal")
	other.ended("normal")
}

// speech returns so many frames of AMR-WB, which differ from those of any other seed.
func speech(t *testing.T, seed uint64, frames int) [][]byte {
	t.Helper()
	said := audiotest.Babble(seed, time.Duration(frames)*media.FrameDuration)
	return rig.Encode(t, audiotest.Frames(said), media.Encoding{Mode: amrwb.Mode1265})
}

func sameFrames(t *testing.T, got, want [][]byte) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%d frames arrived, want %d", len(got), len(want))
	}
	for i := range want {
		if !bytes.Equal(got[i], want[i]) {
			t.Fatalf("frame %d is %x, want %x", i, got[i], want[i])
		}
	}
}

func soundsLike(t *testing.T, said []int16, heard [][]byte, codec media.Codec) {
	t.Helper()
	pcm := slices.Concat(rig.Convert(t, heard, codec, media.PCM16)...)
	if likeness := audiotest.Likeness(said, audiotest.Samples(pcm)); likeness < audiotest.Alike {
		t.Errorf("what was heard has a likeness of %.2f to what was said", likeness)
	}
}

// bothWays has each end of a call say an over, which must arrive whole.
func bothWays(t *testing.T, call *rig.Call) []rig.Packet {
	t.Helper()
	ours, theirs := speech(t, 1, 10), speech(t, 2, 10)
	packets := call.Over(ours)
	sameFrames(t, rig.FramesOf(packets), ours)
	sameFrames(t, call.Hear(call.Pack(theirs, 1), len(theirs)), theirs)
	return packets
}

func has(t *testing.T, got, want object) {
	t.Helper()
	if !got.Has(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func mentions(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}
