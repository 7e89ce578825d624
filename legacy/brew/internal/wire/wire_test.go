package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
)

const idHex = "0102030405060708090a0b0c0d0e0f10"

func zeros(n int) string { return strings.Repeat("00", n) }

func fromHex(tb testing.TB, text string) []byte {
	tb.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func table() map[string]Message {
	id := ID{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16}
	const stamp, ends = "01020300 0400000000000001 05000000", " 07000000 08000000 "
	subscriber := func(kind Kind, groups ...uint32) Message {
		return Message{Kind: kind, Source: 0x030201, Seconds: 1<<56 | 4, Nanoseconds: 5, Groups: groups}
	}
	block := idHex + ends + "3939" + zeros(30) + "0f 01 02 03 04 05 06 07 08 09 0a"
	call := func(kind Kind, name Name) Message {
		return Message{
			Kind: kind, ID: id, Source: 7, Destination: 8, Number: "99", Priority: 15, Service: 1, Grant: 6, Permission: 7, Name: name,
			Circuit: Circuit{Mode: 2, Duplex: 3, Method: 4, Communication: 5, Timeout: 8, Ownership: 9, Queued: 10},
		}
	}
	name := "01 18 5a6feb" + zeros(29)
	return map[string]Message{
		"f000" + stamp:                       subscriber(Deregister),
		"f001" + stamp:                       subscriber(Register),
		"f002" + stamp:                       subscriber(Reregister),
		"f008" + stamp + "65000000 12270000": subscriber(Affiliate, 101, 10002),
		"f009" + stamp + "65000000":          subscriber(Deaffiliate, 101),

		"f102" + idHex + ends + "0f 01 0201":        {Kind: GroupTX, ID: id, Source: 7, Destination: 8, Priority: 15, Access: 1, Service: 258},
		"f102" + idHex + ends + "00 00 0000" + name: {Kind: GroupTX, ID: id, Source: 7, Destination: 8, Name: Latin1Name(1, "Zoë")},

		"f103" + idHex + "09":             {Kind: GroupIdle, ID: id, Cause: CausePreempted},
		"f104" + block:                    call(SetupRequest, Name{}),
		"f104" + block + name:             call(SetupRequest, Latin1Name(1, "Zoë")),
		"f105" + idHex:                    {Kind: SetupAccept, ID: id},
		"f106" + idHex + "10":             {Kind: SetupReject, ID: id, Cause: CauseUnknown},
		"f107" + idHex:                    {Kind: Alerting, ID: id},
		"f108" + block:                    call(ConnectRequest, Name{}),
		"f109" + idHex + "0301":           {Kind: ConnectConfirm, ID: id, Grant: 3, Permission: 1},
		"f10a" + idHex + "01":             {Kind: Release, ID: id, Cause: CauseHungUp},
		"f10b" + idHex + ends + zeros(32): {Kind: ShortTransfer, ID: id, Source: 7, Destination: 8},
		"f10c" + idHex + "0000":           {Kind: SimplexGranted, ID: id},
		"f10d" + idHex + "0100":           {Kind: SimplexIdle, ID: id, Grant: NotGranted},
		"f201" + idHex + "1000 8001":      NewStatus(id, 32769),
		"f202" + idHex + "0800 00":        NewDelivered(id),
		"f301":                            {Kind: Restricted},

		"f200" + idHex + "2001 00" + zeros(17) + "7f" + strings.Repeat("ff", 16) + "c0": NewVoice(id, append(make([]byte, 17, 36), "\x7f"+strings.Repeat("\xff", 18)...)),
	}
}

func TestMessagesBothWays(t *testing.T) {
	t.Parallel()
	for text, want := range table() {
		data := fromHex(t, text)
		if got := want.Encode(); !bytes.Equal(got, data) {
			t.Errorf("encoded %x, want %x", got, data)
		}
		if got, err := Decode(data); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: %v %s", text, err, cmp.Diff(want, got))
		}
		if _, err := Decode(data[:min(len(data)-1, 17)]); !errors.Is(err, ErrShort) {
			t.Errorf("%s, cut short, gave %v", text, err)
		}
	}
}

func TestOnlySixteenBitsAreAStatusAndFreeTetrasAddressesAreSkipped(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]int{"1000 0000": 0, "1000 41420f0042420f00 8002": 32770, "1000 00": -1, "2000 82100007": -1} {
		m, _ := Decode(fromHex(t, "f201"+idHex+text))
		if status, ok := m.Status(); ok != (want >= 0) || ok && int(status) != want {
			t.Errorf("%s is the status %d (%v), want %d", text, status, ok, want)
		}
	}
}

func TestFreeTetrasVoiceHoldsTheCodecsOwnFrames(t *testing.T) {
	t.Parallel()
	session, err := os.ReadFile(testenv.Data(t, "legacy/brew-freetetra-session.txt"))
	coded, err2 := os.ReadFile(testenv.Data(t, "legacy/acelp-encoded-18byte-frames.bin"))
	if err := errors.Join(err, err2); err != nil {
		t.Fatal(err)
	}
	var echoed []byte
	for line := range strings.Lines(string(session)) {
		if words := strings.Fields(line); len(words) == 4 && words[2] == "<" {
			m, err := Decode(fromHex(t, words[3]))
			if err != nil {
				t.Errorf("%s: %v", line, err)
			}
			if m.Kind == Voice && m.Data[0] == 0x80 {
				echoed = append(echoed, m.Frames()...)
			}
		}
	}
	for i := 17; i < len(coded); i += 18 {
		coded[i] &= 0x80
	}
	if !bytes.Equal(echoed, coded) {
		t.Errorf("the echo's %d bytes differ from the codec's %d", len(echoed), len(coded))
	}
}

// stable checks that what can be read can be written, and then reads the same.
func stable(t *testing.T, data []byte) {
	m, err := Decode(data)
	if err != nil {
		return
	}
	if again, err := Decode(m.Encode()); err != nil || !cmp.Equal(again, m) {
		t.Fatalf("%x: %v %s", data, err, cmp.Diff(m, again))
	}
	m.Status()
	if frames := m.Frames(); frames != nil {
		voice := NewVoice(m.ID, frames)
		if headless := (Message{Data: voice.Data[1:]}); !bytes.Equal(voice.Frames(), frames) || !bytes.Equal(headless.Frames(), frames) {
			t.Fatalf("the frames of %x change when they are packed again", data)
		}
	}
}

func TestAnyMessageThatDecodesSurvivesEncoding(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		data := []byte{0xf0 + byte(random.IntN(5)), byte(random.IntN(14))}
		for range random.IntN(110) {
			data = append(data, byte(random.Uint32()))
		}
		stable(t, data)
	}
}

func FuzzDecode(f *testing.F) {
	for text := range table() {
		f.Add(fromHex(f, text))
	}
	f.Fuzz(stable)
}
