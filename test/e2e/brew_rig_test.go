package e2e

import (
	"bytes"
	"crypto/md5"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/test/internal/rig"
)

// The other end of a Brew link is written here from the protocol's description, and shares no code with the gateway.

// A message's class and type.
const (
	brewDeregister, brewRegister, brewAffiliate, brewDeaffiliate = 0xf000, 0xf001, 0xf008, 0xf009

	brewTX, brewIdle                              = 0xf102, 0xf103
	brewSetup, brewAccept, brewReject, brewAlert  = 0xf104, 0xf105, 0xf106, 0xf107
	brewConnect, brewConfirm, brewRelease         = 0xf108, 0xf109, 0xf10a
	brewTransfer, brewTalking, brewQuiet          = 0xf10b, 0xf10c, 0xf10d
	brewVoice, brewShortData, brewShortDataReport = 0xf200, 0xf201, 0xf202
)

const engine, ladder = 1000001, 1000002 // radios

func standIn(t *testing.T, words ...string) string {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf(`[%q, "stand-in-codec", "%s"]`, self, strings.Join(words, `", "`))
}

// withBrew adds the radios and their link, which has group 100 and the stand-in codec unless its lines say otherwise.
func withBrew(t *testing.T, site rig.Site, lines string) rig.Site {
	t.Helper()
	for key, value := range map[string]string{"groups": "[100]", "encoder": standIn(t, "encode"), "decoder": standIn(t, "decode")} {
		if !strings.Contains(lines, key+" =") {
			lines += "\n" + key + " = " + value
		}
	}
	site.More += "\n[[range]]\nids = \"1000001-1000099\"\nmcptt_id = \"sip:{id}@lmr.example.org\"\n" +
		"[[link]]\nname = \"tetra\"\ntype = \"brew\"\nusers = [\"1000001-1000099\"]\n" + lines + "\n"
	return site
}

const asCore = "listen = \":0\"\nlogins = \"bs1:first bs2:second\"\nissi = 9000000"

type brewMessage struct {
	data []byte
	at   time.Time
}

func (m brewMessage) kind() int           { return int(binary.BigEndian.Uint16(m.data)) }
func (m brewMessage) id() []byte          { return m.data[2:18] }
func (m brewMessage) word(offset int) int { return int(binary.LittleEndian.Uint32(m.data[offset:])) }

// tetra is a station, or a core.
type tetra struct {
	t        *testing.T
	socket   *websocket.Conn
	messages chan brewMessage
}

func newTetra(t *testing.T, socket *websocket.Conn) *tetra {
	e := &tetra{t, socket, make(chan brewMessage, 4096)}
	t.Cleanup(func() { socket.Close() })
	go func() {
		defer close(e.messages)
		for {
			_, data, err := socket.ReadMessage()
			if err != nil {
				return
			}
			e.messages <- brewMessage{data, time.Now()}
		}
	}()
	return e
}

func hexMD5(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
}

func digestField(header, name string) string {
	return append(regexp.MustCompile(`\b`+name+`="?([^",]*)`).FindStringSubmatch(header), "", "")[1]
}

// baseStation logs in to a gateway that is the core, and affiliates a radio to group 100.
func baseStation(t *testing.T, gateway *rig.Gateway, user, password string, radio int) *tetra {
	t.Helper()
	_, address, _ := strings.Cut(gateway.AwaitLog(`awaiting stations.* address=\S+`), "address=")
	get := func(authorization string) (challenge, body string) {
		request, _ := http.NewRequest(http.MethodGet, "http://"+address+"/brew/", nil)
		request.Header.Set("Authorization", authorization)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		text, _ := io.ReadAll(response.Body)
		return response.Header.Get("WWW-Authenticate"), string(text)
	}
	challenge, _ := get("")
	realm, nonce := digestField(challenge, "realm"), digestField(challenge, "nonce")
	_, path := get(fmt.Sprintf(`Digest username=%q, realm=%q, nonce=%q, uri="/brew/", response=%q, qop=auth, nc=00000001, cnonce="c0"`,
		user, realm, nonce, hexMD5(hexMD5(user, realm, password), nonce, "00000001", "c0", "auth", hexMD5("GET", "/brew/"))))
	socket, response, err := (&websocket.Dialer{Subprotocols: []string{"brew"}}).Dial("ws://"+address+path, nil)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	e := newTetra(t, socket)
	e.expect(brewRegister)
	if listener := e.expect(brewAffiliate); listener.word(2) != 9000000 || listener.word(18) != 100 {
		t.Errorf("the remote listener was announced as %x", listener.data)
	}
	e.send(brewRegister, radio, make([]byte, 12))
	e.send(brewAffiliate, radio, make([]byte, 12), 100)
	e.settle()
	return e
}

// scriptedCore returns the lines of a link that dials it, and a way to take its next connection.
func scriptedCore(t *testing.T) (lines string, accept func() *tetra) {
	sockets := make(chan *websocket.Conn, 8)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/once":
			if socket, err := (&websocket.Upgrader{Subprotocols: []string{"brew"}}).Upgrade(w, r, nil); err == nil {
				sockets <- socket
			}
		case digestField(r.Header.Get("Authorization"), "response") == hexMD5(hexMD5("9000000", "core", "secret"), "n1", hexMD5("GET", "/brew/")):
			fmt.Fprintln(w, "/once")
		default:
			w.Header().Set("WWW-Authenticate", `Digest realm="core", nonce="n1"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	t.Cleanup(server.Close)
	return fmt.Sprintf("remote = %q\nusername = \"9000000\"\npassword = \"secret\"\n", server.URL), func() *tetra {
		t.Helper()
		select {
		case socket := <-sockets:
			return newTetra(t, socket)
		case <-time.After(rig.Patience):
			t.Fatal("the gateway has not dialled")
			return nil
		}
	}
}

// inBothBrewRoles runs a test with the gateway as the core and as a client.
func inBothBrewRoles(t *testing.T, test func(t *testing.T, lines string, connect func(*rig.Gateway) *tetra)) {
	t.Run("as the core", func(t *testing.T) {
		t.Parallel()
		test(t, asCore, func(gateway *rig.Gateway) *tetra { return baseStation(t, gateway, "bs1", "first", engine) })
	})
	t.Run("as a client", func(t *testing.T) {
		t.Parallel()
		lines, accept := scriptedCore(t)
		test(t, lines, func(*rig.Gateway) *tetra {
			core := accept()
			core.until(brewAffiliate)
			return core
		})
	})
}

// send writes each int as 32 bits.
func (e *tetra) send(kind int, parts ...any) {
	e.t.Helper()
	data := binary.BigEndian.AppendUint16(nil, uint16(kind))
	for _, part := range parts {
		if number, isInt := part.(int); isInt {
			part = uint32(number)
		}
		data, _ = binary.Append(data, binary.LittleEndian, part)
	}
	if err := e.socket.WriteMessage(websocket.BinaryMessage, data); err != nil {
		e.t.Fatal(err)
	}
}

// until returns the messages up to one of a kind, and that one.
func (e *tetra) until(kind int) (before []brewMessage, last brewMessage) {
	e.t.Helper()
	for {
		select {
		case m, open := <-e.messages:
			if !open {
				e.t.Fatalf("the connection closed before a message of kind %x", kind)
			}
			if m.kind() == kind {
				return before, m
			}
			before = append(before, m)
		case <-time.After(rig.Patience):
			e.t.Fatalf("no message of kind %x came, after %d others", kind, len(before))
		}
	}
}

// expect returns the very next message, which must be of that kind and, after its id, begin so.
func (e *tetra) expect(kind int, body ...byte) brewMessage {
	e.t.Helper()
	before, m := e.until(kind)
	if len(before) > 0 {
		e.t.Fatalf("%x came ahead of %x", before[0].data, m.data)
	}
	if !bytes.HasPrefix(m.data[18:], body) {
		e.t.Fatalf("got %x, want the body %x", m.data, body)
	}
	return m
}

// settle checks that the gateway has read all that was sent, and has sent nothing more: it refuses a data call at once.
func (e *tetra) settle() {
	e.t.Helper()
	e.send(brewSetup, brewID(), engine, 1, make([]byte, 32), []byte{0, 1, 10: 0})
	e.expect(brewReject, 8)
}

func brewID() []byte { return []byte(rand.Text()[:16]) }

func (e *tetra) key(id []byte, radio int, priority byte) []byte {
	e.send(brewTX, id, radio, 100, []byte{priority, 0, 0, 0})
	return id
}

func (e *tetra) call(from, to int, priority, duplex byte) []byte {
	id := brewID()
	e.send(brewSetup, id, from, to, make([]byte, 32), []byte{0: priority, 3: duplex, 4: 1, 10: 0})
	return id
}

func (e *tetra) status(radio, to int, data ...byte) {
	id := brewID()
	e.send(brewTransfer, id, radio, to, make([]byte, 32))
	e.send(brewShortData, id, uint16(16), data)
}

// say sends speech at once.
func (e *tetra) say(id []byte, said []int16) {
	pcm := slices.Concat(rig.Convert(e.t, audiotest.Frames(said), media.PCM16, media.PCM8)...)
	for ; len(pcm) >= 960; pcm = pcm[960:] {
		first, second := new(big.Int).SetBytes(vocode(pcm[:480])), new(big.Int).SetBytes(vocode(pcm[480:960]))
		packed := first.Or(first.Lsh(first, 136), second.Rsh(second, 1))
		e.send(brewVoice, id, uint16(288), packed.FillBytes(make([]byte, 36)))
	}
}

// tetraHears checks that voice messages carry what was said.
func tetraHears(t *testing.T, said []int16, voice []brewMessage) {
	t.Helper()
	var (
		decoder vocoder
		pcm     []byte
	)
	for _, m := range voice {
		if m.kind() != brewVoice || len(m.data) != 56 || m.data[18] != 0x20 || m.data[19] != 1 {
			t.Fatalf("%x is not a voice message", m.data)
		}
		second := new(big.Int).SetBytes(m.data[38:])
		pcm = slices.Concat(pcm, decoder.decode(m.data[21:]), decoder.decode(second.Lsh(second, 1).FillBytes(make([]byte, 19))[1:]))
	}
	soundsLike(t, said, slices.Collect(slices.Chunk(pcm, 320)), media.PCM8)
}

// phrase returns 1.2 s of speech, and the same as AMR-WB.
func phrase(t *testing.T, seed uint64) ([]int16, [][]byte) {
	return audiotest.Babble(seed, 60*media.FrameDuration), speech(t, seed, 60)
}
