// Package brew is the link to TETRA over Brew, as a client of a core or as the core
// that base stations and consoles dial.
//
// One goroutine, the hub's, owns a running link's registrations, overs, calls and
// alerts, in both roles: a client is a hub whose only peer is the core. Connections,
// codecs and the gateway post to it, and it waits for none of them.
package brew

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/acelp"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/conn"
)

// What this link counts, besides the common things.
const (
	countCodecFailures legacy.Counter = "codec_failures"
	countLoginsRefused legacy.Counter = "logins_refused"
	countFiltered      legacy.Counter = "filtered_messages" // of an unknown id or group
	countShortData     legacy.Counter = "short_data_dropped"
	countRejected      legacy.Counter = "rejected_messages" // of ours, by the other end
)

// Protocol is the link of type "brew".
func Protocol(profile legacy.Profile, keys legacy.Settings) legacy.Driver {
	return &driver{profile, readSettings(profile, keys)}
}

type driver struct {
	legacy.Profile
	settings
}

func (*driver) Capabilities() legacy.Capabilities {
	return legacy.Capabilities{ManyGroups: true, Identity: true, Emergency: true, PrivateCalls: true}
}

func (d *driver) Run(ctx context.Context, host legacy.Host) error {
	failed := func(err error) {
		host.Count(countCodecFailures)
		host.Log().Warn("codec failed", "error", err)
	}
	state := newHealth(host)
	encoders, err := acelp.Start(ctx, acelp.Options{
		Command: d.encoder, Dir: d.dir, In: acelp.PCMSize, Out: acelp.CodedSize,
		Failed: failed, Broken: func(err error) { state.set(partEncoder, err) },
	})
	if err != nil {
		return fmt.Errorf("encoder: %w", err)
	}
	defer encoders.Close()
	decoders, err := acelp.Start(ctx, acelp.Options{
		Command: d.decoder, Dir: d.dir, In: acelp.CodedSize, Out: acelp.PCMSize,
		Failed: failed, Broken: func(err error) { state.set(partDecoder, err) },
	})
	if err != nil {
		return fmt.Errorf("decoder: %w", err)
	}
	defer decoders.Close()

	var connecting sync.WaitGroup
	defer connecting.Wait()
	h := newHub(ctx, d, host, encoders, decoders)
	defer h.close()
	defer host.Attach(h)() // before the groups are entered, so that no alert falls between the two
	if err := h.openGroups(); err != nil {
		return err
	}
	if d.isCore() {
		connecting.Go(func() { d.listenFor(h, state) })
	} else {
		connecting.Go(func() { d.keepDialling(h, state) })
	}
	return h.run()
}

func (d *driver) listenFor(h *hub, state *health) {
	listener, err := net.Listen("tcp", d.listen)
	if err != nil {
		h.fail(err)
		return
	}
	server := conn.NewServer(conn.ServerOptions{
		Logins: d.logins, Allow: d.allow,
		Foreign: func() { h.host.Count(legacy.CountForeign) },
		Refused: func() { h.host.Count(countLoginsRefused) },
		Serve: func(c *conn.Conn) {
			h.host.Log().Info("station connected", "from", c)
			err := h.serve(c)
			h.host.Log().Info("station gone", "from", c, "reason", err)
		},
	})
	h.host.Log().Info("awaiting stations", "address", listener.Addr())
	state.set(partConnection, nil)
	h.fail(server.Run(h.ctx, listener))
	server.Wait()
}

// keepDialling does its own redialling, since the gateway's would be quick enough to get us barred.
func (d *driver) keepDialling(h *hub, state *health) {
	const steady = 30 * time.Second // a connection that has lasted so long starts the back-off afresh
	var wait time.Duration
	for {
		began := time.Now()
		c, err := conn.Dial(h.ctx, d.dial)
		if err == nil {
			state.set(partConnection, nil)
			if err = h.serve(c); time.Since(began) > steady {
				wait = 0
			}
		}
		if h.ctx.Err() != nil {
			return
		}
		state.set(partConnection, cmp.Or(err, net.ErrClosed))
		wait = conn.Backoff(err, wait)
		select {
		case <-h.ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}
