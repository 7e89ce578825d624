package conn

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"github.com/icholy/digest"
)

const (
	realm      = "Crosspatch"
	ticketPath = loginPath + "ws/"
	// A nonce and a path each work once, and for so long.
	ticketLife = 2 * time.Minute
	// So many wrong passwords bar a user name at an address, until the first of them is ticketLife old.
	mostFailures = 5
	// mostStations are connected at once. One more is answered 503: a 429 would keep it away for long.
	mostStations = 64
)

// ServerOptions configure a Server.
type ServerOptions struct {
	Logins map[string]string // passwords by user name; with none, no login is asked for
	Allow  []netip.Prefix    // with none, any address may try
	// Serve is given each connection, and returns when that has ended.
	Serve func(*Conn)
	// Foreign is told of each request from an address that is not allowed, and Refused of each wrong login.
	Foreign, Refused func()
}

// Server is the door of a core.
type Server struct {
	options  ServerOptions
	stations chan struct{}

	mu            sync.Mutex
	nonces, paths tally[string]
	// Names that are no login are counted apart, so that they cannot push the others out.
	failures, strangers tally[attempt]
}

// attempt is who tries to log in. Several stations may share an address.
type attempt struct {
	from     netip.Addr
	username [sha256.Size]byte
}

// NewServer returns a server that is not listening yet.
func NewServer(options ServerOptions) *Server {
	return &Server{
		options: options, stations: make(chan struct{}, mostStations),
		nonces: tally[string]{}, paths: tally[string]{}, failures: tally[attempt]{}, strangers: tally[attempt]{},
	}
}

// Run serves a listener until ctx ends or the listener fails. Connections outlive it.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	server := &http.Server{
		Handler: s, ReadTimeout: loginLimit, WriteTimeout: loginLimit, MaxHeaderBytes: 8 << 10,
		ErrorLog: log.New(io.Discard, "", 0),
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { server.Close() })()
	return server.Serve(listener)
}

// Wait returns once no connection is left, and lets none in afterwards.
func (s *Server) Wait() {
	for range mostStations {
		s.stations <- struct{}{}
	}
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	from := peer.Addr().Unmap().WithZone("")
	if allow := s.options.Allow; len(allow) > 0 && !slices.ContainsFunc(allow, func(p netip.Prefix) bool { return p.Contains(from) }) {
		s.options.Foreign()
		reply(w, http.StatusForbidden, "")
		return
	}
	if status, body := s.judge(r, from, w.Header()); status != http.StatusSwitchingProtocols {
		reply(w, status, body)
		return
	}
	select {
	case s.stations <- struct{}{}:
		defer func() { <-s.stations }()
	default:
		reply(w, http.StatusServiceUnavailable, "")
		return
	}
	// The write buffer holds any message of ours, since Brew allows no fragments.
	upgrader := websocket.Upgrader{Subprotocols: []string{subprotocol}, ReadBufferSize: 4096, WriteBufferSize: 16 << 10}
	if socket, err := upgrader.Upgrade(maskingWriter{w}, r, nil); err == nil {
		s.options.Serve(newConn(socket))
	}
}

// reply goes out in one piece and with its length: some stations read only once.
func reply(w http.ResponseWriter, status int, body string) {
	w.Header().Set("Content-Type", "text/plain")
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.Header().Set("Connection", "close")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, body) // a client that has gone needs no answer
}

func (s *Server) judge(r *http.Request, from netip.Addr, header http.Header) (status int, body string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	open := len(s.options.Logins) == 0
	switch path := r.URL.Path; {
	case r.Method != http.MethodGet:
		return http.StatusNotFound, ""
	case s.paths.take(path):
		return http.StatusSwitchingProtocols, ""
	case strings.TrimSuffix(path, "/")+"/" != loginPath:
		return http.StatusNotFound, ""
	case open && websocket.IsWebSocketUpgrade(r):
		return http.StatusSwitchingProtocols, ""
	case !open:
		if status := s.logIn(r, from, header); status != http.StatusOK {
			return status, ""
		}
	}
	path := ticketPath + rand.Text()
	s.paths.add(path)
	return http.StatusOK, path
}

// logIn spends the request's nonce, so that a login cannot be replayed.
func (s *Server) logIn(r *http.Request, from netip.Addr, header http.Header) (status int) {
	if given, err := digest.ParseCredentials(r.Header.Get("Authorization")); err == nil && s.nonces.take(given.Nonce) {
		who, failures := attempt{from, sha256.Sum256([]byte(given.Username))}, s.strangers
		password, known := s.options.Logins[given.Username]
		if known {
			failures = s.failures
		}
		switch {
		case failures.count(who) >= mostFailures:
			return http.StatusTooManyRequests
		case proves(r, given, password) && known:
			return http.StatusOK
		}
		failures.add(who)
		s.options.Refused()
	}
	nonce := rand.Text()
	s.nonces.add(nonce)
	header.Set("WWW-Authenticate", fmt.Sprintf(`Digest realm=%q, qop="auth", nonce=%q`, realm, nonce))
	return http.StatusUnauthorized
}

func proves(r *http.Request, given *digest.Credentials, password string) bool {
	challenge := &digest.Challenge{Realm: realm, Nonce: given.Nonce}
	if given.QOP != "" {
		challenge.QOP = []string{"auth"}
	}
	wanted, err := digest.Digest(challenge, digest.Options{
		Method: r.Method, URI: r.RequestURI, Count: given.Nc, Cnonce: given.Cnonce, Username: given.Username, Password: password,
	})
	return err == nil && subtle.ConstantTimeCompare([]byte(wanted.Response), []byte(given.Response)) == 1
}
