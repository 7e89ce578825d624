package sipua

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestPartLookup(t *testing.T) {
	c := Content{Parts: []Part{{Type: "application/info", Body: []byte("1")}, {Type: "text/plain", Body: []byte("2")}}}
	for mediaType, want := range map[string]string{"application/info+xml": "1", "Text/Plain": "2", "application/sdp": ""} {
		equal(t, mediaType, string(c.Part(mediaType)), want)
	}
}

func TestLenientMultipart(t *testing.T) {
	want := []Part{{Type: "a/b", Header: Header{{"Content-ID", "<x y>"}}, Body: []byte("one")}, {Type: "text/plain", Body: []byte(" two ")}}
	for name, body := range map[string]string{
		"regular":  "--b c\r\nContent-Type: a/b\r\nContent-ID: <x y>\r\n\r\none\r\n--b c\r\n\r\n two \r\n--b c--\r\n",
		"bare LF":  "--b c\nContent-ID: <x y>\nContent-Type: A/B; charset=x\n\none\n--b c\n\n two \n--b c--",
		"preamble": "hello\r\n--b cd\r\n--b c\r\nc:a/b\r\nContent-ID: <x\r\n y>\r\n\r\none\r\n--b c\r\n\r\n two \r\n--b c--\r\nbye",
		"padded":   "  --b c \t\r\n  Content-Type : a/b\r\n  Content-ID: <x y>\r\n  \r\none\r\n\t--b c \r\n\r\n two \r\n --b c-- \r\n",
	} {
		got, err := decodeBody(Header{{"c", `Multipart/Mixed ; Boundary="b c"`}}, []byte(body))
		equal(t, name+": error", err, nil)
		same(t, name, got, want)
	}
}

func TestBrokenMultipart(t *testing.T) {
	for want, test := range map[string]struct{ boundary, body string }{
		"no boundary":            {"", "--\r\n\r\nx\r\n----"},
		"no closing delimiter":   {"b", "--c\r\n\r\nx\r\n--c--"},
		"a bad part header":      {"b", "--b\r\nv=0\r\n--b--"},
		"too many parts":         {"b", strings.Repeat("--b\r\n\r\nx\r\n", maxParts+1) + "--b--"},
		"too long a part header": {"b", "--b\r\n" + strings.Repeat("A: b\r\n", maxPartHeaderLines+1) + "\r\n--b--"},
	} {
		if _, err := splitMultipart([]byte(test.body), test.boundary); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("error %v, want %s", err, want)
		}
	}
}

func checkRoundTrip(t *testing.T, parts []Part) {
	got, err := decodeBody(encodeBody(parts))
	equal(t, "error", err, nil)
	same(t, "parts", got, parts)
}

func TestBinaryPartsAreNeverTrimmed(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		parts := make([]Part, 1+r.IntN(4))
		for i := range parts {
			body := randomText(r, 8, "\r", "\n", " ", "\t", "\x00", "\xff", "--", "x")
			parts[i] = Part{Type: "application/octet-stream", Header: Header{{"Content-ID", "<a>"}}, Body: []byte(body)}
		}
		parts[0].Body = append(parts[0].Body, '\r')
		checkRoundTrip(t, parts)
	}
}

func FuzzMultipart(f *testing.F) {
	f.Add([]byte("pre\n --b \nContent-Type: a/b\n c\n\nx\r\n--b\r\n\r\n\r\n--b--"))
	f.Fuzz(func(t *testing.T, body []byte) {
		parts, _ := splitMultipart(body, "b")
		for _, p := range parts {
			if p.Body == nil || !strings.Contains(string(body), string(p.Body)) {
				t.Errorf("part %q is not a piece of the body", p.Body)
			}
		}
		checkRoundTrip(t, []Part{{Type: "a/b", Body: body}, {Type: "a/c", Body: body}})
	})
}
