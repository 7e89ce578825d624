package demo

import (
	"cmp"
	"context"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
)

// echo is the MCPTT user who plays back each over that it hears.
type echo struct {
	firstHeard chan []byte
	stop       func()
}

func startEcho(ctx context.Context, sites *sites) (*echo, error) {
	c, err := dial(ctx, "Echo", sites.system, sites.echoToken)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	e := &echo{firstHeard: make(chan []byte, 1), stop: func() {
		cancel()
		<-done
		c.close()
	}}
	go func() {
		defer close(done)
		e.serve(ctx, c)
	}()
	return e, nil
}

func (e *echo) serve(ctx context.Context, c *console) {
	for {
		next, err := c.next(ctx)
		if err != nil {
			return
		}
		if next.Type == "incoming" {
			c.takeHeard()
			_ = c.act("answer", next.Call) // needed only if the caller asked for ringing
		}
		if next.State != "idle" || len(c.heard) == 0 {
			continue
		}
		heard := c.takeHeard()
		select {
		case e.firstHeard <- heard:
		default:
		}
		frames := audiotest.Frames(audiotest.Samples(heard))
		if cmp.Or(c.act("press", next.Call), c.speak(ctx, next.Call, frames), c.act("release", next.Call)) != nil {
			return
		}
	}
}
