// Package demo runs a gateway and a small MCPTT system on loopback, and plays
// scripted calls between them. The system is the same code under another domain.
// Run's goroutine owns the script; each console has one more that reads.
package demo

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"
)

// Options configure the demo.
type Options struct {
	Timeline    io.Writer
	Log         io.Writer // errors of the two sites
	Recordings  string    // a folder; a new temporary one if empty
	KeepServing bool      // until the context ends
}

const scriptTime = time.Minute

// Run returns an error unless all the speech arrived.
func Run(ctx context.Context, options Options) error {
	dir, err := os.MkdirTemp("", "crosspatch-sites-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	sites, err := startSites(dir, slog.New(slog.NewTextHandler(options.Log, &slog.HandlerOptions{Level: slog.LevelError})))
	if err != nil {
		return err
	}
	defer sites.close()
	out := options.Timeline
	fmt.Fprintf(out, "MCPTT system  %-16s SIP %v\nGateway       %-16s SIP %v\n",
		systemDomain, sites.system.SIPAddresses()[0], gatewayDomain, sites.gateway.SIPAddresses()[0])

	echo, err := startEcho(ctx, sites)
	if err != nil {
		return err
	}
	defer echo.stop()
	recordings, err := play(ctx, sites, echo, &timeline{out: out, start: time.Now()})
	if err != nil {
		return err
	}
	if err := judge(out, options.Recordings, recordings); err != nil {
		return err
	}
	if options.KeepServing {
		fmt.Fprintf(out, servingText, sites.gateway.HTTPAddress(), sites.deskToken, sites.adminToken)
		<-ctx.Done()
	}
	return nil
}

const servingText = `
Both sites keep serving until Ctrl-C. Be the dispatcher, and call 7002, which plays back what it hears:

  ws://%[1]v/v1/dispatch
  {"type":"hello","ref":1,"token":"%[2]s"}
  {"type":"call","ref":2,"from":"2001","to":["7002"]}

  curl -H 'Authorization: Bearer %[3]s' http://%[1]v/v1/calls
`

// timeline prints what happens, as it happens.
type timeline struct {
	mu    sync.Mutex
	out   io.Writer
	start time.Time
}

func (t *timeline) heading(text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintf(t.out, "\n%s\n", text)
}

func (t *timeline) note(who, format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	fmt.Fprintf(t.out, "%7.3f s  %-8s %s\n", time.Since(t.start).Seconds(), who, fmt.Sprintf(format, args...))
}
