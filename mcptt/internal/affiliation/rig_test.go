package affiliation

import (
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/internal/sipua/siptest"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/routing"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	forever  = "Expires: 4294967295"
	never    = "Expires: 0"
	presence = "Event: presence"
)

// site is the gateway's stack, with a peer that speaks hand-written SIP to it.
type site struct {
	*testing.T
	*siptest.Host
	stack   *sipua.Stack
	routes  *routing.Table
	changes chan string
}

func newSite(t *testing.T, onRequest func(sipua.Incoming)) *site {
	t.Helper()
	network := siptest.NewNetwork()
	s := &site{T: t, Host: network.NewHost(t, "127.0.0.2"), changes: make(chan string, 4096)}
	s.routes = &routing.Table{
		Domain: "iwf.example", ParticipatingPSI: "sip:pf@iwf.example", ControllingPSI: "sip:cf@iwf.example", Gateway: "sip:gw@iwf.example",
		Peers: []mcptt.Peer{{Name: "mc", Domains: []string{"mc.example"}, Servers: []mcptt.Endpoint{{Transport: "udp", AddrPort: s.Address}}}},
	}
	var err error
	s.stack, err = sipua.Listen(sipua.Options{
		Listen: []sipua.Address{{Transport: "udp", AddrPort: netip.MustParseAddrPort("127.0.0.1:0")}},
		Admit:  s.routes.Admits, ListenPacket: network.Listen,
		Methods: []string{"PUBLISH", "SUBSCRIBE", "NOTIFY"}, OnRequest: onRequest,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.stack.Close(t.Context()) })
	return s
}

// told checks all that OnChange was told since the last check.
func (s *site) told(want ...string) {
	s.Helper()
	synctest.Wait()
	var got []string
	for len(s.changes) > 0 {
		got = append(got, <-s.changes)
	}
	if !slices.Equal(got, want) {
		s.Fatalf("OnChange was told %q, want %q", got, want)
	}
}

// pidf writes a document in which a user has these clients, or with none has no tuple.
func pidf(group, user string, clients ...string) string {
	var tuple string
	for _, client := range clients {
		tuple += `<m:affiliation client="` + client + `"/>`
	}
	if tuple != "" {
		tuple = `<tuple id="` + user + `"><status>` + tuple + `</status></tuple>`
	}
	return `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" entity="` + group + `">` +
		tuple + `<m:p-id>p1</m:p-id></presence>`
}
