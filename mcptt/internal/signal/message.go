package signal

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
)

// Kind is a kind of SIP MESSAGE (TS 24.379 6.3.1.3). Which function it is for
// is a matter of its Request-URI.
type Kind uint8

// The kinds.
const (
	UserService Kind = iota + 1 // see Message.Service
	EmergencyNotification
	LocationReport
	MBMSListeningStatus
)

const mbmsType = "application/vnd.3gpp.mcptt-mbms-usage-info+xml"

// Message is a SIP MESSAGE that has been read and classified.
type Message struct {
	Call
	Kind     Kind
	Service  mcptt.Service
	Response bool
}

// serviceName is how request-type and response-type begin.
func serviceName(service mcptt.Service) string {
	return [...]string{
		mcptt.CallBack:       "private-call-call-back",
		mcptt.CallBackCancel: "private-call-call-back-cancel",
		mcptt.RemoteCall:     "remotely-initiated-private-call",
		mcptt.SelectGroup:    "group-selection-change",
	}[service]
}

// ReadMessage is the one classifier. Its error is the Ending to refuse the request with.
func ReadMessage(content sipua.Content) (m Message, err error) {
	if content.Part(mbmsType) != nil {
		return Message{Kind: MBMSListeningStatus}, nil
	}
	if m.Call, err = ReadCall(content); err != nil {
		return m, err
	}
	switch info := m.Info; {
	case info.RequestType != "" || info.ResponseType != "":
		return m, m.classifyService()
	case info.Emergency != body.Absent || info.Alert != body.Absent || info.ImminentPeril != body.Absent:
		m.Kind = EmergencyNotification
	case content.Part(body.LocationType) != nil:
		m.Kind = LocationReport
		report, err := body.ParseReport(content.Part(body.LocationType))
		if err != nil {
			return m, Unreadable(err)
		}
		if report == nil {
			return m, Refuse(403, "only location reports are taken, not requests or configurations")
		}
	case content.Part(body.InfoType) != nil:
		return m, Refuse(400, "mcptt-info has no request-type, response-type or emergency indicator")
	default:
		return m, Refuse(415, "a MESSAGE needs an mcptt-info or a location-info body")
	}
	return m, nil
}

func (m *Message) classifyService() error {
	m.Response = m.Info.RequestType == ""
	name, suffix := m.Info.RequestType, "-request"
	if m.Response {
		name, suffix = m.Info.ResponseType, "-response"
	}
	for m.Service = mcptt.CallBack; m.Service <= mcptt.SelectGroup; m.Service++ {
		// The clause itself has a stray space in one of the names.
		if strings.EqualFold(strings.ReplaceAll(name, " ", ""), serviceName(m.Service)+suffix) {
			m.Kind = UserService
			return nil
		}
	}
	return Refuse(403, "the service %.60s is not supported", name)
}

// ForUser returns a user service as it reaches the terminating participating function.
func (m Message) ForUser() (mcptt.Message, error) {
	info := m.Info
	message := mcptt.Message{
		Service: m.Service, Response: m.Response, To: info.RequestURI,
		From: mcptt.Party{ID: info.CallingUser, Alias: info.FunctionalAlias},
	}
	missing := ""
	switch m.Service {
	case mcptt.CallBack, mcptt.CallBackCancel:
		message.Success, message.Time = m.Response, parseTime(info.TimeOfRequest)
		if urgency := strings.ToLower(info.Urgency); slices.Contains([]string{"low", "normal", "high"}, urgency) {
			message.Urgency = urgency
		}
	case mcptt.RemoteCall:
		message.Callee, message.Notify = info.CalledParty, !m.Response && info.NotifyRemoteUser != body.False
		message.Success = strings.EqualFold(info.RemoteCallOutcome, body.OutcomeSuccess)
		if !m.Response && message.Callee == "" {
			missing = "mcptt-called-party-id"
		}
	case mcptt.SelectGroup:
		message.Group, message.Success = info.CallingGroup, strings.EqualFold(info.GroupChangeOutcome, body.OutcomeSuccess)
		if !m.Response && message.Group == "" {
			missing = "mcptt-calling-group-id"
		}
	}
	switch {
	case message.To == "":
		return message, NoCalledParty.Ending()
	case message.From.ID == "":
		return message, Lacks("mcptt-calling-user-id")
	case missing != "":
		return message, Lacks(missing)
	}
	return message, nil
}

// parseTime reads an xs:dateTime, which may lack its zone.
func parseTime(text string) time.Time {
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		parsed, _ = time.Parse("2006-01-02T15:04:05", text)
	}
	return parsed.UTC()
}

// ToControlling writes a user service as the originating participating function
// sends it (TS 24.379 11.1.7.3.1): the recipient is the one entry of the list.
func ToControlling(message mcptt.Message) Call {
	info := body.Info{CallingUser: message.From.ID, CalledParty: message.Callee, RequestURI: message.Group}
	outcome := body.OutcomeFail
	if message.Success {
		outcome = body.OutcomeSuccess
	}
	if message.Response {
		info.ResponseType = serviceName(message.Service) + "-response"
	} else {
		info.RequestType = serviceName(message.Service) + "-request"
	}
	switch {
	case message.Service == mcptt.CallBack && !message.Response:
		info.Urgency, info.TimeOfRequest = cmp.Or(message.Urgency, "normal"), message.Time.UTC().Format(time.RFC3339)
	case message.Service == mcptt.RemoteCall && !message.Response:
		info.NotifyRemoteUser = body.FlagOf(message.Notify)
	case message.Service == mcptt.RemoteCall:
		info.RemoteCallOutcome = outcome
	case message.Service == mcptt.SelectGroup && message.Response:
		info.GroupChangeOutcome = outcome
	}
	return Call{Info: info, Targets: []mcptt.ID{message.To}}
}
