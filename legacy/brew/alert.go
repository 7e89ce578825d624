package brew

import (
	"maps"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew/internal/wire"
)

const (
	// A short transfer waits so long for its data.
	transferLife = 30 * time.Second
	// Each peer may have so many waiting. One more clears those out, since data follows at once or not at all.
	mostTransfers = 64
	// So many open alerts are remembered each way. One more is still passed on.
	mostAlerts = 4096
)

// transfer says whom the short data with its id is from, and for.
type transfer struct {
	source, destination uint32
	at                  time.Time
}

// radioAlert is an alert that a radio has raised, and not cancelled.
type radioAlert struct {
	gssi uint32
	from *peer
	// as is how the gateway shows it, once it has: under the link's user, for a radio that the site does not list.
	as alertKey
}

type alertKey struct {
	from legacy.Party
	gssi uint32
}

func (p *peer) noteTransfer(m wire.Message) {
	if len(p.transfers) == mostTransfers {
		clear(p.transfers)
	}
	p.transfers[m.ID] = transfer{m.Source, m.Destination, time.Now()}
}

func (h *hub) shortData(p *peer, m wire.Message) {
	t := p.transfers[m.ID]
	delete(p.transfers, m.ID)
	status, isStatus := m.Status()
	switch {
	case time.Since(t.at) > transferLife:
		h.host.Count(countFiltered)
	case !isStatus || h.ListenOnly || len(h.Groups) == 0:
		h.host.Count(countShortData)
	case status == wire.StatusEmergency:
		h.raise(p, t, m.ID)
	default:
		if open := h.raised[t.source]; open != nil {
			delete(h.raised, t.source)
			h.passOn(t.source, open.gssi, false, func() {})
		}
		p.send(wire.NewDelivered(m.ID))
	}
}

// raise reports delivery only once the gateway has the alert, so that a radio never gives up on one that was refused.
func (h *hub) raise(p *peer, t transfer, id wire.ID) {
	open := h.raised[t.source]
	if open == nil {
		open = &radioAlert{gssi: h.alertGroup(t), from: p}
	}
	if len(h.raised) < mostAlerts {
		h.raised[t.source] = open
	}
	h.passOn(t.source, open.gssi, true, func() { p.send(wire.NewDelivered(id)) })
}

// alertGroup returns the group that a status is addressed to, else the radio's own, else the link's first.
func (h *hub) alertGroup(t transfer) uint32 {
	if h.groups[t.destination] != nil {
		return t.destination
	}
	if known := h.radios.find(t.source); known != nil && len(known.groups) > 0 {
		return known.groups[len(known.groups)-1]
	}
	first, _ := identity(h.Groups[0])
	return first
}

// passOn calls taken from any goroutine.
func (h *hub) passOn(issi, gssi uint32, on bool, taken func()) {
	h.host.Alert(legacy.AlertRequest{From: numberOf(issi), Group: numberOf(gssi), On: on}, func(_ bool, err error) {
		if err != nil {
			h.host.Log().Error("a radio's alert or its cancel was refused", "radio", issi, "group", gssi, "error", err)
			return
		}
		taken()
	})
}

func (h *hub) Alert(alert legacy.Alert) { h.post(func() { h.tellAlert(alert) }) }

// tellAlert sends an alert to its group once, whatever news of its delivery follows,
// and never back where it came from.
func (h *hub) tellAlert(alert legacy.Alert) {
	gssi, _ := identity(alert.Group.ID)
	key := alertKey{legacy.Party{ID: alert.From.ID, MCPTTID: alert.From.MCPTTID}, gssi}
	origin, wasTold := h.told[key]
	switch {
	case alert.On && !wasTold:
		origin = h.originOf(key, alert.Delivery != "")
		if len(h.told) < mostAlerts {
			h.told[key] = origin
		}
		h.spreadStatus(key, wire.StatusEmergency, origin)
	case !alert.On && wasTold:
		delete(h.told, key)
		maps.DeleteFunc(h.raised, func(_ uint32, open *radioAlert) bool { return open.as == key })
		if h.cancelStatus != 0 {
			h.spreadStatus(key, h.cancelStatus, origin)
		}
	}
}

// originOf returns the peer whose radio raised an alert, or nil.
func (h *hub) originOf(key alertKey, fromThisSide bool) *peer {
	for issi, open := range h.raised {
		number := numberOf(issi)
		unlisted := fromThisSide && open.as == alertKey{} && !h.host.Serves(number)
		if open.gssi == key.gssi && (number == key.from.ID || unlisted) {
			open.as = key
			return open.from
		}
	}
	return nil
}

// remind sends the alerts that were raised elsewhere while a peer did not hear a group.
func (h *hub) remind(p *peer, gssi uint32) {
	for key, origin := range h.told {
		if key.gssi == gssi && origin == nil {
			h.sendStatus(p, key, wire.StatusEmergency)
		}
	}
}

func (h *hub) spreadStatus(key alertKey, status uint16, except *peer) {
	for p := range h.peers {
		if p != except && h.hears(p, key.gssi) {
			h.sendStatus(p, key, status)
		}
	}
}

func (h *hub) sendStatus(p *peer, key alertKey, status uint16) {
	header := h.introduce(wire.Message{Kind: wire.ShortTransfer, ID: newID(), Destination: key.gssi}, key.from, false)
	p.Send(header.Encode(), wire.NewStatus(header.ID, status).Encode())
}
