package conn

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gorilla/websocket"
	"github.com/icholy/digest"
)

// FreeTetra bars an address for 15 minutes after 5 failures in 2 minutes, and a
// login that does not succeed counts as two: the challenge, and the refusal.
const (
	refusedWait = 65 * time.Second
	barredWait  = 15*time.Minute + 5*time.Second
	firstWait   = 500 * time.Millisecond
	lastWait    = 15 * time.Second
)

var (
	errLogin  = errors.New("login failed")
	errBarred = errors.New("the core has barred this address for too many failed logins")
)

// Backoff returns how long to wait after an error, given the last wait, or 0 if there was none.
func Backoff(err error, last time.Duration) time.Duration {
	switch {
	case errors.Is(err, errBarred):
		return barredWait
	case errors.Is(err, errLogin):
		return refusedWait
	}
	return min(max(2*last, firstWait), lastWait)
}

// DialOptions say which core to join, and as whom.
type DialOptions struct {
	Core               url.URL // http or https; a path replaces /brew/
	Username, Password string  // without them, that path is upgraded directly
}

// Dial logs in to a core. The path that a login gives works once, so each connection needs its own.
func Dial(ctx context.Context, options DialOptions) (*Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, loginLimit)
	defer cancel()
	target := &options.Core
	if strings.Trim(target.Path, "/") == "" {
		target.Path = loginPath
	}
	if options.Username != "" {
		path, err := login(ctx, options)
		if err != nil {
			return nil, err
		}
		if target, err = url.Parse(target.Scheme + "://" + target.Host + path); err != nil || !strings.HasPrefix(path, "/") {
			return nil, errors.New("the core's answer to the login is not a path")
		}
	}
	target.Scheme = strings.Replace(target.Scheme, "http", "ws", 1)
	return upgrade(ctx, target.String())
}

func upgrade(ctx context.Context, target string) (*Conn, error) {
	// The library heeds a deadline during the handshake, but not a cancel.
	keep := func() bool { return true }
	defer func() { keep() }()
	dialer := websocket.Dialer{Subprotocols: []string{subprotocol}}
	dialer.NetDial = func(network, address string) (net.Conn, error) {
		socket, err := new(net.Dialer).DialContext(ctx, network, address)
		if err == nil {
			keep = context.AfterFunc(ctx, func() { socket.Close() })
		}
		return socket, err
	}
	socket, response, err := dialer.DialContext(ctx, target, introduction())
	if response != nil {
		response.Body.Close()
	}
	switch {
	case err == nil:
		return newConn(socket), nil
	case response != nil:
		return nil, refusal(response.StatusCode)
	}
	return nil, fmt.Errorf("opening the WebSocket: %w", err)
}

func introduction() http.Header {
	return http.Header{"User-Agent": {"Crosspatch"}, "X-Brew-Version": {"1"}, "X-Brew-Mode": {"Basestation"}}
}

func login(ctx context.Context, options DialOptions) (path string, err error) {
	first, err := get(ctx, options.Core, "")
	if err != nil || first.status != http.StatusUnauthorized {
		return first.path(err)
	}
	challenge, err := digest.FindChallenge(first.header)
	if err != nil {
		return "", fmt.Errorf("%w: %w", errLogin, err)
	}
	credentials, err := digest.Digest(challenge, digest.Options{
		Method: http.MethodGet, URI: options.Core.RequestURI(), Count: 1, Username: options.Username, Password: options.Password,
	})
	if err == nil {
		var second answer
		second, err = get(ctx, options.Core, credentials.String())
		path, err = second.path(err)
	}
	if err != nil && !errors.Is(err, errLogin) {
		err = fmt.Errorf("%w: %w", errLogin, err)
	}
	return path, err
}

type answer struct {
	status int
	header http.Header
	body   string
}

func (a answer) path(err error) (string, error) {
	if err == nil && a.status != http.StatusOK {
		err = refusal(a.status)
	}
	return strings.TrimSpace(a.body), err
}

func refusal(status int) error {
	switch status {
	case http.StatusTooManyRequests:
		return errBarred
	case http.StatusUnauthorized, http.StatusForbidden:
		return fmt.Errorf("%w: the core answered %d: check username and password", errLogin, status)
	}
	return fmt.Errorf("the core answered %d %s", status, http.StatusText(status))
}

// get follows no redirection, which would take the credentials to another host.
func get(ctx context.Context, target url.URL, authorization string) (answer, error) {
	request := &http.Request{Method: http.MethodGet, URL: &target, Header: introduction()}
	if authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	transport := http.Transport{DisableKeepAlives: true, DisableCompression: true}
	response, err := transport.RoundTrip(request.WithContext(ctx))
	if err != nil {
		return answer{}, fmt.Errorf("reaching the core: %w", err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 2048))
	return answer{response.StatusCode, response.Header, string(body)}, err
}
