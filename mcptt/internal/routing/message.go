package routing

import (
	"context"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// Message sends a SIP MESSAGE along the road. It returns nil for a 2xx, and otherwise an Ending.
func (r Road) Message(ctx context.Context, stack *sipua.Stack, from string, content sipua.Content) error {
	_, err := r.Exchange(ctx, stack, from, content)
	return err
}

// Exchange is Message that also returns the final response, if there was one.
func (r Road) Exchange(ctx context.Context, stack *sipua.Stack, from string, content sipua.Content) (*sipua.Message, error) {
	response, err := stack.Do(ctx, sipua.Request{Method: "MESSAGE", Targets: r.Targets, RequestURI: r.PSI, From: from, Content: content})
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, signal.ShuttingDown()
	case err != nil:
		return nil, signal.Silence(err)
	case response.Status >= 300:
		return response, signal.Outcome(response)
	}
	return response, nil
}
