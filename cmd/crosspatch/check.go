package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/crosspatch-iwf/crosspatch/config"
	"github.com/crosspatch-iwf/crosspatch/iwf"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{Use: "check", Short: "Validate a site file", Args: cobra.NoArgs}
	path := siteFlag(command)
	asJSON := command.Flags().Bool("json", false, "print the effective site, without secrets or paths")
	command.RunE = func(command *cobra.Command, _ []string) error {
		site, err := loadSite(*path)
		if err != nil {
			return err
		}
		report, err := iwf.Check(iwf.Options{Site: site, Protocols: protocols()})
		if err != nil {
			return err
		}
		for _, warning := range report.Warnings {
			fmt.Fprintln(command.ErrOrStderr(), "warning:", warning)
		}
		if *asJSON {
			encoder := json.NewEncoder(command.OutOrStdout())
			encoder.SetIndent("", "  ")
			encoder.SetEscapeHTML(false)
			return encoder.Encode(report.Site)
		}
		fmt.Fprintf(command.OutOrStdout(), "%s is valid: %s\n", *path, summarise(site))
		return nil
	}
	return command
}

func summarise(site *config.Site) string {
	return fmt.Sprintf("%s, %s, %s, %s, %s, %s", counted(len(site.Peers), "peer"), counted(len(site.Consoles), "console"),
		counted(len(site.Users), "user"), counted(len(site.Ranges), "range"),
		counted(len(site.Groups), "group"), counted(len(site.Links), "link"))
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}
