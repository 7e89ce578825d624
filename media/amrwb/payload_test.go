package amrwb

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

type vector struct {
	Name      string
	CMR       FrameType
	Frames    []hexBytes
	Efficient hexBytes `json:"bandwidth_efficient"`
	Aligned   hexBytes `json:"octet_aligned"`
}

func vectors(tb testing.TB) []vector {
	tb.Helper()
	var file struct{ Vectors []vector }
	data, err := os.ReadFile("testdata/payloads.json")
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if err != nil || len(file.Vectors) == 0 {
		tb.Fatalf("no vectors: %v", err)
	}
	return file.Vectors
}

func framesOf(p *Payload) (frames [][]byte) {
	for i := range p.Len() {
		frames = append(frames, p.Frame(i))
	}
	return frames
}

// roundTrip packs frames, checks that they unpack as they were, and returns the payload.
func roundTrip(t *testing.T, format Format, request FrameType, frames [][]byte) []byte {
	t.Helper()
	packed, err := format.Pack(nil, request, frames...)
	if err != nil {
		t.Fatal(err)
	}
	var p Payload
	if err := format.Unpack(&p, packed); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(frames, framesOf(&p)); diff != "" || p.Request != request {
		t.Fatalf("%+v: request %d came back as %d; frames:\n%s", format, request, p.Request, diff)
	}
	return packed
}

func randomFrames(random *rand.Rand, count int) (frames [][]byte) {
	for len(frames) < count {
		kind := FrameType(random.IntN(16))
		if kind.check() != nil {
			continue
		}
		frame := []byte{kind.Header() &^ byte(random.IntN(2)*qualityBit)}
		for left := kind.bits(); left > 0; left -= 8 {
			frame = append(frame, topBits(byte(random.Uint32()), min(left, 8)))
		}
		frames = append(frames, frame)
	}
	return frames
}

func TestPayloadVectors(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			var frames [][]byte
			for _, frame := range v.Frames {
				frames = append(frames, frame)
			}
			for aligned, want := range map[bool][]byte{false: v.Efficient, true: v.Aligned} {
				if got := roundTrip(t, Format{OctetAlign: aligned}, v.CMR, frames); !bytes.Equal(got, want) {
					t.Errorf("octet-align %v:\n got %x\nwant %x", aligned, got, want)
				}
			}
		})
	}
}

func TestAnyFramesSurviveBothLayouts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 200 {
		format := Format{OctetAlign: random.IntN(2) == 0}
		packed := roundTrip(t, format, FrameType(random.IntN(16)), randomFrames(random, 1+i%MaxFrames))
		for _, wrong := range [][]byte{packed[:len(packed)-1], append(packed, 0)} {
			if format.Unpack(new(Payload), wrong) == nil {
				t.Fatalf("%d bytes accepted for a payload of %d", len(wrong), len(packed))
			}
		}
	}
}

func TestUnpackRefuses(t *testing.T) {
	for want, data := range map[string][]byte{
		"has 0 bytes":         nil,
		"type 10 is reserved": {0xf0, 10 << 3},
		"more than 12 frames": slices.Concat([]byte{0xf0}, bytes.Repeat([]byte{0xfc}, 12), []byte{0x7c}),
		"has 3 bytes, want 7": {0xf0, SID.Header(), 0},
	} {
		p := Payload{count: 1}
		err := Format{OctetAlign: true}.Unpack(&p, data)
		if err == nil || !strings.Contains(err.Error(), want) || p.Len() != 0 {
			t.Errorf("%x: %d frames and error %v, want %q", data, p.Len(), err, want)
		}
	}
}

func TestPackRefuses(t *testing.T) {
	for name, frames := range map[string][][]byte{
		"no frames":       nil,
		"thirteen frames": slices.Repeat([][]byte{{NoData.Header()}}, 13),
		"an empty frame":  {{}},
		"a short frame":   {{Mode1265.Header(), 0}},
	} {
		if _, err := (Format{}).Pack(nil, NoRequest, frames...); err == nil {
			t.Errorf("packed %s", name)
		}
	}
}

func FuzzUnpack(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add([]byte(v.Efficient), false)
		f.Add([]byte(v.Aligned), true)
	}
	f.Fuzz(func(t *testing.T, data []byte, aligned bool) {
		format := Format{OctetAlign: aligned}
		var p Payload
		if format.Unpack(&p, data) != nil {
			return
		}
		if again := roundTrip(t, format, p.Request, framesOf(&p)); len(again) != len(data) {
			t.Fatalf("%x came back as %x", data, again)
		}
	})
}
