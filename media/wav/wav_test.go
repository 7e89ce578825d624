package wav

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
)

const formatChunk = "fmt \x10\x00\x00\x00\x01\x00\x01\x00\x80\x3e\x00\x00\x00\x7d\x00\x00\x02\x00\x10\x00"

func roundTrip(t *testing.T, samples []int16) string {
	t.Helper()
	var file bytes.Buffer
	if err := Write(&file, samples); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(file.Bytes()); err != nil || !slices.Equal(got, samples) {
		t.Fatalf("%v came back as %v, %v", samples, got, err)
	}
	return file.String()
}

func TestLayout(t *testing.T) {
	const want = "RIFF\x28\x00\x00\x00WAVE" + formatChunk + "data\x04\x00\x00\x00\x01\x00\xfe\xff"
	if got := roundTrip(t, []int16{1, -2}); got != want {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestAnySamplesComeBack(t *testing.T) {
	for seed := range uint64(50) {
		roundTrip(t, audiotest.Noise(seed, time.Duration(seed)*time.Millisecond))
	}
}

const piped = "RIFF\xff\xff\xff\xffWAVE" + formatChunk + "LIST\x01\x00\x00\x00x\x00data\xff\xff\xff\xff\x07\x00"

func TestReadTakesAPipedFile(t *testing.T) {
	if got, err := Read([]byte(piped)); err != nil || !slices.Equal(got, []int16{7}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestReadRefuses(t *testing.T) {
	for want, file := range map[string]string{
		"not a wav":    "RIFF",
		"format chunk": piped[:24],
		"no data":      piped[:40],
		"at 8000 Hz":   strings.Replace(piped, "\x80\x3e", "\x40\x1f", 1),
	} {
		if _, err := Read([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(piped))
	f.Fuzz(func(t *testing.T, file []byte) {
		if samples, err := Read(file); err == nil {
			roundTrip(t, samples)
		}
	})
}
