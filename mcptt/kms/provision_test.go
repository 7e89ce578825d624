package kms

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// contents returns the files of a folder, which must all be private.
func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := make(map[string]string)
	for _, entry := range must(os.ReadDir(dir)) {
		wantEqual(t, must(entry.Info()).Mode(), fs.FileMode(0o600))
		files[entry.Name()] = string(must(os.ReadFile(filepath.Join(dir, entry.Name()))))
	}
	return files
}

func TestProvisionCreatesThenAdds(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "site", "keys")
	want := Provisioned{
		KMS: "kms.a.example", Created: true, Issued: []string{alice}, Until: time.Date(2028, 11, 29, 23, 59, 59, 0, time.UTC),
		CertificateFile: filepath.Join(dir, "kms.a.example.init.xml"), SecretFile: filepath.Join(dir, "test-kms.json"),
	}
	wantEqual(t, must(Provision(ProvisionOptions{Dir: dir, Users: []string{alice, alice}, Now: today})), want)
	first := contents(t, dir)

	want.Created, want.Issued, want.CertificateFile = false, nil, ""
	wantEqual(t, must(Provision(ProvisionOptions{Dir: dir, Users: []string{"alice@A.example"}, Now: today})), want)
	wantEqual(t, contents(t, dir), first)

	// A year on, Alice lacks one period. The newcomer brings a domain, and a name that must not become a path.
	const stray = "sip:../<b>&@b.example"
	later := today.AddDate(1, 0, 0)
	wantEqual(t, must(Provision(ProvisionOptions{Dir: dir, Users: []string{alice, stray}, Now: later})).Issued, []string{alice, stray})
	second := contents(t, dir)
	wantEqual(t, len(second), len(first)+3)
	for name, text := range first {
		wantEqual(t, second[name], text)
	}

	ring := must(Load(Options{Dir: dir, Now: clock(later.AddDate(1, 0, 0))}))
	wantEqual(t, len(ring.KeySets()), 5)
	wantEqual(t, ring.Certificates()[0].Domains, []string{"a.example", "b.example"})
	call(t, ring, ring, alice, stray)
}

func TestProvisionRefusals(t *testing.T) {
	w := world()
	secret := func(text string) string {
		dir := t.TempDir()
		write(t, filepath.Join(dir, secretFileName), text)
		return dir
	}
	existing := t.TempDir()
	must(Provision(ProvisionOptions{Dir: existing, KMS: "kms.test"}))
	users := []string{alice}
	for reason, o := range map[string]ProvisionOptions{
		"needs a name":                              {Dir: t.TempDir()},
		`"sip:a b@c" is not an MCPTT ID`:            {Dir: t.TempDir(), Users: []string{"sip:a b@c"}},
		"is kms.test, not kms.other":                {Dir: existing, KMS: "kms.other"},
		"has version 2":                             {Dir: secret(`{"version": 2, "kms": []}`), Users: users},
		"test-kms.json: is damaged":                 {Dir: secret(`{"version": 1`), Users: users},
		"another KMS named kms.a.example":           {Dir: folder(t, w.certA), Users: users},
		"holds keys of kms.a.example for a.example": {Dir: folder(t, w.anne), KMS: "kms.test", Users: users},
	} {
		before := contents(t, o.Dir)
		_, err := Provision(o)
		wantError(t, err, reason)
		wantEqual(t, contents(t, o.Dir), before)
	}
}
