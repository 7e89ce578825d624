package server

import (
	"cmp"
	"context"
	"sync"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/affiliation"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/alerts"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/grouphome"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/groupkey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/groupleg"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/peerwatch"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/signal"
)

// groups is all that serves talkgroups. The gateway has a leg in each, also in one
// that is homed here, which it reaches as any member does.
type groups struct {
	legs      map[mcptt.ID]*groupleg.Leg // by canonical ID
	watches   *peerwatch.Watches
	alerts    *alerts.Board
	agent     *affiliation.Agent
	registrar *affiliation.Registrar
	home      *grouphome.Function
}

func (s *Server) wireGroups(options Options) {
	g := &s.groups
	var here, away []mcptt.Group
	keys, listeners := map[mcptt.ID]*groupkey.Set{}, map[mcptt.ID]mcptt.GroupListener{}
	for _, group := range options.Groups {
		stored, keyed := options.Keys.GroupKeys(string(group.ID))
		keys[group.ID.Canonical()] = groupkey.NewSet(group.GMKs, stored, keyed)
		listeners[group.ID.Canonical()] = options.GroupListener(group.ID)
		if s.routes.HomedHere(group.ID) {
			here = append(here, group)
		} else {
			away = append(away, group)
		}
	}

	g.watches = peerwatch.New(peerwatch.Options{Stack: s.stack, Routes: s.routes, Log: s.log})
	g.alerts = alerts.New(alerts.Options{
		DB: s.db, Stack: s.stack, Routes: s.routes, Watches: g.watches, Groups: options.Groups,
		Users: options.Users, InEmergency: s.inEmergency, Log: s.log,
		Notify: func(group mcptt.ID, alert mcptt.Alert) { listeners[group.Canonical()].Notify(alert) },
	})
	g.agent = affiliation.NewAgent(affiliation.AgentOptions{
		Stack: s.stack, Routes: s.routes, Watches: g.watches, Groups: away, Log: s.log,
		OnChange: func(group mcptt.ID, affiliated bool, _ error) {
			if affiliated {
				g.legs[group.Canonical()].Affiliated()
			}
		},
	})
	g.registrar = affiliation.NewRegistrar(affiliation.RegistrarOptions{
		Stack: s.stack, Routes: s.routes, Groups: here, DB: s.db, Log: s.log,
		OnChange: func(group, user mcptt.ID, affiliated bool) { g.home.AffiliationChanged(group, user, affiliated) },
	})
	g.home = grouphome.New(grouphome.Options{
		Stack: s.stack, Routes: s.routes, Watches: g.watches, DB: s.db, Ports: options.Ports, Users: options.Users,
		Groups: here, Affiliations: g.registrar, Priority: options.Priority, TalkTime: options.Timers.Talk, Log: s.log,
		Keys: func(group mcptt.ID) *groupkey.Set { return keys[group.Canonical()] },
	})
	site := &groupleg.Site{
		Stack: s.stack, Routes: s.routes, Watches: g.watches, Ports: options.Ports, Users: options.Users,
		InEmergency: s.inEmergency, Alerts: g.alerts, DB: s.db, Priority: options.Priority, DTX: options.DTX, Log: s.log,
		HighestPriority: options.HighestPriority,
	}
	g.legs = map[mcptt.ID]*groupleg.Leg{}
	for _, group := range options.Groups {
		id := group.ID.Canonical()
		g.legs[id] = groupleg.New(site, group, keys[id], listeners[id])
	}
}

func (g *groups) run(ctx context.Context) {
	var running sync.WaitGroup
	for _, run := range []func(context.Context){g.watches.Run, g.alerts.Run, g.agent.Run, g.home.Run} {
		running.Go(func() { run(ctx) })
	}
	for _, leg := range g.legs {
		running.Go(func() { leg.Run(ctx) })
	}
	running.Wait()
}

// Talkgroup returns our leg in one of Options.Groups.
func (s *Server) Talkgroup(group mcptt.ID) mcptt.Talkgroup { return s.groups.legs[group.Canonical()] }

// InEmergency reports whether a user's own emergency state is set.
func (s *Server) InEmergency(user mcptt.ID) bool { return s.inEmergency.IsSet(user) }

// legFor returns our leg in the group that a request from a controlling function
// is about. Only the group's home may speak of it, and then of users of any domain.
func (s *Server) legFor(request *sipua.Message, info body.Info) (*groupleg.Leg, error) {
	group := cmp.Or(info.CallingGroup, info.RequestURI)
	leg := s.groups.legs[group.Canonical()]
	switch {
	case leg == nil:
		return nil, signal.NoSuchGroup.Ending()
	case !request.FromSelf && !s.routes.FromHomeOf(request, group):
		return nil, signal.Refuse(403, "this peer is not the home of %s", group)
	}
	return leg, nil
}

// acceptGroupCall serves a group's INVITE to the gateway, or to one of its users.
func (s *Server) acceptGroupCall(session *sipua.Session, request *sipua.Message, invite signal.Call) error {
	if !signal.FromFocus(request.Header) {
		return signal.NotFocus.Ending()
	}
	leg, err := s.legFor(request, invite.Info)
	if err != nil {
		return err
	}
	if member := invite.Info.RequestURI; invite.Info.CallingGroup != "" && member != "" && !member.Equal(s.routes.Gateway) {
		if _, known := s.participating.Users.User(member); !known || !s.routes.HomedHere(member) {
			return signal.UnknownUser.Ending()
		}
	}
	session.SetContact(signal.Contact(s.routes.ParticipatingPSI))
	return leg.Accept(session, request, invite)
}

// serveNotification takes a MESSAGE about an alert or a group's condition. What a
// controlling function sends names the group in mcptt-calling-group-id, or is a receipt.
func (s *Server) serveNotification(request *sipua.Message, message signal.Message) error {
	info := message.Info
	forUsers := info.AlertReceived != body.Absent || info.CallingGroup != "" && (request.FromSelf || !s.routes.HomedHere(info.CallingGroup))
	if s.routes.IsControlling(request.RequestURI) && !forUsers {
		return s.groups.home.Notify(request, message)
	}
	if err := s.groups.alerts.Receive(request, message); err != nil {
		return err
	}
	if info.Emergency == body.Absent && info.ImminentPeril == body.Absent {
		return nil
	}
	leg, err := s.legFor(request, info)
	if err == nil {
		leg.Notified(message.Call)
	} else if info.AlertReceived != body.Absent {
		return nil // a receipt need not name its group
	}
	return err
}
