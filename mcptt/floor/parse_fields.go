package floor

import (
	"bytes"
	"encoding/binary"
)

// setField stores a field, unless it is unknown, malformed or a repeat.
func (m *Message) setField(id fieldID, v []byte) {
	if len(v) == 0 || len(v) > maxValueSize || m.setWaitingField(id, v) {
		return
	}
	if len(v) == 2 {
		m.setWordField(id, binary.BigEndian.Uint16(v))
	}
	switch id {
	case idReject:
		keepFirst(&m.Reject, parseReject(v))
	case idGrantedParty:
		keepFirst(&m.GrantedParty, parseText(v))
	case idUserID:
		keepFirst(&m.UserID, parseText(v))
	case idQueuedUserID:
		keepFirst(&m.QueuedUserID, parseText(v))
	case idAlias:
		keepFirst(&m.Alias, parseText(v))
	case idRevokeUserID:
		keepFirst(&m.RevokeUserID, parseText(v))
	case idAudioSSRC:
		keepFirst(&m.AudioSSRC, parseSSRC(v))
	case idTrack:
		if !m.Track.Set {
			m.Track = parseTrack(v)
		}
	case idLocation:
		if l, rest, ok := cutLocation(v); ok && len(rest) == 0 && !m.Location.Set {
			m.Location = Some(l)
		}
	case idGrantedUsers:
		keepFirstList(&m.GrantedUsers, parseList(v, cutText))
	case idAliases:
		keepFirstList(&m.Aliases, parseList(v, cutText))
	case idQueuedUsers:
		keepFirstList(&m.QueuedUsers, parseList(v, cutText))
	case idLocations:
		keepFirstList(&m.Locations, parseList(v, cutLocation))
	case idAudioSSRCs:
		keepFirstList(&m.AudioSSRCs, parseSSRCs(v))
	}
}

// setWordField stores the fields whose value is always 16 bits.
func (m *Message) setWordField(id fieldID, word uint16) {
	high, low := uint8(word>>8), uint8(word)
	switch id {
	case idPriority:
		keepFirst(&m.Priority, Some(high))
	case idDuration:
		keepFirst(&m.Duration, Some(word))
	case idQueue:
		keepFirst(&m.Queue, Some(QueueInfo{Position: high, Priority: low}))
	case idMayRequest:
		keepFirst(&m.MayRequest, Some(word != 0))
	case idQueueSize:
		keepFirst(&m.QueueSize, Some(word))
	case idSequence:
		keepFirst(&m.Sequence, Some(word))
	case idSource:
		keepFirst(&m.Source, Some(Source(word)))
	case idAcked:
		keepFirst(&m.Acked, Some(Type(high&typeMask)))
	case idIndicator:
		keepFirst(&m.Indicator, Indicator(word))
	case idPurpose:
		keepFirst(&m.Purpose, Some(Purpose(word)))
	case idResult:
		keepFirst(&m.Result, Some(QueueResult(word)))
	case idResumeMedia:
		keepFirst(&m.ResumeMedia, Some(word&resumeBit != 0))
	}
}

// setWaitingField takes the fields that describe the queue in an off-network
// Floor Granted. After the Queue Size, each SSRC opens an entry.
func (m *Message) setWaitingField(id fieldID, v []byte) (taken bool) {
	if m.Type != Granted || !m.QueueSize.Set {
		return false
	}
	last := len(m.Waiting) - 1
	switch {
	case id == idAudioSSRC && len(v) == 6:
		m.Waiting = append(m.Waiting, WaitingUser{SSRC: binary.BigEndian.Uint32(v)})
	case id == idQueuedUserID && last >= 0:
		m.Waiting[last].UserID = parseText(v)
	case id == idQueue && last >= 0 && len(v) == 2:
		m.Waiting[last].Queue = QueueInfo{Position: v[0], Priority: v[1]}
	default:
		return false
	}
	return true
}

func keepFirst[T comparable](field *T, value T) {
	var absent T
	if *field == absent {
		*field = value
	}
}

func keepFirstList[T any](field *[]T, list []T) {
	if *field == nil {
		*field = list
	}
}

// parseText allows for a sender that counts a terminator or padding as text.
func parseText(v []byte) string { return string(bytes.TrimRight(v, "\x00")) }

func parseReject(v []byte) Optional[Reject] {
	if len(v) < 2 {
		return Optional[Reject]{}
	}
	return Some(Reject{Cause: binary.BigEndian.Uint16(v), Phrase: parseText(v[2:])})
}

// parseSSRC takes the value with or without its two spare bytes.
func parseSSRC(v []byte) Optional[uint32] {
	if len(v) != 6 && len(v) != 4 {
		return Optional[uint32]{}
	}
	return Some(binary.BigEndian.Uint32(v))
}

// parseSSRCs takes a count, one or two spare bytes, and the SSRCs.
func parseSSRCs(v []byte) []uint32 {
	start := len(v) - 4*int(v[0])
	if start != 2 && start != 3 {
		return nil
	}
	return parseUint32s(v[start:])
}

func parseTrack(v []byte) Optional[TrackInfo] {
	if len(v)%4 != 2 {
		return Optional[TrackInfo]{}
	}
	references := 2 + padded(int(v[1]))
	if references >= len(v) {
		return Optional[TrackInfo]{}
	}
	return Some(TrackInfo{
		Queueing:        v[0] != 0,
		ParticipantType: parseText(v[2 : 2+int(v[1])]),
		References:      parseUint32s(v[references:]),
	})
}

func parseUint32s(v []byte) []uint32 {
	var list []uint32
	for ; len(v) >= 4; v = v[4:] {
		list = append(list, binary.BigEndian.Uint32(v))
	}
	return list
}

// parseList reads a count and that many entries, or returns nil.
func parseList[T any](v []byte, cut func([]byte) (T, []byte, bool)) []T {
	var list []T
	count, v := v[0], v[1:]
	for range count {
		entry, rest, ok := cut(v)
		if !ok {
			return nil
		}
		list, v = append(list, entry), rest
	}
	return list
}

func cutText(v []byte) (text string, rest []byte, ok bool) {
	if len(v) == 0 || int(v[0]) >= len(v) {
		return "", nil, false
	}
	end := 1 + int(v[0])
	return parseText(v[1:end]), v[end:], true
}

// cutLocation gives all that is left to a form whose size is not known.
func cutLocation(v []byte) (l Location, rest []byte, ok bool) {
	if len(v) == 0 {
		return Location{}, nil, false
	}
	l.Type, v = LocationType(v[0]), v[1:]
	size, known := l.Type.size()
	if !known {
		size = len(v)
	}
	if size > len(v) {
		return Location{}, nil, false
	}
	l.Value = append(l.Value, v[:size]...)
	return l, v[size:], true
}
