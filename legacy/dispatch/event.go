package dispatch

import (
	"maps"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

type party struct {
	ID        string `json:"id,omitempty"`
	MCPTTID   string `json:"mcptt_id,omitempty"`
	Name      string `json:"name,omitempty"`
	Alias     string `json:"alias,omitempty"`
	Anonymous bool   `json:"anonymous,omitempty"`
	IDs       string `json:"ids,omitempty"` // a range, in place of the rest
}

func partyOf(p legacy.Party) party {
	return party{ID: p.ID, MCPTTID: p.MCPTTID, Name: p.Name, Alias: p.Alias, Anonymous: p.Anonymous}
}

func parties(all []legacy.Party) []party {
	converted := make([]party, len(all))
	for i, p := range all {
		converted[i] = partyOf(p)
	}
	return converted
}

// object is an event. Its keys are listed in docs/dispatch.md.
type object map[string]any

// with adds a field that is sent only where it is not zero.
func with[T comparable](o object, key string, value T) {
	var zero T
	if value != zero {
		o[key] = value
	}
}

func incomingEvent(call uint32, offer legacy.Offer) object {
	o := object{
		"type": "incoming", "call": call, "from": partyOf(offer.From), "to": partyOf(offer.To),
		"answer": legacy.AnswerManual, "emergency": offer.Emergency, "encrypted": offer.Encrypted, "floor": offer.Floor,
	}
	if offer.Automatic {
		o["answer"] = legacy.AnswerAuto
	}
	with(o, "alert", offer.Alert)
	if offer.DivertedFrom != nil {
		o["diverted_from"] = partyOf(*offer.DivertedFrom)
	}
	return o
}

func callEvent(call uint32, event legacy.Event) object {
	o := object{"call": call}
	switch event := event.(type) {
	case legacy.Ringing:
		o["type"] = "ringing"
	case legacy.Connected:
		o["type"], o["peer"], o["encrypted"], o["floor"] = "connected", partyOf(event.Peer), event.Encrypted, event.Floor
	case legacy.Floor:
		o["type"], o["state"] = "floor", event.State
		with(o, "talker", partyOf(event.Talker))
		with(o, "position", event.Position)
		with(o, "cause", event.Cause)
		with(o, "text", event.Text)
	case legacy.SpeechLost:
		o["type"], o["ms"] = "speech_lost", event.Duration.Milliseconds()
	case legacy.Emergency:
		o["type"], o["on"] = "emergency", event.On
		with(o, "imminent_peril", event.ImminentPeril)
		with(o, "alert", event.Alert)
		with(o, "by", partyOf(event.By))
	case legacy.Located:
		maps.Copy(o, locationEvent(event))
	case legacy.CutOff:
		o["type"], o["cut_off"] = "group", event.On
		with(o, "text", event.Text)
	case legacy.Alert:
		return alertEvent(event)
	case legacy.Ended:
		o["type"], o["cause"] = "ended", event.Cause
		with(o, "status", event.Status)
		with(o, "warning", event.Warning)
		with(o, "text", event.Text)
	}
	return o
}

func locationEvent(located legacy.Located) object {
	place := location{&located.Location.Latitude, &located.Location.Longitude}
	return object{"type": "location", "from": partyOf(located.Party), "location": place}
}
