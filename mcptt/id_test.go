package mcptt

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestParseIDTakesWhatRealSystemsWrite(t *testing.T) {
	t.Parallel()
	longest := "sip:" + strings.Repeat("a", 249) + "@b"
	for text, want := range map[string]ID{
		"sip:ann@mc.example":             "sip:ann@mc.example",
		"\r\n\t sip:ann@mc.example \n":   "sip:ann@mc.example",
		"<sip:ann@mc.example>":           "sip:ann@mc.example",
		"< sip:ann@mc.example >":         "sip:ann@mc.example",
		"SIP:Ann@MC.Example;user=phone":  "SIP:Ann@MC.Example;user=phone",
		"ann@mc.example":                 "ann@mc.example",
		"tel:+441632960001":              "tel:+441632960001",
		"sip:o'neil&søn%20jr@mc.example": "sip:o'neil&søn%20jr@mc.example",
		longest:                          ID(longest),
	} {
		if got, err := ParseID(text); got != want || err != nil {
			t.Errorf("ParseID(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestParseIDRefusesWhatNamesNobodyOrCouldEndAHeader(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"", "2001", "<>", ":", "@", "sip:", "sip:ann@", "sip:@mc.example", "@mc.example",
		"sip:ann smith@mc.example", "sip:ann@mc.example\r\nPrivacy:id", "sip:ann@mc.example>;tag=1",
		`sip:"ann"@mc.example`, "sip:a\x00@b", "sip:a\xff@b", "sip:a\u202e@b",
		"sip:" + strings.Repeat("a", 250) + "@b",
	} {
		if got, err := ParseID(text); err == nil {
			t.Errorf("ParseID(%q) = %q, want an error", text, got)
		}
	}
}

func TestIDsDifferOnlyByUserAndHost(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		a, b   ID
		equal  bool
		domain string
	}{
		{"sip:ann@MC.Example", "sip:ann@mc.example", true, "mc.example"},
		{"SIP:ann@mc.example", "sip:ann@mc.example", true, "mc.example"},
		{"ann@mc.example", "sip:ann@mc.example", true, "mc.example"},
		{"sip:ann@mc.example:5060;user=phone?x=y", "sip:ann@mc.example", true, "mc.example"},
		{"sip:Ann@mc.example", "sip:ann@mc.example", false, "mc.example"},
		{"sip:ann@mc.example.net", "sip:ann@mc.example", false, "mc.example.net"},
		{"sip:ann@[2001:DB8::1]:5060", "sip:ann@[2001:db8::1]", true, "[2001:db8::1]"},
		{"sip:ann@[2001:db8::1]", "sip:ann@[2001:db8::2]", false, "[2001:db8::1]"},
		{"tel:+441", "tel:+441", true, ""},
		{"tel:+441", "tel:+442", false, ""},
	} {
		if row.a.Equal(row.b) != row.equal || row.b.Equal(row.a) != row.equal {
			t.Errorf("%s equals %s: want %t", row.a, row.b, row.equal)
		}
		if got := row.a.Domain(); got != row.domain {
			t.Errorf("the domain of %s is %q, want %q", row.a, got, row.domain)
		}
	}
}

// checkID reports whether the text is an ID.
func checkID(t *testing.T, text string) bool {
	t.Helper()
	id, err := ParseID(text)
	if err != nil {
		return false
	}
	if len(id) > 255 || strings.ContainsAny(string(id), "\x00\r\n\t <>\"") {
		t.Fatalf("%q gives %q, which does not fit a header or a floor message", text, id)
	}
	if again, err := ParseID(string(id)); again != id {
		t.Fatalf("%q reads back as %q, %v", id, again, err)
	}
	if !id.Equal(id.Canonical()) || id.Domain() != id.Canonical().Domain() {
		t.Fatalf("%q is not the same user as its canonical form %q", id, id.Canonical())
	}
	return true
}

func TestAnyParsedIDFitsAHeaderAndEqualsItsCanonicalForm(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"sip:", "SIP:", "tel:", "ann", "É", "@", "@MC.example", ":5060", ";a=b", "[::1]", "]", "<", ">", " ", "\n"}
	taken := 0
	for range 5000 {
		text := ""
		for range random.IntN(6) {
			text += pieces[random.IntN(len(pieces))]
		}
		if checkID(t, text) {
			taken++
		}
	}
	if taken < 500 {
		t.Errorf("only %d texts were IDs", taken)
	}
}

func FuzzParseID(f *testing.F) {
	f.Add("<sip:ann@MC.example:5060;user=phone>")
	f.Add("sip:ann@[::1]")
	f.Fuzz(func(t *testing.T, text string) { checkID(t, text) })
}

func TestEndingAsAnErrorTellsAllThatItHolds(t *testing.T) {
	t.Parallel()
	for want, ending := range map[string]Ending{
		"normal": {Cause: CauseNormal},
		"security, status 488, warning 136: key failed: too old": {
			Cause: CauseSecurity, Status: 488, Warning: 136, Text: "key failed", Reason: errors.New("too old"),
		},
	} {
		if got := ending.Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
