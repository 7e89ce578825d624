package demo

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/iwf"
	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
)

const (
	systemDomain  = "mc.example.org"
	gatewayDomain = "lmr.example.org"
)

// The system names no controlling_psi for its peer, so its own controlling
// function serves calls both ways, as a real one would.
const systemSite = `version = 1
gateway = { domain = "mc.example.org", psi = "sip:participating@mc.example.org", private_call_idle = "10m" }
sip.listen = ["udp://$SYSTEM"]
http.listen = "127.0.0.1:0"
peer = [{ name = "gateway", domains = ["lmr.example.org"], servers = ["udp://$GATEWAY"], participating_psi = "sip:iwf@lmr.example.org", spk = $SPK }]
console = [{ name = "alice", token = "$ALICE", users = ["7001"], groups = ["100"] }, { name = "echo", token = "$ECHO", users = ["7002"] }]
user = [
  { id = "7001", name = "Alice", mcptt_id = "sip:alice@mc.example.org" },
  { id = "7002", name = "Echo", mcptt_id = "sip:echo@mc.example.org", answer = "auto" },
  { id = "2001", name = "Control", mcptt_id = "sip:2001@lmr.example.org" },
  { id = "9000", name = "The gateway", mcptt_id = "sip:gateway@lmr.example.org" },
]
group = [{ id = "100", name = "Fire Ops", mcptt_id = "sip:fire@mc.example.org", members = ["7001", "9000"], gmk = $GMK }]`

const gatewaySite = `version = 1
gateway.domain = "lmr.example.org"
sip.listen = ["udp://$GATEWAY"]
http = { listen = "127.0.0.1:0", admin_token = "$ADMIN" }
peer = [{ name = "system", domains = ["mc.example.org"], servers = ["udp://$SYSTEM"], controlling_psi = "sip:controlling@mc.example.org", talker_ids = true, spk = $SPK }]
console = [{ name = "desk", token = "$DESK", users = ["2001"], groups = ["100"] }]
user = [
  { id = "2001", name = "Control" },
  { id = "7001", name = "Alice", mcptt_id = "sip:alice@mc.example.org" },
  { id = "7002", name = "Echo", mcptt_id = "sip:echo@mc.example.org" },
]
group = [{ id = "100", name = "Fire Ops", mcptt_id = "sip:fire@mc.example.org", gmk = $GMK }]`

// sites are the two ends of the demo.
type sites struct {
	system, gateway                              *iwf.Gateway
	aliceToken, echoToken, deskToken, adminToken string
}

func startSites(dir string, log *slog.Logger) (*sites, error) {
	systemDir, gatewayDir := filepath.Join(dir, "system"), filepath.Join(dir, "gateway")
	err := errors.Join(
		issueKeys(systemDir, gatewayDir, "sip:alice@"+systemDomain, "sip:echo@"+systemDomain),
		issueKeys(gatewayDir, systemDir, "sip:2001@"+gatewayDomain))
	if err != nil {
		return nil, err
	}
	s := &sites{aliceToken: rand.Text(), echoToken: rand.Text(), deskToken: rand.Text(), adminToken: rand.Text()}
	// Each site must know the other's port, and another program may take one before we do.
	for range 5 {
		if err = s.start(systemDir, gatewayDir, log); !errors.Is(err, syscall.EADDRINUSE) {
			break
		}
	}
	return s, err
}

// issueKeys gives a site a KMS of its own, and the other site that KMS's certificate only.
func issueKeys(dir, otherDir string, users ...string) error {
	issued, err := kms.Provision(kms.ProvisionOptions{Dir: filepath.Join(dir, "keys"), Users: users})
	if err != nil {
		return err
	}
	certificate, err := os.ReadFile(issued.CertificateFile)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Join(otherDir, "keys"), 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(otherDir, "keys", "peer.xml"), certificate, 0o600)
}

func (s *sites) start(systemDir, gatewayDir string, log *slog.Logger) error {
	addresses, err := freeAddresses(2)
	if err != nil {
		return err
	}
	blanks := strings.NewReplacer(
		"$SYSTEM", addresses[0], "$GATEWAY", addresses[1],
		"$ALICE", s.aliceToken, "$ECHO", s.echoToken, "$DESK", s.deskToken, "$ADMIN", s.adminToken,
		"$SPK", sharedKey("3a000001"), "$GMK", sharedKey("03ff7a19"))
	if s.system, err = startSite(systemDir, blanks.Replace(systemSite), log.With("site", "system")); err != nil {
		return err
	}
	if s.gateway, err = startSite(gatewayDir, blanks.Replace(gatewaySite), log.With("site", "gateway")); err != nil {
		s.system.Close()
	}
	return err
}

func sharedKey(id string) string {
	var secret [32]byte
	_, _ = rand.Read(secret[:]) // it never fails
	return fmt.Sprintf(`{ id = %q, key = "%x", rand = "%x" }`, id, secret[:16], secret[16:])
}

func freeAddresses(count int) ([]string, error) {
	var addresses []string
	for range count {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer socket.Close()
		addresses = append(addresses, socket.LocalAddr().String())
	}
	return addresses, nil
}

func startSite(dir, text string, log *slog.Logger) (*iwf.Gateway, error) {
	path := filepath.Join(dir, "site.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return nil, err
	}
	site, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	return iwf.Start(iwf.Options{Site: site, Log: log})
}

func (s *sites) close() {
	s.gateway.Close()
	s.system.Close()
}
