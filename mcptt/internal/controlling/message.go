package controlling

import (
	"context"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// Forward passes a user's request or response on to its recipient (TS 24.379
// 11.1.7.4; the other services are addressed alike). It returns nil once that is
// delivered, and otherwise the Ending to refuse it with.
func (f *Function) Forward(ctx context.Context, request *sipua.Message, message signal.Message) error {
	info := message.Info
	switch {
	case !signal.AsksForMCPTT(request.Header):
		return signal.NotMCPTT()
	case len(message.Targets) != 1:
		return signal.NoCalledParty.Ending()
	case info.CallingUser == "":
		return signal.Lacks("mcptt-calling-user-id")
	}
	if _, err := f.Routes.Sender(request, info.CallingUser); err != nil {
		return err
	}
	road, err := f.roadTo(message.Targets[0])
	if err != nil {
		return err
	}
	if message.Service == mcptt.SelectGroup {
		info.CallingGroup = info.RequestURI
	}
	info.RequestURI = message.Targets[0]
	forwarded := signal.Call{Info: info, Privacy: message.Privacy}
	return road.Message(ctx, f.Stack, f.Routes.ControllingPSI, forwarded.Content(f.onBehalfOf(request), nil))
}
