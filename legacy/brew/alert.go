package brew

import (
	"maps"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

// So many open alerts are remembered each way. One more is still passed on.
const mostAlerts = 4096

// alertKey names an alert as the gateway shows it.
type alertKey struct {
	from legacy.Party
	gssi uint32
}

func keyOf(from legacy.Party, gssi uint32) alertKey {
	return alertKey{legacy.Party{ID: from.ID, MCPTTID: from.MCPTTID}, gssi}
}

// toldAlert is an alert that the gateway has open.
type toldAlert struct {
	origin    *peer // whose radio raised it, or nil
	inherited bool  // it was raised before the link started
}

// watchingHost gives the hub the alerts that are open as a group is entered, which only the leg is told of.
type watchingHost struct {
	legacy.Host
	hub *hub
}

func (w watchingHost) Enter(group string, leg legacy.Leg) (legacy.Member, error) {
	return w.Host.Enter(group, watchingLeg{leg, w.hub})
}

type watchingLeg struct {
	legacy.Leg
	hub *hub
}

func (w watchingLeg) Notify(event legacy.Event) {
	if alert, ok := event.(legacy.Alert); ok {
		w.hub.Alert(alert)
	}
	w.Leg.Notify(event)
}

func (h *hub) Alert(alert legacy.Alert) { h.post(func() { h.tellAlert(alert) }) }

// tellAlert sends an alert to its group once, whatever news of its delivery follows,
// and never back where it came from.
func (h *hub) tellAlert(alert legacy.Alert) {
	gssi, _ := identity(alert.Group.ID)
	key := keyOf(alert.From, gssi)
	told, wasTold := h.told[key]
	switch {
	case alert.On && !wasTold:
		if told.inherited = alert.Time.Before(h.started); told.inherited {
			h.adopt(key)
		}
		if open := h.alarmBehind(key); open != nil {
			told.origin = open.from
		} else if waiting := h.cancelling[key]; len(waiting) > 0 {
			told.origin = waiting[0]
		}
		if len(h.told) < mostAlerts {
			h.told[key] = told
		}
		h.spreadStatus(key, wire.StatusEmergency, told)
	case !alert.On && wasTold:
		delete(h.told, key)
		// An alarm that is open when our own cancel comes back was raised after that.
		if !h.settleCancel(key) {
			maps.DeleteFunc(h.raised, func(_ uint32, open *radioAlert) bool { return open.as == key })
		}
		if h.cancelStatus != 0 {
			h.spreadStatus(key, h.cancelStatus, told)
		}
	}
}

// adopt lets a radio cancel the alert that it raised before a restart.
func (h *hub) adopt(key alertKey) {
	issi, ok := identity(key.from.ID)
	if ok && h.host.Serves(key.from.ID) && !h.isShared(key) && h.raised[issi] == nil && len(h.raised) < mostAlerts {
		h.raised[issi] = &radioAlert{as: key}
	}
}

// isShared reports whether an alert is under the name of the radios that the link does not list.
func (h *hub) isShared(key alertKey) bool { return key == keyOf(h.host.AppearsAs(""), key.gssi) }

// alarmBehind returns an open alarm for which an alert stands, or nil.
func (h *hub) alarmBehind(key alertKey) *radioAlert {
	for _, open := range h.raised {
		if open.as == key {
			return open
		}
	}
	return nil
}

// settleCancel reports whether a cancel of ours was under way, and counts it as done.
func (h *hub) settleCancel(key alertKey) bool {
	waiting := h.cancelling[key]
	if len(waiting) > 1 {
		h.cancelling[key] = waiting[1:]
	} else {
		delete(h.cancelling, key)
	}
	return len(waiting) > 0
}

// cameFrom goes by where the radio is now, for an alert from before a restart.
func (h *hub) cameFrom(p *peer, key alertKey, told toldAlert) bool {
	issi, _ := identity(key.from.ID)
	return p == told.origin || told.inherited && h.host.Serves(key.from.ID) && p == h.peerOf(issi)
}

// remind sends the alerts that were raised elsewhere while a peer did not hear a group.
func (h *hub) remind(p *peer, gssi uint32) {
	for key, told := range h.told {
		if key.gssi == gssi && told.origin == nil && !h.cameFrom(p, key, told) {
			h.sendStatus(p, key, wire.StatusEmergency)
		}
	}
}

func (h *hub) spreadStatus(key alertKey, status uint16, told toldAlert) {
	for p := range h.peers {
		if h.hears(p, key.gssi) && !h.cameFrom(p, key, told) {
			h.sendStatus(p, key, status)
		}
	}
}

func (h *hub) sendStatus(p *peer, key alertKey, status uint16) {
	header := h.introduce(wire.Message{Kind: wire.ShortTransfer, ID: newID(), Destination: key.gssi}, key.from, false)
	p.Send(header.Encode(), wire.NewStatus(header.ID, status).Encode())
}
