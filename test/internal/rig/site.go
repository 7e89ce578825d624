package rig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// AdminToken is the admin token of every Site.
const AdminToken = "admin-token-for-tests"

// Token returns the token of the console with the given name.
func Token(console string) string { return "token-for-tests-" + console }

// Site is a site file. Each text field holds further TOML lines for its table.
//
// It has the users 2001, 2002 and 2003, each with a console named after it, and
// 7001 and 7002, who are Alice and Bob at the peer.
type Site struct {
	Gateway, SIP, Media, HTTP, Security string

	Servers []string // of the peer; with none, the site has no peer
	Peer    string

	Control, Supervisor, Deputy, Alice string // lines for those users
	More                               string // further tables
}

// Write writes the site file into a folder of the test's own, and returns its path.
func (s Site) Write(tb testing.TB) string {
	tb.Helper()
	var text strings.Builder
	table := func(header, given string, defaults ...string) {
		fmt.Fprintf(&text, "\n%s\n%s\n", header, given)
		for _, line := range defaults {
			if key, _, _ := strings.Cut(line, "="); !strings.Contains("\n"+given, "\n"+key+"=") {
				fmt.Fprintln(&text, line)
			}
		}
	}
	text.WriteString("version = 1\n")
	table("[gateway]", s.Gateway, `domain = "lmr.example.org"`)
	table("[sip]", s.SIP, `listen = ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"]`)
	table("[media]", s.Media)
	table("[http]", s.HTTP, `listen = "127.0.0.1:0"`, fmt.Sprintf("admin_token = %q", AdminToken))
	table("[security]", s.Security, fmt.Sprintf("keys = %q", KeysDir(tb)))
	for i, lines := range []string{s.Control, s.Supervisor, s.Deputy} {
		id := fmt.Sprint(2001 + i)
		table("[[user]]", lines, "id = "+id, fmt.Sprintf("name = %q", []string{"Control", "Supervisor", "Deputy"}[i]))
		table("[[console]]", fmt.Sprintf("name = %q\ntoken = %q\nusers = [%s]", id, Token(id), id))
	}
	if len(s.Servers) > 0 {
		table("[[peer]]", s.Peer, `name = "county"`, `domains = ["mc.example.org"]`,
			`servers = ["`+strings.Join(s.Servers, `", "`)+`"]`,
			`controlling_psi = "sip:controlling@mc.example.org"`, `participating_psi = "sip:participating@mc.example.org"`)
		table("[[user]]", s.Alice, "id = 7001", `name = "Alice"`, fmt.Sprintf("mcptt_id = %q", Alice))
		table("[[user]]", "", "id = 7002", `name = "Bob"`, fmt.Sprintf("mcptt_id = %q", Bob))
	}
	path := filepath.Join(tb.TempDir(), "site.toml")
	if err := os.WriteFile(path, []byte(text.String()+"\n"+s.More), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}
