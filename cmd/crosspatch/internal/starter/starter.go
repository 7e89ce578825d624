// Package starter writes a new site: the commented site file, its tokens and its
// test keys. It holds no state.
package starter

import (
	"crypto/rand"
	_ "embed" // for the site file
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
)

// SiteFile is the name that Write gives the site file.
const SiteFile = "site.toml"

//go:embed site.toml
var siteText string

// Write fills a folder, which it makes if need be. If a file of one of its names
// is there already, it writes nothing.
func Write(dir string) error {
	tokens := []string{"admin.token", "desk-1.token", "desk-2.token"}
	for _, name := range append([]string{SiteFile, "keys"}, tokens...) {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%s exists already, so nothing was written: name another folder", filepath.Join(dir, name))
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, name := range tokens {
		if err := create(filepath.Join(dir, name), rand.Text()+"\n", 0o600); err != nil {
			return err
		}
	}
	if err := create(filepath.Join(dir, SiteFile), siteText, 0o644); err != nil {
		return err
	}
	site, err := config.Load(filepath.Join(dir, SiteFile))
	if err != nil {
		return err
	}
	keys := kms.ProvisionOptions{Dir: site.Security.Keys}
	for _, user := range site.Users {
		keys.Users = append(keys.Users, user.MCPTTID)
	}
	_, err = kms.Provision(keys)
	return err
}

func create(path, content string, mode os.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	return errors.Join(err, file.Close())
}
