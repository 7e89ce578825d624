package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestSiteLoadsInEveryEncodingAndLineEnd(t *testing.T) {
	t.Parallel()
	want := asJSON(t, mustLoad(t, completeSite))
	for _, charset := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
			text, err := charset.NewEncoder().String(strings.ReplaceAll(completeSite, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			if got := asJSON(t, mustLoad(t, text)); got != want {
				t.Errorf("%v with %q gives %s", charset, lineEnd, got)
			}
		}
	}
}

func TestOtherCodePagesAreRefusedRatherThanMisread(t *testing.T) {
	t.Parallel()
	for name, text := range map[string]string{
		"Windows-1251":            "\xcf\xee\xf1\xf2 1",
		"GBK":                     "\xb5\xf7\xb6\xc8",
		"Shift JIS":               "\x83\x52\x81\x5b\x83\x8b",
		"UTF-8 with a stray byte": "Zoë \x96 nights",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wantFault(t, smallSite+"[[user]]\nid = 1\nname = '"+text+"'", "line 6: ", "save the file as UTF-8")
		})
	}
}

func TestLineThatIsNotTOMLIsNamedWithItsMend(t *testing.T) {
	t.Parallel()
	for line, mend := range map[string]string{
		"```":                            "Markdown",
		"kms =\u00a0'kms'":               "no-break",
		"kms = “kms”":                    "curly quotes",
		`kms = "kms”`:                    "curly quotes",
		"emergency_fallback = 007":       "leading zeros, in quotes",
		"emergency_fallback = 1000-1999": "a range",
		`state_dir = "C:\dispatch"`:      "backslash",
		"kms = kms":                      `name = "value"`,
		"domain = 'again'":               "each key once",
	} {
		wantFault(t, smallSite+line+"\n", "line 4: ", mend)
	}
}

func TestFilePast64MBIsRefused(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "site.toml")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, 64<<20+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Load(path); err == nil || !strings.Contains(err.Error(), "larger than 64 MB") {
		t.Errorf("got %v", err)
	}
}
