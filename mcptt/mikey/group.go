package mikey

import "encoding/binary"

// UserSalt returns the 28 bits by which a user's GUK-ID differs from the ID of a
// GMK (TS 33.180 F.1.3). The MCPTT ID is hashed as it is written.
func (k Key) UserSalt(user string) uint32 {
	sum := k.mac(kdfInput(0x50, []byte(user)))
	return binary.BigEndian.Uint32(sum[len(sum)-4:]) & (1<<purposeShift - 1)
}

// GUKID returns a user's group user key identifier under a GMK. The salt undoes
// itself: on a key as that user's I_MESSAGE gave it, this returns the GMK-ID.
func (k Key) GUKID(user string) uint32 { return k.ID ^ k.UserSalt(user) }

// GroupMKISize is the length of the MKI in group voice: a GMK-ID and a GUK-ID.
const GroupMKISize = 8

// GroupSRTP returns the master key, salt and MKI of the voice that the talker
// with a GUK-ID sends under a GMK (TS 33.180 7.4.2).
func (k Key) GroupSRTP(gukID uint32) (masterKey, masterSalt, mki []byte) {
	mki = binary.BigEndian.AppendUint32(k.MKI(), gukID)
	k.ID = gukID
	masterKey, masterSalt = k.SRTP(CSIDGroup)
	return masterKey, masterSalt, mki
}

// SplitGroupMKI returns the two halves of an MKI of group voice.
func SplitGroupMKI(mki [GroupMKISize]byte) (gmkID, gukID uint32) {
	return binary.BigEndian.Uint32(mki[:4]), binary.BigEndian.Uint32(mki[4:])
}
