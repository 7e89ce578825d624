package floor

import (
	"math/rand/v2"
	"reflect"
	"testing"
)

// checkReencoding holds whatever Parse accepts to this: it can be encoded, and
// then means the same. It returns the number of messages.
func checkReencoding(t *testing.T, datagram []byte) int {
	first, _ := Parse(datagram)
	var encoded []byte
	for _, m := range first {
		var err error
		if encoded, err = m.AppendBinary(encoded); err != nil {
			t.Fatalf("%x parses, but: %v", datagram, err)
		}
	}
	if second, err := Parse(encoded); err != nil || !reflect.DeepEqual(first, second) {
		t.Fatalf("%x is %+v,\nbut encoded again %+v, %v", datagram, first, second, err)
	}
	return len(first)
}

func FuzzParse(f *testing.F) {
	for _, v := range loadVectors(f) {
		f.Add(unhex(f, v.Hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		checkReencoding(t, datagram[:min(len(datagram), 1<<16)])
	})
}

func TestDamagedDatagramsParseConsistently(t *testing.T) {
	const rounds = 20000
	random := rand.New(rand.NewPCG(24, 380))
	vectors := loadVectors(t)
	parsed := 0
	for range rounds {
		var datagram []byte
		for range 1 + random.IntN(3) {
			datagram = append(datagram, unhex(t, vectors[random.IntN(len(vectors))].Hex)...)
		}
		for range random.IntN(6) {
			// Small values make other field ids, lengths and counts.
			datagram[random.IntN(len(datagram))] = byte(random.IntN([]int{4, 26, 256}[random.IntN(3)]))
		}
		parsed += checkReencoding(t, datagram)
	}
	if parsed < rounds {
		t.Errorf("only %d messages came through %d datagrams", parsed, rounds)
	}
}
