package conn

import (
	"bufio"
	"bytes"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"
	"github.com/icholy/digest"
	"go.uber.org/goleak"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func dial(t *testing.T, server *httptest.Server, username, password string) (*Conn, error) {
	core, _ := url.Parse(server.URL)
	return Dial(t.Context(), DialOptions{Core: *core, Username: username, Password: password})
}

func TestTheRecordedFreeTetraHandshakeLogsIn(t *testing.T) {
	t.Parallel()
	recording, err := os.ReadFile(testenv.Data(t, "legacy/brew-freetetra-handshake.txt"))
	if err != nil {
		t.Fatal(err)
	}
	answers := strings.Split(string(recording), "<<< server\n")
	sum := func(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/brew/ws/fdd5a3c08f3b444239e054de4f8db37f" && r.Header.Get("Sec-WebSocket-Protocol") == "brew" {
			if socket, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil { // its answer depends on our key
				socket.Close()
			}
			return
		}
		step := 1
		if given, err := digest.ParseCredentials(r.Header.Get("Authorization")); err == nil && r.UserAgent() != "" && given.Opaque == "dc7463b82d5f7220" &&
			given.Response == sum(sum("1000001:TETRA Homebrew:testpass")+":51e375615812f1bcc1591434f1c3bb88:00000001:"+given.Cnonce+":auth:"+sum("GET:/brew/")) {
			step = 2
		}
		socket, _, _ := http.NewResponseController(w).Hijack()
		defer socket.Close()
		answer, _, _ := strings.Cut(answers[step], "\n>>> client")
		fmt.Fprint(socket, answer)
	}))
	defer server.Close()
	c, err := dial(t, server, "1000001", "testpass")
	if err != nil {
		t.Fatal(err)
	}
	c.socket.Close()
}

func TestWrongLoginsAreLimitedAndTheClientBacksOff(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(NewServer(ServerOptions{Logins: map[string]string{"1": "right", "3": "other"}, Refused: func() {}}))
	defer server.Close()
	for _, login := range [][2]string{{"1", "wrong"}, {"1", ""}, {"2", ""}, {"2", "right"}, {"1", "Right"}, {"1", "other"}, {"1", "r"}} {
		// Two such logins count as four failures, so a third must lie more than 2 minutes after the first.
		if _, err := dial(t, server, login[0], login[1]); 2*Backoff(err, 0) <= 2*time.Minute || errors.Is(err, errBarred) {
			t.Errorf("%v gave %v", login, err)
		}
	}
	if _, err := dial(t, server, "1", "right"); Backoff(err, 0) < 15*time.Minute {
		t.Errorf("a sixth login gave %v", err)
	}
	core, _ := url.Parse(server.URL + loginPath)
	if _, err := login(t.Context(), DialOptions{Core: *core, Username: "3", Password: "other"}); err != nil {
		t.Errorf("another station at that address got %v", err)
	}
}

func TestAClientSoonTriesAFullCoreAgain(t *testing.T) {
	t.Parallel()
	full := NewServer(ServerOptions{})
	full.Wait()
	server := httptest.NewServer(full)
	defer server.Close()
	if _, err := dial(t, server, "", ""); err == nil || !strings.Contains(err.Error(), "503") || Backoff(err, 0) > time.Second {
		t.Errorf("got %v", err)
	}
}

func TestANonceAndAPathWorkOnceAndNotForLong(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		from := netip.MustParseAddr("127.0.0.1")
		s := NewServer(ServerOptions{Logins: map[string]string{"1": "right"}})
		ask := func(path, authorization string, want int) (http.Header, string) {
			t.Helper()
			request, header := httptest.NewRequest(http.MethodGet, path, nil), http.Header{}
			request.Header.Set("Authorization", authorization)
			status, body := s.judge(request, from, header)
			if status != want {
				t.Fatalf("%s was answered %d, want %d", path, status, want)
			}
			return header, body
		}
		login := func() string {
			header, _ := ask(loginPath, "", 401)
			challenge, _ := digest.FindChallenge(header)
			credentials, _ := digest.Digest(challenge, digest.Options{Method: "GET", URI: loginPath, Username: "1", Password: "right"})
			return credentials.String()
		}
		authorization := login()
		_, path := ask(loginPath, authorization, 200)
		ask(loginPath, authorization, 401)
		ask(path, "", 101)
		ask(path, "", 404)

		_, path = ask(loginPath, login(), 200)
		authorization = login()
		time.Sleep(ticketLife + time.Second)
		ask(path, "", 404)
		ask(loginPath, authorization, 401)
	})
}

func TestAnAddressThatIsNotAllowedIsRefusedAndCounted(t *testing.T) {
	t.Parallel()
	foreign, answer := 0, httptest.NewRecorder()
	s := NewServer(ServerOptions{Allow: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}, Foreign: func() { foreign++ }})
	if s.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, loginPath, nil)); answer.Code != 403 || foreign != 1 {
		t.Errorf("it was answered %d, and counted %d times", answer.Code, foreign)
	}
}

// pipeListener gives out one connection that is in memory, so that time can be virtual.
type pipeListener struct {
	net.Listener
	sockets chan net.Conn
}

func (l pipeListener) Close() error { return nil }

func (l pipeListener) Accept() (net.Conn, error) {
	if socket, ok := <-l.sockets; ok {
		return socket, nil
	}
	return nil, net.ErrClosed
}

// upgraded returns a client's end of a connection to a server that asks for no login.
func upgraded(t *testing.T, serve func(*Conn)) (net.Conn, *bufio.Reader) {
	client, socket := net.Pipe()
	t.Cleanup(func() { client.Close() })
	listener := pipeListener{sockets: make(chan net.Conn, 1)}
	listener.sockets <- socket
	close(listener.sockets)
	_ = http.Serve(listener, NewServer(ServerOptions{Serve: serve})) // it ends with the listener
	fmt.Fprint(client, "GET /brew/ HTTP/1.1\r\nHost: core\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"+
		"Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: brew\r\n\r\n")
	reader := bufio.NewReader(client)
	response, err := http.ReadResponse(reader, nil)
	if err != nil || response.Header.Get("Sec-WebSocket-Protocol") != "brew" {
		t.Fatalf("got %v, %v", response, err)
	}
	response.Body.Close()
	return client, reader
}

func TestAnUnmaskedStationIsHeardPingedAndDroppedWhenSilent(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		client, reader := upgraded(t, func(c *Conn) { _ = c.Serve(func(data []byte) { c.Send(data) }) })
		began := time.Now()
		fmt.Fprint(client, "\x89\x01p\x82\x02hi")
		got, _ := io.ReadAll(reader)
		if want := "\x8a\x01p\x82\x02hi" + strings.Repeat("\x89\x00", 5); !strings.HasPrefix(string(got), want) || time.Since(began) != 30*time.Second {
			t.Errorf("got %q in %v, want %q in 30s", got, time.Since(began), want)
		}
	})
}

func TestAStationThatDoesNotReadIsDroppedAndDelaysNobody(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		ended := make(chan error)
		upgraded(t, func(c *Conn) {
			for range mostQueued + 1 {
				c.Send([]byte{1})
			}
			ended <- c.Serve(nil)
		})
		if err := <-ended; !errors.Is(err, errSlow) {
			t.Errorf("it ended with %v", err)
		}
	})
}

func mask(data []byte) []byte {
	masked, _ := io.ReadAll(&masker{from: iotest.HalfReader(bytes.NewReader(data))})
	return masked
}

func TestEveryFrameComesOutMaskedWithItsPayloadUnchanged(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	var given, want []byte
	for range 300 {
		size, key := random.IntN(126), []byte{0, 0, 0, 0}
		header := [][]byte{{0x82, byte(size)}, {0x82, 126, 0, byte(size)}, {0x82, 127, 9: byte(size)}}[random.IntN(3)]
		payload := bytes.Repeat([]byte{byte(random.Uint32())}, size)
		if random.IntN(2) == 0 {
			header[1], key = header[1]|0x80, []byte{1, 2, 3, 4}
			given = append(append(given, header...), key...)
		} else {
			given = append(given, header...)
		}
		header[1] |= 0x80
		given, want = append(given, payload...), append(append(append(want, header...), key...), payload...)
	}
	if !bytes.Equal(mask(given), want) {
		t.Error("the frames have changed")
	}
}

func FuzzMasker(f *testing.F) {
	f.Add([]byte("\x82\x02hi\x82\xfe\x00\x01keysx"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if once := mask(data); !bytes.Equal(mask(once), once) {
			t.Errorf("%x, once masked, changes again", data)
		}
	})
}
