package config

import (
	"errors"
	"strings"
)

func readUser(t *table, domain string) User {
	t.require("id")
	id := value(t, "id", "", parseNumber)
	return User{ID: id, Settings: readSettings(t, "sip:"+id+"@"+domain, parseURI)}
}

func readRange(t *table, domain string) Range {
	t.require("ids")
	return Range{
		IDs:      value(t, "ids", Numbers{}, parseNumbers),
		Settings: readSettings(t, "sip:"+idPlaceholder+"@"+domain, parseTemplate),
	}
}

func parseTemplate(text string) (string, error) {
	if user, _ := splitURI(text); !strings.Contains(user, idPlaceholder) {
		return "", errors.New(`it needs {id} before the @, as in "sip:{id}@lmr.example.org"`)
	}
	_, err := parseURI(strings.Replace(text, idPlaceholder, strings.Repeat("0", mostDigits), 1))
	return text, err
}

func readSettings(t *table, mcpttID string, parseID func(string) (string, error)) Settings {
	return Settings{
		Name:            t.text("name"),
		MCPTTID:         value(t, "mcptt_id", mcpttID, parseID),
		Answer:          t.choice("answer", "manual", "auto"),
		MaxPrivateCalls: t.integer("max_private_calls", 1, 1, 1_000_000),
		Priority:        uint8(t.integer("priority", 5, 0, 255)),
		May:             readMay(t.table("may")),
	}
}

func readMay(t *table) May {
	return May{
		PrivateCall:           t.boolean("private_call", true),
		AutoAnswer:            t.boolean("auto_answer", true),
		ManualAnswer:          t.boolean("manual_answer", true),
		ForceAutoAnswer:       t.boolean("force_auto_answer", false),
		BeCalled:              t.boolean("be_called", true),
		BeForceAnswered:       t.boolean("be_force_answered", true),
		FirstToAnswer:         t.boolean("first_to_answer", true),
		Emergency:             t.boolean("emergency", true),
		Alert:                 t.boolean("alert", true),
		CancelOthersEmergency: t.boolean("cancel_others_emergency", false),
		CallBack:              t.boolean("call_back", true),
		RemoteCall:            t.boolean("remote_call", false),
		SelectGroup:           t.boolean("select_group", false),
		BeRemoteControlled:    t.boolean("be_remote_controlled", false),
		LocationWhenTalking:   t.boolean("location_when_talking", false),
		HideRefusal:           t.boolean("hide_refusal", false),
	}
}
