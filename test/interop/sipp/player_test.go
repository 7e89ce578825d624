package sipp

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

const longestScenario = 2 * rig.Patience

// player is one run of SIPp, which plays one dialog or one transaction.
type player struct {
	stage   *stage
	address netip.AddrPort
	dir     string
	done    chan struct{}
	verdict error
	cues    int // awaited so far
}

// sends starts a scenario that opens with a request to the gateway.
func (s *stage) sends(steps ...step) *player { return s.sendsFrom(s.host, steps...) }

func (s *stage) sendsFrom(host netip.Addr, steps ...step) *player {
	gateway := s.gateway.UDP
	if s.transport == "tcp" {
		gateway = s.gateway.TCP
	}
	return s.start(netip.AddrPortFrom(host, s.freePorts()), steps, gateway.String())
}

// county starts a scenario that awaits a request at the server of Alice and Bob.
func (s *stage) county(steps ...step) *player { return s.serve(countyPort, steps) }

// city is the same at Carol's server.
func (s *stage) city(steps ...step) { s.serve(cityPort, steps) }

func (s *stage) serve(port uint16, steps []step) *player {
	s.Helper()
	address := netip.AddrPortFrom(s.host, port)
	for _, earlier := range s.players {
		if earlier.address == address {
			earlier.wait()
		}
	}
	p := s.start(address, steps)
	listening := fmt.Sprintf("%08X:%04X 00000000:0000", binary.NativeEndian.Uint32(s.host.AsSlice()), port)
	p.await("SIPp to listen", "/proc/net/"+s.transport, listening)
	return p
}

// freePorts returns the first of ten ports for the next player.
func (s *stage) freePorts() uint16 { return uint16(firstFreePort + 10*len(s.players)) }

func (s *stage) start(address netip.AddrPort, steps []step, remote ...string) *player {
	p := &player{stage: s, address: address, dir: s.TempDir(), done: make(chan struct{})}
	script := newScript(s.T, steps)
	if err := os.WriteFile(filepath.Join(p.dir, "scenario.xml"), []byte(render("scenario", script)), 0o600); err != nil {
		s.Fatal(err)
	}
	args := fmt.Sprintf(`-sf scenario.xml -m 1 -r 1000 -nostdin -max_recv_loops 1 -max_socket 16 -t %c1
		-i %[2]s -mi %[2]s -ci %[2]s -bind_local -p %d -cp %d -mp %d -timeout %.0fs -timeout_error
		-trace_msg -message_file messages -trace_err -error_file errors -trace_logs -log_file cues`,
		s.transport[0], address.Addr(), address.Port(), s.freePorts()+1, s.freePorts()+2, longestScenario.Seconds())
	ctx, stop := context.WithTimeout(s.Context(), longestScenario+5*time.Second)
	command := exec.CommandContext(ctx, "sipp", slices.Concat(strings.Fields(args), script.options, remote)...)
	command.Dir = p.dir
	go func() {
		defer close(p.done)
		defer stop()
		p.verdict = command.Run()
	}()
	s.Cleanup(func() {
		<-p.done
		s.evidence.add(s.Name(), p.received())
		if s.Failed() {
			s.Logf("SIPp at %v: %v\n%s\n%s", address, p.verdict, p.file("errors"), p.file("messages"))
		}
	})
	s.players = append(s.players, p)
	return p
}

// wait ends the test unless the scenario passes.
func (p *player) wait() *player {
	p.stage.Helper()
	if <-p.done; p.verdict != nil {
		p.stage.Fatalf("SIPp at %v failed", p.address)
	}
	return p
}

// awaitCue returns once the scenario has come to its next cue.
func (p *player) awaitCue() {
	p.stage.Helper()
	p.cues++
	p.await("SIPp's cue", filepath.Join(p.dir, "cues"), strings.Repeat("cue\n", p.cues))
}

func (p *player) await(what, path, text string) {
	p.stage.Helper()
	rig.Eventually(p.stage, what, func() bool {
		select {
		case <-p.done:
			p.wait()
		default:
		}
		content, _ := os.ReadFile(path) // it may not be there yet
		return strings.Contains(string(content), text)
	})
}

func (p *player) file(name string) string {
	content, _ := os.ReadFile(filepath.Join(p.dir, name)) // SIPp makes a log only when it needs one
	return string(content)
}

var receivedHeading = regexp.MustCompile(`message received \[(\d+)\] bytes :\n\n`)

// received returns what the gateway sent, from SIPp's message log.
func (p *player) received() (messages []string) {
	log := p.file("messages")
	for _, at := range receivedHeading.FindAllStringSubmatchIndex(log, -1) {
		length, _ := strconv.Atoi(log[at[2]:at[3]])
		messages = append(messages, log[at[1]:min(at[1]+length, len(log))])
	}
	return messages
}
