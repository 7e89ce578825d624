package main

import (
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/crosspatch-iwf/crosspatch/iwf"
)

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run",
		Short: "Serve a site",
		Long:  "Serve a site, until SIGTERM or SIGINT releases its calls.",
		Args:  cobra.NoArgs,
	}
	path := siteFlag(command)
	levelName := command.Flags().String("log-level", "info", "debug, info, warn or error")
	command.RunE = func(command *cobra.Command, _ []string) error {
		var level slog.Level
		if level.UnmarshalText([]byte(*levelName)) != nil {
			return wrongCall("--log-level must be debug, info, warn or error, not %q", *levelName)
		}
		log := slog.New(slog.NewTextHandler(command.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)

		gateway, err := start(*path, log)
		if err != nil {
			return err
		}
		defer gateway.Close()
		for {
			select {
			case <-hangups:
				log.Warn("reloading is not supported: the site runs on unchanged; restart to apply the site file")
			case <-command.Context().Done():
				log.Info("shutting down")
				return nil
			}
		}
	}
	return command
}

func start(path string, log *slog.Logger) (*iwf.Gateway, error) {
	site, err := loadSite(path)
	if err != nil {
		return nil, err
	}
	gateway, err := iwf.Start(iwf.Options{Site: site, Protocols: protocols(), Agent: "Crosspatch/" + version(), Log: log})
	if err != nil {
		return nil, err
	}
	log.Info("serving", "domain", site.Gateway.Domain, "sip", gateway.SIPAddresses(), "http", gateway.HTTPAddress(), "version", version())
	return gateway, nil
}
