// Package roip has ffmpeg, baresip and tshark judge the rtp and sip links of the built binary.
package roip

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	radioWords = "Engine seven is on scene, smoke showing."
	aliceWords = "Copy that, the ladder is two minutes out."

	wideband = "-f s16le -ar 16000 -ac 1"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// command returns a program that ends with the test, or after a minute.
func command(t *testing.T, program, debianPackage string, args ...string) *exec.Cmd {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, testenv.Program(t, program, debianPackage), args...)
}

func ffmpeg(t *testing.T, args string) *exec.Cmd {
	t.Helper()
	return command(t, "ffmpeg", "ffmpeg", strings.Fields("-v error "+args)...)
}

func pipe(t *testing.T, input []byte, program *exec.Cmd) []byte {
	t.Helper()
	var complaints bytes.Buffer
	program.Stdin, program.Stderr = bytes.NewReader(input), &complaints
	output, err := program.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", program, err, &complaints)
	}
	return output
}

func speak(t *testing.T, words string) []int16 {
	t.Helper()
	spoken := pipe(t, []byte(words), command(t, "espeak-ng", "espeak-ng", "--stdout"))
	return audiotest.Samples(pipe(t, spoken, ffmpeg(t, "-f wav -ignore_length 1 -i - "+wideband+" -")))
}

func judge(t *testing.T, listener string, said, heard []int16) {
	t.Helper()
	likeness := audiotest.Likeness(said, heard)
	t.Logf("%s: likeness %.2f", listener, likeness)
	if likeness < audiotest.Alike {
		t.Errorf("%s heard %d samples that are not the %d that were said", listener, len(heard), len(said))
	}
}

func samplesOf(t *testing.T, frames [][]byte, codec media.Codec) []int16 {
	t.Helper()
	return audiotest.Samples(slices.Concat(rig.Convert(t, frames, codec, media.PCM16)...))
}

// station is a site with one link, on a group that is homed at a scripted peer.
type station struct {
	*rig.Gateway
	t    *testing.T
	home *rig.Home
}

func startStation(t *testing.T, format string, args ...any) *station {
	t.Helper()
	site := rig.Site{More: fmt.Sprintf("[[group]]\nid = 100\nname = 'Fire'\nmcptt_id = %q\n[[link]]\nname = 'tac1'\ngroup = 100\n", rig.Fire)}
	site.More += strings.ReplaceAll(fmt.Sprintf(format, args...), "; ", "\n")
	home := rig.NewHome(t, rig.Serving)
	s := &station{home.Run(home.Write(site.InClear(t))), t, home}
	s.AwaitLog("msg=affiliated")
	return s
}

type linkState struct {
	Up       bool
	Counters map[string]int
}

func (s *station) link() linkState {
	s.t.Helper()
	var links []linkState
	if _, body := s.Get("/v1/links", rig.AdminToken); json.Unmarshal([]byte(body), &links) != nil || len(links) != 1 {
		s.t.Fatalf("/v1/links gave %s", body)
	}
	return links[0]
}

func (s *station) awaitLink(up bool) {
	s.t.Helper()
	rig.Eventually(s.t, fmt.Sprint("the link's up to be ", up), func() bool { return s.link().Up == up })
}

// overUp has MCPTT grant the link the floor, and returns the over.
func (s *station) overUp(call *rig.GroupCall) []int16 {
	s.t.Helper()
	call.AwaitFloor(floor.Request)
	call.Signal(floor.Granted)
	return s.restOfOver(call)
}

func (s *station) restOfOver(call *rig.GroupCall) []int16 {
	s.t.Helper()
	packets := slices.Concat(call.ExpectVoice(50), call.VoiceSoFar())
	call.AwaitFloor(floor.Release)
	call.Signal(floor.Idle)
	return samplesOf(s.t, rig.FramesOf(append(packets, call.VoiceSoFar()...)), media.AMRWB)
}

// overDown has Alice speak, and hold the floor for a second more, in which the words reach the far end.
func (s *station) overDown(call *rig.GroupCall, said []int16) {
	s.t.Helper()
	frames := audiotest.Frames(slices.Concat(said, audiotest.Silence(time.Second)))
	frames = rig.Convert(s.t, frames, media.PCM16, media.AMRWB)
	call.Take(rig.Alice, floor.Normal)
	call.Speak(frames)
	call.Signal(floor.Idle)
}
