package sipua

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
)

const sampleRequest = "INVITE sip:b@[::1]:9;x?y=z SIP/2.0\r\nv: SIP/2.0/UDP a:9;rport;branch=z9hG4bK1\r\nf: \"A\" <sip:a>\r\n ;tag=1\r\n" +
	"t: <sip:b>\r\ni: c\r\nCSeq: 1 INVITE\r\nm: <sip:a@127.0.0.2>\r\nk: timer\r\nx: 90\r\nc: multipart/mixed;boundary=b\r\nl: 17\r\n\r\n--b\r\n\r\nx\r\n--b--\r\n"

func TestAnotherImplementationsInvite(t *testing.T) {
	data, err := os.ReadFile(testenv.Data(t, "signalling/01_private_invite.txt"))
	if err != nil {
		t.Fatal(err)
	}
	in, err := parseDatagram(data)
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "fault", in.fault, status{})
	equal(t, "parts", len(in.Parts), 3)
	equal(t, "list ends whole", bytes.HasSuffix(in.Part("application/resource-lists+xml"), []byte("</resource-lists>")), true)
	equal(t, "feature tags", len(ParseValue(in.Header.Get("Contact")).Params), 2)
}

// checkMessage holds for any input: where a stream is cut makes no difference,
// and the response to whatever was understood has no stray line break.
func checkMessage(t *testing.T, data []byte) {
	whole, wholeErr := readStream(bufio.NewReader(bytes.NewReader(data)), func() {})
	pieces, piecesErr := readStream(bufio.NewReaderSize(iotest.OneByteReader(bytes.NewReader(data)), 16), func() {})
	if len(data) <= maxMessage {
		equal(t, "error", piecesErr, wholeErr)
		if whole != nil && pieces != nil {
			same(t, "content", pieces.Content, whole.Content)
		}
	}
	in, err := parseDatagram(data)
	if err != nil {
		return
	}
	in.Source = anyPort(udp, peerHost)
	text := composeResponse(standard(400), in.echo("tag"), Content{}, "").String()
	lines := len(in.echo("tag")) + 3 // with the start line, Content-Length and the blank one
	if strings.Count(text, "\r") > lines || strings.Count(text, "\n") != strings.Count(text, "\r\n") {
		t.Errorf("response to %q is %q", data, text)
	}
}

func damage(r *rand.Rand, text string) []byte {
	data := []byte(text)
	for range 1 + r.IntN(3) {
		at := r.IntN(len(data))
		patch := randomText(r, 2, "\r", "\n", "\r\n", " ", ":", ";", ",", `"`, "<", "9", "\x00", "/")
		data = slices.Replace(data, at, min(at+r.IntN(4), len(data)), []byte(patch)...)
	}
	return data
}

func TestDamagedMessagesAreParsedSafely(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 1000 {
		checkMessage(t, damage(r, sampleRequest))
	}
}

func FuzzMessage(f *testing.F) {
	f.Add([]byte(sampleRequest))
	f.Add([]byte("SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP a\r\nContent-Length: 1\r\n\r\nx"))
	f.Fuzz(checkMessage)
}
