package main

import "github.com/spf13/cobra"

func newKeysCommand() *cobra.Command {
	return commandGroup("keys", "Make, list and inspect MIKEY-SAKKE keys")
}
