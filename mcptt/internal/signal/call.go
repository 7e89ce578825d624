package signal

import (
	"errors"
	"slices"
	"strings"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/body"
	"github.com/crosspatch-iwf/crosspatch/mcptt/internal/description"
)

// Call is what an INVITE, a request in its dialog or an answer says of a call,
// apart from its SDP.
type Call struct {
	Info     body.Info
	Targets  []mcptt.ID // the resource list
	Location *mcptt.Location
	Answer   mcptt.Commencement
	// ElseManual is Answer-Mode: Manual beside a Priv-Answer-Mode, for a callee who does not allow that.
	ElseManual bool
	Privacy    bool   // Privacy: id
	Priority   string // Resource-Priority
}

// ReadCall reads a message. Its error is the Ending to refuse it with.
func ReadCall(content sipua.Content) (Call, error) {
	call := Call{
		Privacy:  asksForPrivacy(content.Header),
		Priority: strings.Join(content.Header.List("Resource-Priority"), ", "),
	}
	call.Answer, call.ElseManual = commencement(content.Header)
	var err error
	if document := content.Part(body.InfoType); document != nil {
		if call.Info, err = body.ParseInfo(document); err != nil {
			return call, Unreadable(err)
		}
	}
	if document := content.Part(body.ListType); document != nil {
		if call.Targets, err = body.ParseList(document); err != nil {
			return call, Unreadable(err)
		}
	}
	// A call, which may be an emergency, is not refused over its location.
	if report, _ := body.ParseReport(content.Part(body.LocationType)); report != nil {
		call.Location = report.Location
	}
	return call, nil
}

// ReadMedia reads a message's SDP. Its error is the Ending to refuse it with.
func ReadMedia(content sipua.Content) (*description.Session, error) {
	text := content.Part(description.Type)
	if text == nil {
		return nil, Refuse(488, "there is no SDP")
	}
	session, err := description.Parse(text)
	if errors.Is(err, description.ErrKey) {
		return nil, KeyFailed.Because(err)
	}
	if err != nil {
		return nil, Refuse(488, "%v", err)
	}
	return session, nil
}

// HasMedia reports whether a message has SDP.
func HasMedia(content sipua.Content) bool { return content.Part(description.Type) != nil }

// IsEmergency reports whether emergency-ind is true.
func (c Call) IsEmergency() bool { return c.Info.Emergency == body.True }

// IsFirstToAnswer reports whether the session is a first-to-answer call.
func (c Call) IsFirstToAnswer() bool { return c.Info.SessionType == body.SessionFirstToAnswer }

// IsGroupCall reports whether the session is a pre-arranged or a chat group call.
func (c Call) IsGroupCall() bool {
	return c.Info.SessionType == body.SessionPrearranged || c.Info.SessionType == body.SessionChat
}

// Content writes the call after the given header, with the SDP as the first part (TS 24.379 6.5).
func (c Call) Content(header sipua.Header, sdp []byte) sipua.Content {
	content := sipua.Content{Header: slices.Clone(header)}
	switch c.Answer {
	case mcptt.AnswerAuto:
		content.Header.Add("Answer-Mode", "Auto")
	case mcptt.AnswerManual:
		content.Header.Add("Answer-Mode", "Manual")
	case mcptt.AnswerForceAuto:
		content.Header.Add("Priv-Answer-Mode", "Auto")
	case mcptt.AnswerForceManual:
		content.Header.Add("Priv-Answer-Mode", "Manual")
	}
	if c.ElseManual {
		content.Header.Add("Answer-Mode", "Manual")
	}
	if c.Privacy {
		content.Header.Add("Privacy", "id")
	}
	if c.Priority != "" {
		content.Header.Add("Resource-Priority", c.Priority)
	}
	if sdp != nil {
		content.Parts = append(content.Parts, sipua.Part{Type: description.Type, Body: sdp})
	}
	if c.Info != (body.Info{}) {
		content.Parts = append(content.Parts, sipua.Part{Type: body.InfoType, Body: c.Info.Marshal()})
	}
	if len(c.Targets) > 0 {
		disposition := sipua.Header{{Name: "Content-Disposition", Value: "recipient-list"}} // RFC 5366 4
		content.Parts = append(content.Parts, sipua.Part{Type: body.ListType, Header: disposition, Body: body.MarshalList(c.Targets)})
	}
	if c.Location != nil {
		report := body.Report{Emergency: c.IsEmergency() || c.Info.Alert == body.True, Location: c.Location}
		content.Parts = append(content.Parts, sipua.Part{Type: body.LocationType, Body: report.Marshal()})
	}
	return content
}

// commencement lets Priv-Answer-Mode win (RFC 5373 4.1).
func commencement(header sipua.Header) (asked mcptt.Commencement, elseManual bool) {
	read := func(name string, auto, manual mcptt.Commencement) mcptt.Commencement {
		for _, value := range header.List(name) {
			switch strings.ToLower(sipua.ParseValue(value).Text) {
			case "auto", "automatic":
				return auto
			case "manual":
				return manual
			}
		}
		return 0
	}
	asked = read("Answer-Mode", mcptt.AnswerAuto, mcptt.AnswerManual)
	if forced := read("Priv-Answer-Mode", mcptt.AnswerForceAuto, mcptt.AnswerForceManual); forced != 0 {
		return forced, forced == mcptt.AnswerForceAuto && asked == mcptt.AnswerManual
	}
	return asked, false
}

func asksForPrivacy(header sipua.Header) bool {
	for _, value := range header.List("Privacy") {
		for kind := range strings.SplitSeq(value, ";") {
			if strings.EqualFold(strings.TrimSpace(kind), "id") {
				return true
			}
		}
	}
	return false
}

// CheckPrivate returns the Ending for an INVITE that is not a private or
// first-to-answer call from a named user.
func (c Call) CheckPrivate() error {
	switch kind := c.Info.SessionType; {
	case c.Info == body.Info{}:
		return Refuse(400, "there is no mcptt-info body")
	case kind != "" && kind != body.SessionPrivate && kind != body.SessionFirstToAnswer:
		return Refuse(403, "calls of session-type %.40s are not supported", kind)
	case c.Info.CallingUser == "":
		return Lacks("mcptt-calling-user-id")
	}
	return nil
}

// InfoPackage names the INFO requests that carry mcptt-info (TS 24.379 annex J.1).
const InfoPackage = "g.3gpp.mcptt-info"

// Indicators returns the content of an INFO that gives a call's true emergency indicators.
func Indicators(info body.Info) sipua.Content {
	header := sipua.Header{{Name: "Info-Package", Value: InfoPackage}, {Name: "Content-Disposition", Value: "Info-Package"}}
	return Call{Info: info}.Content(header, nil)
}
