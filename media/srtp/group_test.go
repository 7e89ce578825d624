package srtp

import (
	"encoding/binary"
	"testing"
)

func TestGroupReceiverForgetsTheLongestSilentTalker(t *testing.T) {
	keys := func(mki []byte) []Key {
		key := testKey(1)
		key.MKI, key.CarryCounter = mki, true
		return []Key{key}
	}
	r := NewGroupReceiver(GroupOptions{MKISize: 2, Keys: keys})
	hear := func(talker, sequence uint16) {
		s := must(NewSender(keys(binary.BigEndian.AppendUint16(nil, talker))[0]))
		must(r.RTP(nil, must(s.RTP(nil, voice(7, sequence)))))
	}
	for talker := range uint16(maxTalkers) {
		hear(talker+1, 0)
		hear(0, talker)
	}
	if _, kept := r.group.talkers["\x00\x01"]; kept || len(r.group.talkers) != maxTalkers {
		t.Errorf("%d talkers; the oldest is kept: %v", len(r.group.talkers), kept)
	}
	hear(1, 1)
}
