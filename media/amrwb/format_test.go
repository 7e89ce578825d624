package amrwb

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestParseFormat(t *testing.T) {
	for text, want := range map[string]Format{
		"":                                            {},
		"mode-change-capability=2;max-red=0":          {},
		"octet-align=0; crc=0; vendor=x":              {},
		"robust-sorting=0;mode-change-period=1":       {},
		"octet-align":                                 {OctetAlign: true},
		" Octet-Align = 1 ;; MODE-SET=0, 2 ;":         {OctetAlign: true, Modes: 0b101},
		"mode-change-period=2;mode-change-neighbor=1": {ModeChangePeriod: 2, ModeChangeNeighbor: true},
	} {
		if got, err := ParseFormat(text); err != nil || got != want {
			t.Errorf("%q: got %#v, %v; want %#v", text, got, err, want)
		}
	}
}

func TestParseFormatRefusesByName(t *testing.T) {
	for _, text := range []string{
		"crc=1", "robust-sorting=1", "interleaving=4", "octet-align=2", "mode-change-period=3",
		"mode-set=", "mode-set=9", "mode-set=1,,2", "mode-set=-1", "mode-set=258",
	} {
		name, _, _ := strings.Cut(text, "=")
		if _, err := ParseFormat(text); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestFormatText(t *testing.T) {
	for want, format := range map[string]Format{
		"mode-change-capability=2; max-red=0":                              {},
		"octet-align=1; mode-set=0,8; mode-change-capability=2; max-red=0": {OctetAlign: true, Modes: 0x101},
	} {
		if got := format.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func checkAnswerKeeps(t *testing.T, offer Format) {
	t.Helper()
	if answer, err := ParseFormat(offer.String()); err != nil || answer != offer {
		t.Fatalf("%#v came back as %#v, %v", offer, answer, err)
	}
}

func TestAnswerKeepsAnyOffer(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for range 500 {
		checkAnswerKeeps(t, Format{random.IntN(2) == 0, ModeSet(random.IntN(1 << 9)), 2 * random.IntN(2), random.IntN(2) == 0})
	}
}

func FuzzParseFormat(f *testing.F) {
	f.Add("octet-align=1; mode-set=0,1,2; mode-change-period=2; mode-change-neighbor=1; crc=0")
	f.Fuzz(func(t *testing.T, text string) {
		if format, err := ParseFormat(text); err == nil {
			checkAnswerKeeps(t, format)
		}
	})
}

func TestNextMode(t *testing.T) {
	for name, c := range map[string]struct {
		format Format
		wanted FrameType
		want   []FrameType // from frame 1 on, after 12.65
	}{
		"at once":           {Format{}, 8, []FrameType{8, 8}},
		"nearest below":     {Format{Modes: 0b11}, 2, []FrameType{1}},
		"nearest above":     {Format{Modes: 0b110000000}, 2, []FrameType{7}},
		"lower of two":      {Format{Modes: 0b1010}, 2, []FrameType{1}},
		"at an even frame":  {Format{ModeChangePeriod: 2}, 0, []FrameType{2, 0, 0}},
		"by steps in a set": {Format{Modes: 0b100100100, ModeChangeNeighbor: true}, 8, []FrameType{5, 8, 8}},
		"by steps, slowly":  {Format{ModeChangePeriod: 2, ModeChangeNeighbor: true}, 0, []FrameType{2, 1, 1, 0}},
	} {
		var got []FrameType
		for mode := Mode1265; len(got) < len(c.want); got = append(got, mode) {
			mode = c.format.NextMode(mode, c.wanted, uint64(len(got)+1))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
