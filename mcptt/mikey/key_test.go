package mikey

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/internal/vectors"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantEqual[T any](t *testing.T, got, want T, options ...cmp.Option) {
	t.Helper()
	if diff := cmp.Diff(want, got, options...); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func keyOf(id, secret, rand []byte) Key {
	return Key{ID: binary.BigEndian.Uint32(id), Secret: [16]byte(secret), Rand: rand}
}

func TestKeyDerivationVectors(t *testing.T) {
	file := vectors.Published[struct {
		SRTP []struct {
			TGK, Rand vectors.Hex
			CSID      uint8       `json:"cs_id"`
			CSBID     vectors.Hex `json:"csb_id"`
			Key       vectors.Hex `json:"master_key"`
			Salt      vectors.Hex `json:"master_salt"`
		} `json:"srtp_master"`
		DPCK []struct {
			DPPK, DPCK vectors.Hex
			ID         vectors.Hex `json:"dppk_id"`
		}
	}](t, "kdf.json")
	wantEqual(t, len(file.SRTP), 9)
	for _, v := range file.SRTP {
		key := keyOf(v.CSBID, v.TGK, v.Rand)
		master, salt := key.SRTP(v.CSID)
		wantEqual(t, [][]byte{master, salt, key.MKI()}, [][]byte{v.Key, v.Salt, v.CSBID})
	}
	v := file.DPCK[0]
	wantEqual(t, keyOf(v.ID, v.DPPK, nil).dpck(), v.DPCK)
}

func TestKeyNeverShowsItsSecret(t *testing.T) {
	key := Key{ID: 0x10000abc, Secret: [16]byte(bytes.Repeat([]byte{0x77}, 16))}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d", "%q"} {
		wantEqual(t, fmt.Sprintf(verb+verb, key, &key), "PCK 10000abcPCK 10000abc")
	}
	var out strings.Builder
	for _, handler := range []slog.Handler{slog.NewTextHandler(&out, nil), slog.NewJSONHandler(&out, nil)} {
		record := slog.NewRecord(time.Time{}, slog.LevelInfo, "call", 0)
		record.Add("key", key, "nested", struct{ Key Key }{key})
		if err := handler.Handle(t.Context(), record); err != nil {
			t.Fatal(err)
		}
	}
	if log := out.String(); strings.Contains(log, "119") || strings.Contains(log, "77") || strings.Count(log, "PCK 10000abc") != 3 {
		t.Errorf("logged %s", log)
	}
}

func TestUIDVectors(t *testing.T) {
	file := vectors.Published[struct {
		Vectors []struct {
			URI, UID string
			KMS      string `json:"kms_uri"`
			Length   uint64 `json:"key_period"`
			Offset   uint64 `json:"key_offset"`
			Period   uint64 `json:"period_number"`
			Base64   string `json:"uid_base64"`
		}
	}](t, "uid.json")
	wantEqual(t, len(file.Vectors), 8)
	for _, v := range file.Vectors {
		uid := Calendar{Length: v.Length, Offset: v.Offset}.UID(v.URI, v.KMS, v.Period)
		wantEqual(t, fmt.Sprintf("%x", FormRaw.Identifier(uid)), v.UID)
		wantEqual(t, string(FormHex.Identifier(uid)), v.UID)
		wantEqual(t, string(FormBase64.Identifier(uid)), v.Base64)
	}
}

func TestCalendar(t *testing.T) {
	example := time.Unix(3599719634-ntpToUnix, 0) // TS 33.180 F.2.1.2
	for calendar, want := range map[Calendar]uint64{
		{Length: 2592000}:                  1388,
		{Length: 2592000, Offset: 2023634}: 1388,
		{Length: 2592000, Offset: 2023635}: 1387,
		{Length: 2592000, From1970: true}:  536,
		{Length: 315360000000}:             0,
	} {
		first, last := calendar.Bounds(want)
		got := []uint64{calendar.Period(example), calendar.Period(first), calendar.Period(last), calendar.Period(last.Add(time.Second))}
		wantEqual(t, got, []uint64{want, want, want, want + 1})
	}
}

func TestTimestampTakesTheNearestEra(t *testing.T) {
	wrap := time.Date(2036, 2, 7, 6, 28, 16, 0, time.UTC)
	wantEqual(t, TimestampOf(wrap.Add(1500*time.Millisecond)), 0x1_80000000)
	for _, offset := range []time.Duration{-100000 * time.Hour, -time.Second, 0, time.Second / 2, time.Second, 100000 * time.Hour} {
		sent := wrap.Add(offset)
		for _, now := range []time.Time{sent.Add(-time.Minute), sent.Add(time.Minute)} {
			wantEqual(t, TimestampOf(sent).Time(now), sent)
		}
	}
}
