package e2e

import (
	"bytes"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestBrewCarriesAGroupsSpeechTalkerAndPriorityBothWays(t *testing.T) {
	t.Parallel()
	inBothBrewRoles(t, func(t *testing.T, lines string, connect func(*rig.Gateway) *tetra) {
		s := atPeer(t, withBrew(t, rig.Site{}, lines), "")
		radio, control, call := connect(s.Gateway), s.join("2001"), s.home.Call(rig.Alice)

		said, frames := phrase(t, 1)
		call.Take(rig.Alice, floor.Normal)
		control.sees(object{"id": "7001"})
		began := time.Now()
		call.Say(frames)
		tx := radio.expect(brewTX, 0x59, 0x1b, 0, 0, 100, 0, 0, 0, 0, 0, 0, 0, 1, 40, 'A', 'l', 'i', 'c', 'e', 0)
		control.hears(frames)
		call.Signal(floor.Idle)
		voice, idle := radio.until(brewIdle)
		tetraHears(t, said, voice)
		last := voice[len(voice)-1]
		if !bytes.Equal(idle.id(), tx.id()) || !bytes.Equal(last.id(), tx.id()) {
			t.Errorf("the over %x went on as %x and ended as %x", tx.id(), last.id(), idle.id())
		}
		// Counted from before the speech, since a busy reader shortens the span between two arrivals.
		if took, ended := last.at.Sub(began), idle.at.Sub(began); took < time.Second || ended < 1400*time.Millisecond {
			t.Errorf("1.2 s of speech went out in %v, and its tail had ended after %v", took, ended)
		}

		said, _ = phrase(t, 2)
		id := radio.key(brewID(), engine, 3)
		radio.say(id, said)
		radio.send(brewIdle, id, []byte{0})
		if request := grant(call); request.Priority != floor.Some[uint8](3) {
			t.Errorf("the floor was asked for with priority %v, want 3", request.Priority)
		}
		control.sees(object{"id": "1000001"})
		finish(call)
		soundsLike(t, said, rig.FramesOf(call.VoiceSoFar()), media.AMRWB)
	})
}

func TestBrewPriority15IsAnEmergencyBothWays(t *testing.T) {
	t.Parallel()
	s := atPeer(t, withBrew(t, rig.Site{}, asCore), "")
	radio := baseStation(t, s.Gateway, "bs1", "first", engine)
	id := radio.key(brewID(), engine, 15)
	invite := s.home.Expect("INVITE")
	states(t, invite.Message, elements{"emergency-ind": "true"})
	call := s.home.Accept(invite)
	grant(call)
	radio.send(brewIdle, id, []byte{0})
	finish(call)

	call.Take(rig.Alice, floor.Emergency)
	call.Say(speech(t, 1, 10))
	radio.expect(brewTX, 0x59, 0x1b, 0, 0, 100, 0, 0, 0, 15)
}

func TestABrewCoreRelaysOneTalkerAtATimeAndAnswersTheOthersWithGroupIdle(t *testing.T) {
	t.Parallel()
	s := away(t, withBrew(t, rig.Site{}, asCore))
	first, second := baseStation(t, s.Gateway, "bs1", "first", engine), baseStation(t, s.Gateway, "bs2", "second", ladder)
	untouched := append([]byte{0x80}, bytes.Repeat([]byte{0x7f}, 35)...)
	ends := func(e *tetra, id []byte, cause byte) {
		t.Helper()
		if idle := e.expect(brewIdle, cause); !bytes.Equal(idle.id(), id) {
			t.Fatalf("the over %x has ended, want %x", idle.id(), id)
		}
	}

	first.send(brewTX, brewID(), engine, 555, 0) // not one of the link's groups
	first.send(brewVoice, brewID(), uint16(288), untouched)
	over := first.key(brewID(), engine, 0)
	second.expect(brewTX, 0x41, 0x42, 0x0f, 0, 100)
	doubled := second.key(brewID(), ladder, 14)
	second.send(brewVoice, doubled, uint16(288), untouched)
	ends(second, doubled, 2)
	first.send(brewVoice, over, uint16(288), untouched)
	second.expect(brewVoice, append([]byte{0x20, 1}, untouched...)...)
	first.key(over, engine+2, 0)
	second.expect(brewTX, 0x43, 0x42, 0x0f)

	urgent := second.key(brewID(), ladder, 15)
	ends(second, over, 9)
	ends(first, over, 9)
	first.expect(brewTX, 0x42, 0x42, 0x0f, 0, 100, 0, 0, 0, 15)
	ends(first, urgent, 13) // its talker has vanished

	dropped := second.key(brewID(), ladder, 0)
	first.expect(brewTX)
	second.socket.Close()
	ends(first, dropped, 3)
}

func TestABrewEmergencyThatCutsInOnTheSameLinkIsShownUnderItsOwnTalker(t *testing.T) {
	t.Parallel()
	s := away(t, withBrew(t, rig.Site{}, asCore))
	radio, control := baseStation(t, s.Gateway, "bs1", "first", engine), s.join("2001")
	first := radio.key(brewID(), engine, 0) // it is still waiting for the peer when the emergency comes
	radio.send(brewVoice, first, uint16(288), make([]byte, 36))
	control.sees(object{"id": "1000001"})
	radio.key(brewID(), ladder, 15)
	radio.expect(brewIdle, 9)
	control.sees(object{"id": "1000002"})
}

func TestABrewCoreTellsARadioThatTheFloorWasDenied(t *testing.T) {
	t.Parallel()
	s := atPeer(t, withBrew(t, rig.Site{}, asCore), "")
	radio, call := baseStation(t, s.Gateway, "bs1", "first", engine), s.home.Call(rig.Alice)
	call.Signal(floor.Idle)
	radio.key(brewID(), engine, 0)
	call.AwaitFloor(floor.Request)
	call.Signal(floor.Deny)
	radio.expect(brewIdle, 2)
}

func TestBrewStatus0IsAnAlertAndALaterStatusItsCancel(t *testing.T) {
	t.Parallel()
	inBothBrewRoles(t, func(t *testing.T, lines string, connect func(*rig.Gateway) *tetra) {
		s := atPeer(t, withBrew(t, rig.Site{}, lines+"\ncancel_status = 32769"), "")
		radio := connect(s.Gateway)
		radio.status(engine, 9000000, 1, 2, 3, 4, 5, 6, 7, 8, 0, 0) // as FreeTetra sends it
		radio.expect(brewShortDataReport, 8, 0, 0)
		s.takeAlert("1000001", true).Reply(200, rig.Content{})
		radio.status(engine, 9000000, 0x80, 0)
		radio.expect(brewShortDataReport, 8, 0, 0)
		s.takeAlert("1000001", false).Reply(200, rig.Content{})

		for _, status := range [][]byte{{0, 0}, {0x80, 1}} {
			s.tell(rig.FromGroup(rig.Alice, alertIs(status[0] == 0)))
			radio.expect(brewTransfer, 0x59, 0x1b, 0, 0, 100, 0, 0, 0)
			radio.expect(brewShortData, 16, 0, status[0], status[1])
		}
	})
}

func TestABrewClientRegistersAgainAfterAReconnectAndLeavesPolitely(t *testing.T) {
	t.Parallel()
	lines, accept := scriptedCore(t)
	s := away(t, withBrew(t, rig.Site{}, lines))
	numbers := func(messages []brewMessage, kind int) {
		t.Helper()
		var got []int
		for _, m := range messages {
			if m.kind() != kind || time.Since(time.Unix(int64(m.word(6)), 0)).Abs() > time.Minute {
				t.Errorf("got %x, want kind %x and the time", m.data, kind)
			}
			got = append(got, m.word(2))
		}
		if want := []int{2001, 2002, 2003, 7001, 7002, 9000000}; !slices.Equal(got, want) {
			t.Errorf("kind %x came for %v, want %v", kind, got, want)
		}
	}
	accept().socket.Close()
	s.AwaitLog(`link down.*connection lost`)
	core := accept()
	registered, _ := core.until(brewAffiliate)
	numbers(registered, brewRegister)

	s.Stop()
	core.expect(brewDeaffiliate, 100, 0, 0, 0)
	var left []brewMessage
	for m := range core.messages {
		left = append(left, m)
	}
	numbers(left, brewDeregister)
}

func recorded(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Data(t, "legacy/"+name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// replay sends what the recorded core sent to one of its clients, at its pace less its pauses.
func (e *tetra) replay(client string, pause func(message []byte)) {
	last := 0.0
	for line := range strings.Lines(string(recorded(e.t, "brew-freetetra-session.txt"))) {
		if words := strings.Fields(line); len(words) == 4 && words[1] == client && words[2] == "<" {
			at, _ := strconv.ParseFloat(words[0], 64)
			time.Sleep(time.Duration(min(at-last, 0.1) * float64(time.Second)))
			data, _ := hex.DecodeString(words[3])
			if last = at; e.socket.WriteMessage(websocket.BinaryMessage, data) != nil {
				e.t.Fatal("the gateway has hung up")
			}
			pause(data)
		}
	}
}

func TestTheRecordedFreeTetraEmergencyAndPrivateCallArrive(t *testing.T) {
	t.Parallel()
	lines, accept := scriptedCore(t)
	site := withBrew(t, rig.Site{More: console("callee", "users = [1000002]\ngroups = [101]") +
		"[[group]]\nid = 101\nmcptt_id = \"sip:g101@lmr.example.org\"\n"}, lines+"groups = [101]")
	site.More = strings.Replace(site.More, `users = ["1000001-1000099"]`, "users = [1000001]", 1)
	desk := rig.Login(t, local(t, site).HTTP, "callee", "pcm16")
	group := end{desk, desk.Do("join", object{"from": "1000002", "group": "101"}).Call()}
	var callee end
	core := accept()
	core.replay("B", func(message []byte) {
		switch (brewMessage{data: message}).kind() {
		case brewTX:
			group.await("emergency", object{"on": true, "by": object{"id": "1000001"}})
		case brewSetup:
			callee = incoming(desk, object{"from": object{"id": "1000001"}})
			callee.act("answer")
			core.until(brewConnect)
		}
	})
	callee.floor("taken")
	callee.ended("normal")
}

func TestTheRecordedFreeTetraSessionIsHeard(t *testing.T) {
	t.Parallel()
	dir := filepath.Dir(testenv.Data(t, "legacy/brew-freetetra-session.txt"))
	lines, accept := scriptedCore(t)
	site := rig.Site{More: console("tetra-desk", "users = [2001]\ngroups = [101, 10002]")}
	for _, group := range []string{"101", "10002"} {
		site.More += "[[group]]\nid = " + group + "\nmcptt_id = \"sip:g" + group + "@lmr.example.org\"\n"
	}
	d := local(t, withBrew(t, site, lines+"groups = [101, 10002]\ndecoder = "+standIn(t, "look-up", dir)))
	desk := rig.Login(t, d.HTTP, "tetra-desk", "pcm16")
	talk := end{desk, desk.Do("join", object{"from": "2001", "group": "101"}).Call()}
	echoDesk := rig.Login(t, d.HTTP, "tetra-desk", "pcm16")
	echo := end{echoDesk, echoDesk.Do("join", object{"from": "2001", "group": "10002"}).Call()}

	accept().replay("A", func([]byte) {})
	for range 2 { // the second ends with a release
		talk.await("floor", object{"state": "taken", "talker": object{"id": "1000002"}})
		talk.floor("idle")
	}
	echo.await("floor", object{"state": "taken", "talker": object{"name": "tetra"}})
	echo.floor("idle")
	input := recorded(t, "acelp-input-8k-s16le.raw")
	said := rig.Convert(t, slices.Collect(slices.Chunk(input[:len(input)/320*320], 320)), media.PCM8, media.PCM16)
	soundsLike(t, audiotest.Samples(slices.Concat(said...)), echo.Heard(echo.call), media.PCM16)
}

func TestCheckSaysWhatABrewLinkLacks(t *testing.T) {
	t.Parallel()
	for lines, wanted := range map[string][]string{
		"listen = \":3000\"\nencoder = []\ndecoder = []":          {"encoder", "decoder", "480 bytes of PCM", "cannot ship"},
		`listen = "192.0.2.1:3000"`:                               {"give logins"},
		"remote = \"core:80\"\nregister = [\"9-1\"]":              {"http://HOST:PORT", "7000-7099"},
		"listen = \":3000\"\nlogins = \" \"":                      {"holds no login"},
		"listen = \":3000\"\nusername = \"\"\npassword = \"\"":    {"may be empty"},
		"listen = \":3000\"\ngroups = []\nencoder = \"./absent\"": {"emergency alarm", "until its encoder can be run"},
		"listen = \":3000\"\nencoder = \"cat\"\ndecoder = \"cat\"\ngroups = [100]\n[[link]]\nname = \"twin\"\ntype = \"brew\"\nlisten = \":3000\"": {"its own port"},
		`username = "x"`: {"either remote", "go together"},
	} {
		path := withGroup(withBrew(t, rig.Site{}, lines).InClear(t), "sip:fire@lmr.example.org", "").Write(t)
		result := rig.Run(t, filepath.Dir(path), "check")
		mentions(t, result.Stdout+result.Stderr, wanted...)
	}
}
