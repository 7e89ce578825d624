package floor

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// AppendBinary appends the message to b as one RTCP packet. It fails, and
// returns b as it was, if the subtype is not defined or a field does not fit its
// layout. No field's value can be longer than 255 bytes.
func (m Message) AppendBinary(b []byte) ([]byte, error) {
	if err := m.checkSubtype(); err != nil {
		return b, err
	}
	first := rtcpVersion<<6 | byte(m.Type)
	if m.AckRequired {
		first |= ackBit
	}
	w := writer{b: append(b, first, rtcpAPP, 0, 0)}
	w.b = append(binary.BigEndian.AppendUint32(w.b, m.SSRC), appName...)
	w.fields(&m)
	w.talkerFields(&m)
	w.queueFields(&m)

	packet := w.b[len(b):]
	if len(packet) > maxPacketSize {
		w.err = fmt.Errorf("%d bytes are too many for one packet", len(packet))
	}
	if w.err != nil {
		return b, fmt.Errorf("encoding %v: %w", m.Type, w.err)
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/4-1))
	return w.b, nil
}

func (m Message) checkSubtype() error {
	switch {
	case m.Type.name() == "":
		return fmt.Errorf("floor message of unknown %v", m.Type)
	case m.AckRequired && !m.Type.MayRequireAck():
		return fmt.Errorf("a %v cannot ask for an acknowledgement", m.Type)
	}
	return nil
}

// writer appends fields, and remembers one that it could not.
type writer struct {
	b   []byte
	err error
}

// fields keeps the order in which 8.2 lists them, for receivers that rely on it.
func (w *writer) fields(m *Message) {
	word(w, idDuration, m.Duration)
	if r := m.Reject.Value; m.Reject.Set {
		w.field(idReject, append(binary.BigEndian.AppendUint16(nil, r.Cause), r.Phrase...))
	}
	if m.Type != Taken {
		w.ssrc(m.AudioSSRC)
	}
	w.pair(idPriority, m.Priority.Set, m.Priority.Value, 0)
	w.text(idGrantedParty, m.GrantedParty)
	w.pair(idMayRequest, m.MayRequest.Set, 0, bit(m.MayRequest.Value))
	w.text(idUserID, m.UserID)
	w.text(idQueuedUserID, m.QueuedUserID)
	w.pair(idQueue, m.Queue.Set, m.Queue.Value.Position, m.Queue.Value.Priority)
	word(w, idSequence, m.Sequence)
	word(w, idSource, m.Source)
	w.pair(idAcked, m.Acked.Set, byte(m.Acked.Value), 0)
	word(w, idPurpose, m.Purpose)
	w.texts(idQueuedUsers, m.QueuedUsers)
	word(w, idResult, m.Result)
	w.pair(idResumeMedia, m.ResumeMedia.Set, bit(m.ResumeMedia.Value)*(resumeBit>>8), 0)
	w.text(idRevokeUserID, m.RevokeUserID)
	if m.Track.Set {
		w.track(m.Track.Value)
	}
	word(w, idIndicator, Optional[Indicator]{Value: m.Indicator, Set: m.Indicator != 0})
	if m.Type == Taken {
		w.ssrc(m.AudioSSRC)
	}
}

func (w *writer) talkerFields(m *Message) {
	w.texts(idGrantedUsers, m.GrantedUsers)
	if n := len(m.AudioSSRCs); n > 0 {
		// Two spare bytes, as Wireshark reads this field.
		w.field(idAudioSSRCs, appendUint32s([]byte{byte(n), 0, 0}, m.AudioSSRCs))
	}
	w.text(idAlias, m.Alias)
	w.texts(idAliases, m.Aliases)
	if m.Location.Set {
		w.locations(idLocation, nil, m.Location.Value)
	}
	if n := len(m.Locations); n > 0 {
		w.locations(idLocations, []byte{byte(n)}, m.Locations...)
	}
}

func (w *writer) queueFields(m *Message) {
	if len(m.Waiting) > 0 && (m.Type != Granted || !m.QueueSize.Set) {
		w.err = errors.New("waiting users need a Floor Granted with a queue size")
	}
	word(w, idQueueSize, m.QueueSize)
	for _, user := range m.Waiting {
		w.ssrc(Some(user.SSRC))
		w.text(idQueuedUserID, user.UserID)
		w.field(idQueue, []byte{user.Queue.Position, user.Queue.Priority})
	}
}

// field refuses a long value, which also covers every count or length inside
// one that would overflow its byte.
func (w *writer) field(id fieldID, value []byte) {
	if len(value) > maxValueSize {
		w.err = fmt.Errorf("field %d has %d bytes, more than %d", id, len(value), maxValueSize)
		return
	}
	w.b = append(append(w.b, byte(id), byte(len(value))), value...)
	w.b = appendPadding(w.b, 2+len(value))
}

func (w *writer) pair(id fieldID, present bool, first, second byte) {
	if present {
		w.field(id, []byte{first, second})
	}
}

func word[T ~uint16](w *writer, id fieldID, o Optional[T]) {
	w.pair(id, o.Set, byte(o.Value>>8), byte(o.Value))
}

func (w *writer) ssrc(o Optional[uint32]) {
	if o.Set {
		w.field(idAudioSSRC, append(binary.BigEndian.AppendUint32(nil, o.Value), 0, 0))
	}
}

func (w *writer) text(id fieldID, s string) {
	if s != "" {
		w.field(id, []byte(s))
	}
}

func (w *writer) texts(id fieldID, list []string) {
	if len(list) == 0 {
		return
	}
	value := []byte{byte(len(list))}
	for _, s := range list {
		value = append(append(value, byte(len(s))), s...)
	}
	w.field(id, value)
}

func (w *writer) track(t TrackInfo) {
	if len(t.References) == 0 {
		w.err = errors.New("track info has no reference")
	}
	value := append([]byte{bit(t.Queueing), byte(len(t.ParticipantType))}, t.ParticipantType...)
	value = appendPadding(value, len(t.ParticipantType))
	w.field(idTrack, appendUint32s(value, t.References))
}

// locations writes a field whose value is prefix and then the locations.
func (w *writer) locations(id fieldID, prefix []byte, list ...Location) {
	value := prefix
	for i, l := range list {
		switch size, known := l.Type.size(); {
		case known && len(l.Value) != size:
			w.err = fmt.Errorf("location of type %d has %d bytes, not %d", l.Type, len(l.Value), size)
		case !known && i < len(list)-1:
			w.err = fmt.Errorf("location of type %d is not the last of its list", l.Type)
		}
		value = append(append(value, byte(l.Type)), l.Value...)
	}
	w.field(id, value)
}

// appendPadding appends the zeros that bring n bytes to a multiple of four.
func appendPadding(b []byte, n int) []byte { return append(b, make([]byte, padded(n)-n)...) }

func appendUint32s(b []byte, list []uint32) []byte {
	for _, v := range list {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}
