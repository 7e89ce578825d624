package floor

// A message is one RTCP APP packet (8.1.2), with all integers big-endian:
//
//	byte 0   version 2 (2 bits), padding (1), ack required (1), type (4)
//	byte 1   204
//	2 to 3   the packet's length in 32-bit words, less one
//	4 to 7   the sender's SSRC
//	8 to 11  the name, MCPT
//
// Fields follow (8.1.3): an id, the length of the value, the value, and zeros
// up to a multiple of four bytes.
const (
	rtcpHeaderSize = 4
	headerSize     = 12
	maxPacketSize  = 4 << 16
	maxValueSize   = 255

	rtcpVersion = 2
	rtcpAPP     = 204
	appName     = "MCPT"

	paddingBit = 0x20
	ackBit     = 0x10
	typeMask   = 0x0f
	resumeBit  = 0x8000 // of the Media Flow Control Indicator
)

// fieldID numbers the fields of 8.2.3.
type fieldID uint8

const (
	idPriority fieldID = iota
	idDuration
	idReject
	idQueue
	idGrantedParty
	idMayRequest
	idUserID
	idQueueSize
	idSequence
	idQueuedUserID
	idSource
	idTrack
	idAcked
	idIndicator
	idAudioSSRC
	idGrantedUsers
	idAudioSSRCs
	idAlias
	idAliases
	idLocation
	idLocations
	idPurpose
	idQueuedUsers
	idResult
	idResumeMedia
	idRevokeUserID

	firstLongID fieldID = 192 // from here on, a field's length takes two bytes
)

// current translates the ids that early implementations use.
func (id fieldID) current() fieldID {
	switch {
	case id >= 102 && id <= 106:
		return id - 102 + idPriority
	case id >= 108 && id <= 116:
		return id - 108 + idMayRequest
	}
	return id
}

// padded rounds n up to a multiple of four.
func padded(n int) int { return (n + 3) &^ 3 }
