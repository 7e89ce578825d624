// Package conn makes Brew's connections, in either role: the Digest login, the
// one-time path, and the WebSocket with its keep-alive. A Conn's writer owns the
// sending side of its socket, and a Server guards its own tables.
package conn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gorilla/websocket"
)

const (
	loginPath   = "/brew/"
	subprotocol = "brew"

	pingInterval = 5 * time.Second
	silenceLimit = 30 * time.Second
	writeLimit   = 5 * time.Second
	loginLimit   = 10 * time.Second
	leaveLimit   = time.Second
	// mostQueued messages wait for a slow reader. One more ends its connection.
	mostQueued = 1024
	// largestMessage leaves room for the rosters that some cores send.
	largestMessage = 1 << 20
)

var (
	errSlow   = errors.New("the other end does not keep up")
	errClosed = errors.New("we closed the connection")
)

// Conn is a connection that has logged in.
type Conn struct {
	socket *websocket.Conn
	queue  chan [][]byte
	ctx    context.Context
	end    context.CancelCauseFunc
}

func newConn(socket *websocket.Conn) *Conn {
	c := &Conn{socket: socket, queue: make(chan [][]byte, mostQueued)}
	c.ctx, c.end = context.WithCancelCause(context.Background())
	return c
}

// String returns the other end's address.
func (c *Conn) String() string { return c.socket.RemoteAddr().String() }

// Send queues messages, which take one place between them. It never blocks.
func (c *Conn) Send(messages ...[]byte) {
	select {
	case c.queue <- messages:
	default:
		c.end(errSlow)
	}
}

// Close ends the connection once what is queued has gone, or a second has passed.
func (c *Conn) Close() { c.end(errClosed) }

// Serve gives each message to receive, to keep, and returns why the connection has ended.
func (c *Conn) Serve(receive func([]byte)) error {
	written := make(chan struct{})
	go func() {
		defer close(written)
		c.end(c.write())
		c.socket.Close()
	}()
	go func() {
		<-c.ctx.Done()
		select {
		case <-written:
		case <-time.After(leaveLimit):
			c.socket.Close()
		}
	}()
	c.end(c.read(receive))
	<-written
	return context.Cause(c.ctx)
}

func (c *Conn) read(receive func([]byte)) error {
	alive := func(string) error { return c.socket.SetReadDeadline(time.Now().Add(silenceLimit)) }
	answer := c.socket.PingHandler()
	c.socket.SetPongHandler(alive)
	c.socket.SetPingHandler(func(payload string) error { return errors.Join(alive(""), answer(payload)) })
	c.socket.SetReadLimit(largestMessage)
	for {
		_ = alive("") // the read reports a socket that has closed
		kind, data, err := c.socket.ReadMessage()
		if err != nil {
			return fmt.Errorf("connection lost: %w", err)
		}
		if kind == websocket.BinaryMessage {
			receive(data)
		}
	}
}

func (c *Conn) write() (err error) {
	ping := time.NewTicker(pingInterval)
	defer ping.Stop()
	for err == nil {
		select {
		case messages := <-c.queue:
			err = c.writeAll(messages)
		case <-ping.C:
			err = c.socket.WriteControl(websocket.PingMessage, nil, time.Now().Add(writeLimit))
		case <-c.ctx.Done():
			for err == nil && len(c.queue) > 0 {
				err = c.writeAll(<-c.queue)
			}
			goodbye := websocket.FormatCloseMessage(websocket.CloseNormalClosure, "")
			return c.socket.WriteControl(websocket.CloseMessage, goodbye, time.Now().Add(leaveLimit))
		}
	}
	return fmt.Errorf("connection lost: %w", err)
}

func (c *Conn) writeAll(messages [][]byte) error {
	for _, message := range messages {
		_ = c.socket.SetWriteDeadline(time.Now().Add(writeLimit)) // it only notes the time
		if err := c.socket.WriteMessage(websocket.BinaryMessage, message); err != nil {
			return err
		}
	}
	return nil
}
