package mikey

import (
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/internal/vectors"
)

func TestGUKIDVectors(t *testing.T) {
	file := vectors.Published[struct {
		GUK []struct {
			URI   string
			GMK   vectors.Hex
			GMKID vectors.Hex `json:"gmk_id"`
			Salt  vectors.Hex `json:"user_salt"`
			GUKID vectors.Hex `json:"guk_id"`
		} `json:"guk_id"`
	}](t, "kdf.json")
	wantEqual(t, len(file.GUK), 5)
	for _, v := range file.GUK {
		gmk := keyOf(v.GMKID, v.GMK, nil)
		wantEqual(t, gmk.UserSalt(v.URI), binary.BigEndian.Uint32(v.Salt))
		wantEqual(t, gmk.GUKID(v.URI), binary.BigEndian.Uint32(v.GUKID))
		wantEqual(t, keyOf(v.GUKID, v.GMK, nil).GUKID(v.URI), gmk.ID)
	}
}

func TestKeyParametersReadAsTheyWereWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(33, 180))
	for range 200 {
		key := newKey(GMK)
		want := &KeyParameters{
			Encrypted: true, Revoked: random.IntN(2) == 0, Shared: random.IntN(2) == 0,
			Activation: unixOrZero(random.Uint64N(2) << 30), Expiry: unixOrZero(random.Uint64N(1 << 40)),
			Text: strings.Repeat("t", random.IntN(300)),
		}
		for range random.IntN(4) {
			want.Groups = append(want.Groups, strings.Repeat("g", random.IntN(300)))
		}
		m := Message{Extensions: []Extension{must(want.extension(key, time.Unix(1, 0)))}}
		wantEqual(t, must(m.KeyParameters(key)), want)
	}
	if _, err := (&KeyParameters{Groups: make([]string, 256)}).extension(Key{}, time.Time{}); err == nil {
		t.Error("256 groups were counted in one octet")
	}
}
