package amrwb

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func fileOf(frames [][]byte) []byte { return append([]byte(FileMagic), bytes.Join(frames, nil)...) }

func TestReadFileFindsEveryFrame(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for count := range 100 {
		want := randomFrames(random, count)
		if got, err := ReadFile(fileOf(want)); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Fatalf("got %x, %v; want %x", got, err, want)
		}
	}
}

func TestReadFileRefuses(t *testing.T) {
	for file, want := range map[string]string{
		"#!AMR\n":                  "does not begin",
		FileMagic + "\x7c\x14\x00": "at byte 10: amr-wb frame of type 2 has 2 bytes, want 33",
		FileMagic + "\x5c":         "type 11 is reserved",
	} {
		if _, err := ReadFile([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

func FuzzReadFile(f *testing.F) {
	f.Add(fileOf(randomFrames(rand.New(rand.NewPCG(5, 6)), 4)))
	f.Fuzz(func(t *testing.T, file []byte) {
		if frames, err := ReadFile(file); err == nil && !bytes.Equal(fileOf(frames), file) {
			t.Fatalf("%x was read as %x", file, frames)
		}
	})
}
