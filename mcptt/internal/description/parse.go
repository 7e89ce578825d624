package description

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// Parse reads a description. It fails unless there is AMR-WB speech that we can use.
func Parse(text []byte) (*Session, error) {
	tidied, layout := tidy(string(text))
	var whole sdp.SessionDescription
	if err := whole.UnmarshalString(tidied); err != nil {
		// The parser's own error may quote a line that holds a key.
		return nil, errors.New("the SDP is malformed")
	}
	session := &Session{Layout: layout}
	speechErr := errors.New("the SDP has no AMR-WB/16000 speech")
	for i, media := range whole.MediaDescriptions {
		var err error
		switch kind := layout[i]; {
		case media.MediaName.Port.Value == 0:
		case kind.isAudio() && speechErr != nil:
			if err = session.readSpeech(&whole, media, kind); !errors.Is(err, errOtherCodec) {
				speechErr = err
			}
			if err == nil {
				layout[i].role = speechRole
			}
		case kind.isFloor() && session.Floor == nil:
			if session.Floor, err = readFloor(&whole, media); err != nil {
				return nil, err
			}
			layout[i].role = floorRole
		}
	}
	if speechErr != nil {
		return nil, speechErr
	}
	var err error
	session.Key, err = readKey(&whole)
	return session, err
}

// tidy keeps the lines that we read, in the order and form that the library
// demands. It refuses the standard's own "udp MCPTT", for one, so each m= line
// gets a protocol that it knows, and the real one goes into the layout.
func tidy(text string) (string, Layout) {
	var (
		out, attributes strings.Builder
		layout          Layout
		connection      string
	)
	endSection := func() {
		out.WriteString(connection)
		if len(layout) == 0 {
			out.WriteString("t=0 0\r\n")
		}
		out.WriteString(attributes.String())
		attributes.Reset()
		connection = ""
	}
	out.WriteString("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\n")
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		kind, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		switch words := strings.Fields(value); {
		case len(words) == 0:
		case kind == "c":
			for i := range words[:len(words)-1] {
				words[i] = strings.ToUpper(words[i])
			}
			connection = "c=" + strings.Join(words, " ") + "\r\n"
		case kind == "a":
			attributes.WriteString("a=" + strings.Join(words, " ") + "\r\n")
		case kind == "m":
			endSection()
			words = append(words, make([]string, max(0, 4-len(words)))...)
			layout = append(layout, section{media: words[0], protocol: words[2], formats: words[3:]})
			out.WriteString("m=audio " + words[1] + " RTP/AVP 0\r\n")
		}
	}
	endSection()
	return out.String(), layout
}

func (s section) isAudio() bool {
	return strings.EqualFold(s.media, "audio") &&
		(strings.EqualFold(s.protocol, ProfileClear) || strings.EqualFold(s.protocol, ProfileSecure))
}

func (s section) isFloor() bool {
	return strings.EqualFold(s.media, "application") && strings.EqualFold(s.protocol, "udp") &&
		strings.EqualFold(s.formats[0], "MCPTT")
}

var errOtherCodec = errors.New("not AMR-WB")

func (s *Session) readSpeech(whole *sdp.SessionDescription, media *sdp.MediaDescription, kind section) error {
	speech := Speech{Profile: strings.ToUpper(kind.protocol), AsReceived: &Received{formats: kind.formats}}
	if err := speech.chooseFormat(media, kind.formats); err != nil {
		return err
	}
	var err error
	if speech.RTP, err = addressOf(whole, media); err != nil {
		return err
	}
	speech.RTCP = netip.AddrPortFrom(speech.RTP.Addr(), speech.RTP.Port()+1)
	for _, attribute := range slices.Concat(whole.Attributes, media.Attributes) {
		if direction := slices.Index(directionNames[:], strings.ToLower(attribute.Key)); direction >= 0 {
			speech.Direction = Direction(direction)
		}
	}
	if speech.RTP.Addr().IsUnspecified() { // the old way to hold a call (RFC 3264 8.4)
		speech.Direction = [...]Direction{SendOnly, SendOnly, Inactive, Inactive}[speech.Direction]
	}
	for _, attribute := range media.Attributes {
		switch strings.ToLower(attribute.Key) {
		case "rtcp": // RFC 3605
			port, _, _ := strings.Cut(strings.TrimSpace(attribute.Value), " ")
			if number, err := strconv.ParseUint(port, 10, 16); err == nil && number != 0 {
				speech.RTCP = netip.AddrPortFrom(speech.RTP.Addr(), uint16(number))
			}
		case "rtpmap", "fmtp", "ptime", "maxptime":
			speech.AsReceived.attributes = append(speech.AsReceived.attributes, attribute)
		}
	}
	s.Speech = speech
	return nil
}

// chooseFormat takes the first AMR-WB payload type whose parameters we can meet.
func (s *Speech) chooseFormat(media *sdp.MediaDescription, formats []string) error {
	failure := errOtherCodec
	for _, format := range formats {
		number, err := strconv.ParseUint(format, 10, 7)
		encoding := strings.ToUpper(formatAttribute(media, "rtpmap", format))
		if err != nil || encoding != "AMR-WB/16000" && encoding != "AMR-WB/16000/1" {
			continue
		}
		if s.Format, err = amrwb.ParseFormat(formatAttribute(media, "fmtp", format)); err != nil {
			failure = fmt.Errorf("AMR-WB payload type %d: %w", number, err)
			continue
		}
		s.PayloadType = uint8(number)
		return nil
	}
	return failure
}

// formatAttribute returns what follows the format in "a=key:format …".
func formatAttribute(media *sdp.MediaDescription, key, format string) string {
	for _, attribute := range media.Attributes {
		first, rest, _ := strings.Cut(strings.TrimSpace(attribute.Value), " ")
		if strings.EqualFold(attribute.Key, key) && strings.EqualFold(first, format) {
			return rest
		}
	}
	return ""
}

func addressOf(whole *sdp.SessionDescription, media *sdp.MediaDescription) (netip.AddrPort, error) {
	connection := media.ConnectionInformation
	if connection == nil {
		connection = whole.ConnectionInformation
	}
	if connection == nil || connection.Address == nil {
		return netip.AddrPort{}, errors.New("the SDP has no c= line")
	}
	address, err := netip.ParseAddr(connection.Address.Address)
	if err != nil || address.IsMulticast() || address.Zone() != "" {
		return netip.AddrPort{}, fmt.Errorf("the SDP's address %.60q is not a unicast IP address", connection.Address.Address)
	}
	return netip.AddrPortFrom(address.Unmap(), uint16(media.MediaName.Port.Value)), nil
}

func readFloor(whole *sdp.SessionDescription, media *sdp.MediaDescription) (*Floor, error) {
	address, err := addressOf(whole, media)
	if err != nil {
		return nil, err
	}
	floor := &Floor{Address: address}
	for parameter := range strings.SplitSeq(formatAttribute(media, "fmtp", "MCPTT"), ";") {
		name, text, _ := strings.Cut(strings.ToLower(parameter), "=")
		number, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
		switch name = strings.TrimSpace(name); {
		case name == "mc_queueing", name == "mc_queing":
			floor.Queueing = true
		case name == "mc_granted":
			floor.Granted = true
		case name == "mc_implicit_request":
			floor.Implicit = true
		case err != nil:
		case name == "mc_priority":
			floor.Priority = uint8(min(number, 255))
		case name == "mc_ssrc":
			floor.VoiceSSRC = new(uint32(number))
		case name == "mc_floor_ssrc":
			floor.FloorSSRC = new(uint32(number))
		}
	}
	return floor, nil
}

// readKey looks in the media sections first, which overrule the session (RFC 4567 3.1).
func readKey(whole *sdp.SessionDescription) ([]byte, error) {
	var attributes []sdp.Attribute
	for _, media := range whole.MediaDescriptions {
		attributes = append(attributes, media.Attributes...)
	}
	for _, attribute := range append(attributes, whole.Attributes...) {
		protocol, data, _ := strings.Cut(strings.TrimSpace(attribute.Value), " ")
		if !strings.EqualFold(attribute.Key, "key-mgmt") || !strings.EqualFold(protocol, "mikey") {
			continue
		}
		key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(data, "="))
		if err != nil || len(key) == 0 {
			return nil, ErrKey
		}
		return key, nil
	}
	return nil, nil
}
