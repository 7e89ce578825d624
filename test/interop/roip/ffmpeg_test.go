package roip

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// ffmpegSays streams speech in real time, and returns a wait for its end.
func ffmpegSays(t *testing.T, said []int16, encoder string, from netip.Addr, to netip.AddrPort) (wait func()) {
	t.Helper()
	sender := ffmpeg(t, fmt.Sprintf("-re %s -i - -af aresample=8000,asetnsamples=160 -c:a %s -f rtp rtp://%v?localaddr=%v", wideband, encoder, to, from))
	sender.Stdin = bytes.NewReader(audiotest.Bytes(said))
	return start(t, sender)
}

func start(t *testing.T, program *exec.Cmd) (wait func()) {
	t.Helper()
	var complaints bytes.Buffer
	program.Stderr = &complaints
	if err := program.Start(); err != nil {
		t.Fatal(err)
	}
	return func() {
		t.Helper()
		if err := program.Wait(); err != nil {
			t.Fatalf("%v: %v\n%s", program, err, &complaints)
		}
	}
}

// ffmpegHears has Alice say an over, and judges what ffmpeg receives at an address.
func ffmpegHears(s *station, call *rig.GroupCall, payloadType int, local netip.Addr, at netip.AddrPort) {
	t := s.t
	t.Helper()
	said, description := speak(t, aliceWords), filepath.Join(t.TempDir(), "link.sdp")
	text := fmt.Sprintf("v=0\no=- 0 0 IN IP4 %v\ns=-\nc=IN IP4 %v\nt=0 0\nm=audio %d RTP/AVP %d\n", local, at.Addr(), at.Port(), payloadType)
	if err := os.WriteFile(description, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	var heard bytes.Buffer
	receiver := ffmpeg(t, fmt.Sprintf("-protocol_whitelist file,udp,rtp -probesize 32 -localaddr %v -i %s -t %.2f %s -",
		local, description, float64(len(said))/audiotest.Rate+0.2, wideband))
	receiver.Stdout = &heard
	wait := start(t, receiver)
	// Its port for RTCP is the last that it opens.
	host := at.Addr().As4()
	bound := fmt.Appendf(nil, " %02X%02X%02X%02X:%04X ", host[3], host[2], host[1], host[0], at.Port()+1)
	rig.Eventually(t, "ffmpeg to listen", func() bool { return bytes.Contains(must(os.ReadFile("/proc/net/udp")), bound) })
	s.overDown(call, said)
	wait()
	judge(t, "ffmpeg", said, audiotest.Samples(heard.Bytes()))
}

func TestFFmpegSpeaksBothWaysOnRTPAndAQuietGroupGetsItsFirstSyllable(t *testing.T) {
	t.Parallel()
	ours, theirs := netip.AddrPortFrom(rig.NewHost(), 5004), netip.AddrPortFrom(rig.NewHost(), 5006)
	said := speak(t, radioWords)
	s := startStation(t, "type = 'rtp'; listen = '%v'; remote = '%v'", ours, theirs)
	s.awaitLink(true)

	wait := ffmpegSays(t, said, "pcm_mulaw", theirs.Addr(), ours)
	invite := s.home.Expect("INVITE")
	invite.Reply(100, rig.Content{})
	time.Sleep(600 * time.Millisecond) // a slow set-up, during which the first words are spoken
	call := s.home.Accept(invite, "mc_implicit_request", "mc_granted")
	heard := s.restOfOver(call)
	wait()
	judge(t, "MCPTT", said, heard)
	const syllable = audiotest.Rate * 3 / 10
	judge(t, "MCPTT, at the start", said[:syllable], heard[:syllable+2*audiotest.FrameSamples])

	ffmpegHears(s, call, 0, theirs.Addr(), theirs)
}

func TestFFmpegSpeaksBothWaysOnMulticastRTP(t *testing.T) {
	t.Parallel()
	if !inOwnNetwork(t) {
		return
	}
	group, local, said := netip.MustParseAddrPort("239.255.0.1:5004"), netip.MustParseAddr("127.0.0.1"), speak(t, radioWords)
	s := startStation(t, "type = 'rtp'; remote = '%v'; codec = 'pcma'; interface = 'lo'; ttl = 1", group)
	s.awaitLink(true)
	call := s.home.Call(rig.Alice)

	wait := ffmpegSays(t, said, "pcm_alaw", local, group)
	judge(t, "MCPTT", said, s.overUp(call))
	wait()
	ffmpegHears(s, call, 8, local, group)
	if counters := s.link().Counters; counters["overs_in"] != 1 || counters["overs_dropped"] != 0 {
		t.Errorf("the link heard itself: %v", counters)
	}
}

// inOwnNetwork runs the test again in a network namespace that has nothing but
// loopback, and reports whether this is that run.
func inOwnNetwork(t *testing.T) bool {
	t.Helper()
	const inside = "CROSSPATCH_TEST_OWN_NETWORK"
	testenv.Program(t, "ip", "iproute2")
	if os.Getenv(inside) != "" {
		for _, device := range must(net.Interfaces()) {
			if device.Flags&net.FlagUp != 0 {
				t.Fatalf("this is no new network: %s is up", device.Name)
			}
		}
		pipe(t, []byte("link set lo up multicast on\nroute add 239.0.0.0/8 dev lo\n"), command(t, "ip", "iproute2", "-batch", "-"))
		return true
	}
	var output strings.Builder
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=5m")
	again.Env, again.Stdout, again.Stderr = append(os.Environ(), inside+"=1"), &output, &output
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if err := again.Start(); err != nil {
		t.Skipf("this user may not make a network namespace: %v", err)
	}
	err := again.Wait()
	t.Log(output.String())
	switch {
	case strings.Contains(output.String(), "RTNETLINK answers: Operation not permitted"):
		t.Skip("this user may not configure a network namespace")
	case err != nil:
		t.Fatal(err)
	case strings.Contains(output.String(), "--- SKIP"):
		t.SkipNow()
	}
	return false
}
