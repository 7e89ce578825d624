package participating

import (
	"context"
	"slices"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/ledger"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/userend"
)

// Originate prepares a call from a user homed here (TS 24.379 11.1.1.3.1.1). The
// call happens in run, on whose goroutine the listener is told how it goes.
func (f *Function) Originate(ctx context.Context, request mcptt.Request, listener mcptt.Listener) (_ mcptt.Call, run func()) {
	user, known := f.localUser(request.From)
	request.Emergency = request.Emergency || f.Site.InEmergency.IsSet(user.ID)
	entry := f.Ledger.Open(false)
	entry.Update(func(s *mcptt.Summary) {
		s.Caller, s.Callees, s.Emergency = request.From, request.To, request.Emergency
	})
	call := userend.New(ctx, f.Site, user, entry)
	call.Listen(listener)
	if request.Talk {
		call.Press(user.Priority)
	}
	return call, func() {
		freeLine, err := f.admitCaller(ctx, user, known, request, entry)
		if err != nil {
			call.Close(signal.AsEnding(err))
			return
		}
		defer freeLine()
		call.Close(f.place(call, user, request))
	}
}

// admitCaller is steps 2 to 7.
func (f *Function) admitCaller(ctx context.Context, user mcptt.User, known bool, request mcptt.Request, entry *ledger.Entry) (freeLine func(), err error) {
	if ctx.Err() != nil {
		return nil, signal.ShuttingDown()
	}
	if !known {
		return nil, signal.UnknownUser.Ending()
	}
	if err := authorise(user.May, request); err != nil {
		return nil, err
	}
	if err := entry.Admit(); err != nil {
		return nil, err
	}
	if freeLine = f.Ledger.SeizeLine(user, request.Emergency); freeLine == nil {
		return nil, signal.TooManyPrivateCalls.Ending()
	}
	return freeLine, nil
}

func authorise(may mcptt.Permissions, request mcptt.Request) error {
	firstToAnswer := len(request.To) > 1
	switch {
	case len(request.To) == 0:
		return signal.NoCalledParty.Ending()
	case !may.PrivateCall:
		return signal.MayNotCall.Ending()
	case request.Emergency && !may.Emergency:
		return signal.MayNotRaiseEmergency()
	case firstToAnswer && !may.FirstToAnswer:
		return signal.MayNotFirstToAnswer.Ending()
	case firstToAnswer: // it always rings, whatever was asked
		return nil
	case request.Answer == mcptt.AnswerAuto && !may.AutoAnswer:
		return signal.MayNotAskAuto.Ending()
	case (request.Answer == mcptt.AnswerManual || request.Answer == mcptt.AnswerForceManual) && !may.ManualAnswer:
		return signal.MayNotAskManual.Ending()
	case request.Answer == mcptt.AnswerForceAuto && !may.ForceAutoAnswer:
		return signal.MayNotForceAuto.Ending()
	}
	return nil
}

// place makes the call, and an emergency call again if it reached nobody.
func (f *Function) place(call *userend.Call, user mcptt.User, request mcptt.Request) mcptt.Ending {
	if request.Emergency {
		f.Site.InEmergency.Set(user.ID, true)
	}
	ending, answered := f.dial(call, user, request)
	if answered || !request.Emergency {
		return ending
	}
	switch ending.Cause {
	case mcptt.CauseForbidden:
		// Left set, the state would have every later call of this user refused too.
		f.Site.InEmergency.Set(user.ID, false)
	case mcptt.CauseUnreachable:
		if fallback, ok := f.fallbackFor(user.ID); ok && !slices.ContainsFunc(request.To, fallback.ID.Equal) {
			request.To = []mcptt.ID{fallback.ID}
			ending, _ = f.dial(call, user, request)
		}
	}
	return ending
}

// dial is steps 9 to 16.
func (f *Function) dial(call *userend.Call, user mcptt.User, request mcptt.Request) (ending mcptt.Ending, answered bool) {
	road, found := f.Routes.ToControlling(request.To...)
	if !found {
		return signal.NoControlling.Ending(), false
	}
	psi := f.Routes.ParticipatingPSI
	return call.Originate(userend.Origination{
		Request: request, Peer: road.Peer, Identity: signal.AssertedIdentity(psi),
		Invite: func(invite signal.Call, sdp []byte) *sipua.Session {
			invite.Info.CallingUser = user.ID
			return f.Stack.Invite(road.Invitation(psi, signal.Contact(psi), invite.Content(signal.InviteHeader(psi), sdp)))
		},
	})
}
