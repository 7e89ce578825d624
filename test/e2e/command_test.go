package e2e

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media/wav"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// run runs a command that must exit with that status.
func run(t *testing.T, dir string, status int, args ...string) rig.Result {
	t.Helper()
	result := rig.Run(t, dir, args...)
	if result.Status != status {
		t.Fatalf("crosspatch %q exits %d, want %d:\n%s%s", args, result.Status, status, result.Stdout, result.Stderr)
	}
	return result
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// filesIn returns what each file under a folder holds.
func filesIn(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(content)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func TestTheDemoCarriesSpeechBothWaysSavesItAndEndsByItself(t *testing.T) {
	t.Parallel()
	rig.NeedCodecs(t)
	for name, flags := range map[string][]string{"with --once": {"--once"}, "without a terminal": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			mentions(t, run(t, dir, 0, append([]string{"demo", "--out", "heard"}, flags...)...).Stdout, "with SRTP", "has the floor")
			files := filesIn(t, dir)
			if len(files) != 6 {
				t.Errorf("the demo left %d files, want one for each of six overs", len(files))
			}
			for name, content := range files {
				samples, err := wav.Read([]byte(content))
				if err != nil || len(samples) < audiotest.Rate || audiotest.Level(samples) < -35 {
					t.Errorf("%s has %d samples at %.0f dB: %v", name, len(samples), audiotest.Level(samples), err)
				}
			}
		})
	}
}

func TestInitWritesASiteThatCarriesAnEncryptedCall(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run(t, dir, 0, "init")
	if result := run(t, dir, 0, "check"); result.Stderr != "" {
		t.Errorf("check warns: %s", result.Stderr)
	}
	files := filesIn(t, dir)
	// Only the addresses change, to ones that the test owns.
	writeFile(t, filepath.Join(dir, "site.toml"), strings.NewReplacer(
		"[sip]\n", "[sip]\nlisten = [\"udp://127.0.0.1:0\"]\n", "[http]\n", "[http]\nlisten = \"127.0.0.1:0\"\n",
		"[media]\n", fmt.Sprintf("[media]\naddress = %q\n", rig.NewHost()), "127.0.0.1:5070", rig.NewPeer(t).Address(),
	).Replace(files["site.toml"]))
	gateway := rig.StartFile(t, filepath.Join(dir, "site.toml"))
	login := func(tokenFile string) *rig.Console {
		desk := rig.Dial(t, gateway.HTTP)
		desk.Do("hello", object{"token": strings.TrimSpace(files[tokenFile]), "codec": "amr-wb"})
		return desk
	}
	caller, callee := desks{control: login("desk-1.token"), supervisor: login("desk-2.token")}.connect(nil)
	over(t, caller, callee)
	_, calls := gateway.Get("/v1/calls", strings.TrimSpace(files["admin.token"]))
	mentions(t, calls, `"encrypted":true`)
}

func TestInitKeepsSecretsPrivateAndOverwritesNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	run(t, dir, 0, "init", "new/site")
	site := filepath.Join(dir, "new/site")
	files, tokens := filesIn(t, site), map[string]bool{}
	for name, content := range files {
		if info, err := os.Stat(filepath.Join(site, name)); err != nil || name != "site.toml" && info.Mode() != 0o600 {
			t.Errorf("%s is not private: %v, %v", name, info.Mode(), err)
		}
		if filepath.Ext(name) == ".token" {
			tokens[content] = true
		}
	}
	if len(tokens) != 3 {
		t.Errorf("there are %d different tokens, want 3", len(tokens))
	}
	mentions(t, run(t, site, 1, "init").Stderr, "exists already")
	if !maps.Equal(files, filesIn(t, site)) {
		t.Error("a second init changed the site")
	}

	dir = t.TempDir()
	writeFile(t, filepath.Join(dir, "desk-2.token"), "mine")
	run(t, dir, 1, "init")
	if files := filesIn(t, dir); !maps.Equal(files, map[string]string{"desk-2.token": "mine"}) {
		t.Errorf("a refused init left %v", files)
	}
}

func TestCheckPrintsTheEffectiveSiteWithoutSecretsOrPaths(t *testing.T) {
	t.Parallel()
	path := rig.Site{Servers: []string{"udp://" + rig.NewPeer(t).Address()}, Peer: rig.SPKLine()}.Write(t)
	dir := filepath.Dir(path)
	mentions(t, run(t, dir, 0, "check").Stdout, "site.toml is valid")
	text := run(t, t.TempDir(), 0, "check", "-c", path, "--json").Stdout
	var site object
	if err := json.Unmarshal([]byte(text), &site); err != nil {
		t.Fatal(err)
	}
	has(t, site, object{
		"gateway":  object{"psi": "sip:iwf@lmr.example.org", "max_calls": 1000},
		"media":    object{"ports": "20000-29999"},
		"security": object{"private_calls": "required", "emergency_in_clear": true, "clock_skew": "5m"},
	})
	for _, hidden := range []string{"token", dir, rig.KeysDir(t), "state", fmt.Sprintf("%x", rig.SPK().Secret), fmt.Sprintf("%x", rig.SPK().Rand)} {
		if strings.Contains(text, hidden) {
			t.Errorf("the JSON shows %q", hidden)
		}
	}
	if files := filesIn(t, dir); len(files) != 1 {
		t.Errorf("check wrote files: %v", files)
	}
}

func TestVersionNamesTheProgram(t *testing.T) {
	t.Parallel()
	if result := run(t, t.TempDir(), 0, "version"); !regexp.MustCompile(`^crosspatch \S+ .*\n$`).MatchString(result.Stdout) || result.Stderr != "" {
		t.Errorf("got %+v", result)
	}
}

func TestAFailureExits1AndAWrongCall2WithTheReasonOnStderr(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "typo.toml"), "version = 1\n[gateway]\ndomain = \"lmr.example.org\"\nmax_cals = 5\n")
	for _, c := range []struct {
		line   string
		status int
		reason string
	}{
		{"check", 1, "site.toml"},
		{"run", 1, "site.toml"},
		{"check -c typo.toml --json", 1, "max_cals"},
		{"run -c typo.toml", 1, "max_cals"},
		{"", 2, "Usage"},
		{"chek", 2, `"check"`},
		{"check --jason", 2, "--jason"},
		{"check site.toml", 2, "site.toml"},
		{"run -c", 2, "-c"},
		{"run --log-level loud", 2, "loud"},
		{"init a b", 2, "at most 1"},
		{"keys", 2, "Usage"},
	} {
		result := run(t, dir, c.status, strings.Fields(c.line)...)
		if mentions(t, result.Stderr, c.reason); result.Stdout != "" {
			t.Errorf("%q printed a result: %s", c.line, result.Stdout)
		}
	}
	mentions(t, run(t, dir, 0, "--help").Stdout, "demo", "init", "check", "run", "keys", "version")
}
