package sip

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/crosspatch-iwf/crosspatch/legacy/internal/roip"
)

const (
	sdpType      = "application/sdp"
	ourEventType = 101
	lastType     = 127
)

// voice is one side's audio stream, as its session description has it.
type voice struct {
	address         netip.AddrPort
	rtcpPort        uint16       // if it is not the next
	codecs          []roip.Codec // the preferred one first
	eventType       uint8        // of DTMF, or 0
	sends, receives bool
	// before and after are the description's other streams, which an answer refuses in their places.
	before, after []sdp.MediaName
}

var (
	errNoVoice = errors.New("the SDP has no G.711 stream on RTP/AVP")
	errNoDTMF  = errors.New("the SDP has no telephone-event, which keying by DTMF needs")
)

// readVoice finds the first stream of G.711.
func readVoice(body []byte) (voice, error) {
	var description sdp.SessionDescription
	if err := description.UnmarshalString(strings.TrimRight(string(body), "\r\n\x00 ") + "\r\n"); err != nil {
		return voice{}, fmt.Errorf("the SDP cannot be read: %w", err)
	}
	var names []sdp.MediaName
	for _, stream := range description.MediaDescriptions {
		names = append(names, stream.MediaName)
	}
	for i, stream := range description.MediaDescriptions {
		v := voice{codecs: codecsOf(stream.MediaName), eventType: eventTypeOf(stream), before: names[:i], after: names[i+1:]}
		if len(v.codecs) == 0 {
			continue
		}
		var host netip.Addr
		if connection := cmp.Or(stream.ConnectionInformation, description.ConnectionInformation); connection != nil && connection.Address != nil {
			host, _ = netip.ParseAddr(connection.Address.Address)
		}
		if !host.IsValid() || host.IsMulticast() {
			return voice{}, errors.New("the SDP gives no unicast IP address for its voice")
		}
		v.address = netip.AddrPortFrom(host.Unmap(), uint16(stream.MediaName.Port.Value))
		v.rtcpPort = rtcpPortOf(stream)
		v.sends, v.receives = directionOf(slices.Concat(description.Attributes, stream.Attributes))
		v.receives = v.receives && !host.IsUnspecified() // the older way to hold, RFC 3264 8.4
		return v, nil
	}
	return voice{}, errNoVoice
}

func codecsOf(name sdp.MediaName) (codecs []roip.Codec) {
	if name.Media != "audio" || name.Port.Value == 0 || !slices.Equal(name.Protos, []string{"RTP", "AVP"}) {
		return nil
	}
	for _, format := range name.Formats {
		for _, codec := range []roip.Codec{roip.PCMU, roip.PCMA} {
			if format == strconv.Itoa(int(codec.PayloadType())) && !slices.Contains(codecs, codec) {
				codecs = append(codecs, codec)
			}
		}
	}
	return codecs
}

func eventTypeOf(stream *sdp.MediaDescription) uint8 {
	for _, attribute := range stream.Attributes {
		format, encoding, _ := strings.Cut(attribute.Value, " ")
		number, _ := strconv.Atoi(format)
		encoding = strings.TrimSuffix(strings.TrimSpace(encoding), "/1")
		if attribute.Key == "rtpmap" && strings.EqualFold(encoding, "telephone-event/8000") &&
			number >= roip.FirstDynamicType && number <= lastType && slices.Contains(stream.MediaName.Formats, format) {
			return uint8(number)
		}
	}
	return 0
}

// rtcpPortOf follows RFC 3605, but for the address that it may add.
func rtcpPortOf(stream *sdp.MediaDescription) uint16 {
	value, _ := stream.Attribute("rtcp")
	text, _, _ := strings.Cut(value, " ")
	if port, err := strconv.ParseUint(text, 10, 16); err == nil {
		return uint16(port)
	}
	return 0
}

func (v voice) rtcpAddress() netip.AddrPort {
	if v.address.Port() == 0 {
		return v.address
	}
	return netip.AddrPortFrom(v.address.Addr(), cmp.Or(v.rtcpPort, v.address.Port()+1))
}

// directionOf takes the last that is given (RFC 3264 5.1).
func directionOf(attributes []sdp.Attribute) (sends, receives bool) {
	direction := sdp.DirectionSendRecv
	for _, attribute := range attributes {
		if given, err := sdp.NewDirection(attribute.Key); err == nil {
			direction = given
		}
	}
	both := direction == sdp.DirectionSendRecv
	return both || direction == sdp.DirectionSendOnly, both || direction == sdp.DirectionRecvOnly
}

func (v voice) direction() sdp.Direction {
	switch {
	case v.sends && v.receives:
		return sdp.DirectionSendRecv
	case v.sends:
		return sdp.DirectionSendOnly
	case v.receives:
		return sdp.DirectionRecvOnly
	}
	return sdp.DirectionInactive
}

// codec returns ours if this side has it, and otherwise the other.
func (v voice) codec(ours roip.Codec) roip.Codec {
	if slices.Contains(v.codecs, ours) {
		return ours
	}
	return v.codecs[0]
}

// answer follows RFC 3264 6.1.
func (v voice) answer(local netip.AddrPort, preferred roip.Codec) voice {
	v.address, v.codecs = local, []roip.Codec{v.codec(preferred)}
	v.sends, v.receives = v.receives, v.sends
	return v
}

func (v voice) stream() *sdp.MediaDescription {
	stream := &sdp.MediaDescription{MediaName: sdp.MediaName{
		Media: "audio", Port: sdp.RangedPort{Value: int(v.address.Port())}, Protos: []string{"RTP", "AVP"},
	}}
	for _, codec := range v.codecs {
		stream.WithCodec(codec.PayloadType(), strings.ToUpper(string(codec)), 8000, 0, "")
	}
	if v.eventType != 0 {
		stream.WithCodec(v.eventType, "telephone-event", 8000, 0, "0-15")
	}
	return stream.WithValueAttribute("ptime", "20").WithPropertyAttribute(v.direction().String())
}

// author writes one call's descriptions, whose version rises only with a change (RFC 3264 8).
type author struct {
	id, version uint64
	last        []byte
}

func (a *author) write(v voice) []byte {
	if body := a.marshal(v); !bytes.Equal(body, a.last) {
		a.version++
		a.last = a.marshal(v)
	}
	return a.last
}

func (a *author) marshal(v voice) []byte {
	host, family := v.address.Addr().WithZone("").String(), "IP6"
	if v.address.Addr().Is4() {
		family = "IP4"
	}
	description := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: a.id, SessionVersion: a.version, NetworkType: "IN", AddressType: family, UnicastAddress: host,
		},
		SessionName:           "-",
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: host}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
		MediaDescriptions:     slices.Concat(refused(v.before), []*sdp.MediaDescription{v.stream()}, refused(v.after)),
	}
	body, _ := description.Marshal() // which has no way to fail
	return body
}

func refused(names []sdp.MediaName) (streams []*sdp.MediaDescription) {
	for _, name := range names {
		name.Port = sdp.RangedPort{}
		streams = append(streams, &sdp.MediaDescription{MediaName: name})
	}
	return streams
}
