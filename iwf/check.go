package iwf

import (
	"fmt"
	"log/slog"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
	"github.com/crosspatch-iwf/crosspatch/media"
)

// Check looks beyond the site file, without opening a socket. Its error is a
// fault in the key folder. Its warnings say what will not work.
func Check(site *config.Site) (warnings []string, err error) {
	keys, err := loadKeys(site, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	if err := media.LoadCodecs(); err != nil {
		warnings = append(warnings, fmt.Sprintf("the site cannot run on this machine: %v", err))
	}
	return append(warnings, shortcomings(site, keys)...), nil
}

// shortcomings says what a valid site asks for and will not get.
func shortcomings(site *config.Site, keys *kms.Ring) (warnings []string) {
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if site.Security.PrivateCalls == "required" && len(keys.KeySets()) == 0 {
		warn("private calls must be encrypted, but %s holds no key set: put the KMS's responses there, "+
			"or make test keys with 'crosspatch keys new'", site.Security.Keys)
	}
	for _, fault := range keys.GroupKeyFaults() {
		warn("a group key is not used: %v", fault)
	}
	for _, link := range site.Links {
		warn("radio links are not supported: link %q carries no calls", link.Name)
	}
	return warnings
}
