package rig

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"
)

// Object is a JSON object.
type Object map[string]any

// Has reports whether the object has all of want's fields, at any depth. A nil in want means absent.
func (o Object) Has(want Object) bool {
	for key, wanted := range want {
		if inner, nested := wanted.(Object); nested {
			got, isObject := o[key].(map[string]any)
			if !isObject || !Object(got).Has(inner) {
				return false
			}
			continue
		}
		got, _ := json.Marshal(o[key])
		if expected, _ := json.Marshal(wanted); string(got) != string(expected) {
			return false
		}
	}
	return true
}

// Call returns the object's call number.
func (o Object) Call() uint32 {
	number, _ := o["call"].(float64)
	return uint32(number)
}

// Console is a client of the dispatch protocol, written from its description alone.
type Console struct {
	Socket  *websocket.Conn
	Welcome Object // the answer to hello

	tb       testing.TB
	messages chan Object // closed with the connection
	early    []Object    // events that came while an answer was awaited
	lastRef  int
	counter  uint32

	mu    sync.Mutex
	heard map[uint32][][]byte
}

// Dial opens the dispatch WebSocket at an HTTP address, and says nothing yet.
func Dial(tb testing.TB, address string) *Console {
	tb.Helper()
	dialer := websocket.Dialer{Subprotocols: []string{"crosspatch.v1"}, HandshakeTimeout: Patience}
	socket, response, err := dialer.Dial("ws://"+address+"/v1/dispatch", nil)
	if err != nil {
		tb.Fatal(err)
	}
	response.Body.Close()
	c := &Console{Socket: socket, tb: tb, messages: make(chan Object, 10000), heard: map[uint32][][]byte{}}
	go c.read()
	tb.Cleanup(c.Close)
	return c
}

// Login is Dial and hello, as the console of that name. An empty codec leaves the default.
func Login(tb testing.TB, address, name, codec string) *Console {
	tb.Helper()
	c := Dial(tb, address)
	hello := Object{"token": Token(name)}
	if codec != "" {
		hello["codec"] = codec
	}
	c.Welcome = c.Do("hello", hello)
	return c
}

// Console logs in to the gateway with the default codec.
func (g *Gateway) Console(name string) *Console {
	g.tb.Helper()
	return Login(g.tb, g.HTTP, name, "")
}

func (c *Console) read() {
	defer close(c.messages)
	for {
		kind, data, err := c.Socket.ReadMessage()
		if err != nil {
			return
		}
		if kind == websocket.BinaryMessage && len(data) > 8 {
			call := binary.BigEndian.Uint32(data)
			c.mu.Lock()
			c.heard[call] = append(c.heard[call], data[8:])
			c.mu.Unlock()
			continue
		}
		var message Object
		if json.Unmarshal(data, &message) != nil {
			message = Object{"type": "unreadable", "data": fmt.Sprintf("%q", data)}
		}
		c.messages <- message
	}
}

// Close drops the connection without a goodbye, as a console that vanishes does.
func (c *Console) Close() { c.Socket.Close() }

// receive returns nil once the connection has closed.
func (c *Console) receive(waitingFor any) Object {
	c.tb.Helper()
	select {
	case message := <-c.messages:
		return message
	case <-time.After(Patience + 5*time.Second):
		c.tb.Fatalf("the console waited in vain for %v", waitingFor)
		return nil
	}
}

// Send sends a request, and returns its ref.
func (c *Console) Send(kind string, fields Object) int {
	c.tb.Helper()
	c.lastRef++
	request := Object{"type": kind, "ref": c.lastRef}
	maps.Copy(request, fields)
	if err := c.Socket.WriteJSON(request); err != nil {
		c.tb.Fatal(err)
	}
	return c.lastRef
}

// Answer returns the answer to a request. Events that come first are kept for Next.
func (c *Console) Answer(ref int) Object {
	c.tb.Helper()
	for {
		message := c.receive("an answer")
		if message == nil {
			c.tb.Fatal("the connection closed before the answer")
		}
		if message.Has(Object{"ref": ref}) {
			return message
		}
		c.early = append(c.early, message)
	}
}

// Ask sends a request and returns its answer.
func (c *Console) Ask(kind string, fields Object) Object {
	c.tb.Helper()
	return c.Answer(c.Send(kind, fields))
}

// Do is Ask for a request that must succeed.
func (c *Console) Do(kind string, fields Object) Object {
	c.tb.Helper()
	answer := c.Ask(kind, fields)
	if answer["type"] != "ok" {
		c.tb.Fatalf("%s %v was answered %v", kind, fields, answer)
	}
	return answer
}

// Next returns the next event, or nil if the connection has closed.
func (c *Console) Next() Object {
	c.tb.Helper()
	if len(c.early) == 0 {
		return c.receive("an event")
	}
	next := c.early[0]
	c.early = c.early[1:]
	return next
}

// Expect returns the very next event, which must be of that type and have those fields.
func (c *Console) Expect(kind string, want Object) Object {
	c.tb.Helper()
	next := c.Next()
	if next["type"] != kind || !next.Has(want) {
		c.tb.Fatalf("the console got %v, want %s with %v", next, kind, want)
	}
	return next
}

// Await is Expect that passes over other events, though not the end of a call.
func (c *Console) Await(kind string, want Object) Object {
	c.tb.Helper()
	for {
		next := c.Next()
		if next["type"] == kind && next.Has(want) {
			return next
		}
		if next == nil || next["type"] == "ended" {
			c.tb.Fatalf("the console got %v, want %s with %v", next, kind, want)
		}
	}
}

// ExpectNothing fails if the gateway has sent an event that has not been read.
func (c *Console) ExpectNothing() {
	c.tb.Helper()
	if c.Ask("anything-pending", nil); len(c.early) > 0 {
		c.tb.Fatalf("the console got %v, want nothing", c.early)
	}
}

// Talk sends voice frames at once. The gateway paces them.
func (c *Console) Talk(call uint32, frames [][]byte) {
	c.tb.Helper()
	for _, frame := range frames {
		header := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, call), c.counter)
		c.counter++
		if err := c.Socket.WriteMessage(websocket.BinaryMessage, append(header, frame...)); err != nil {
			c.tb.Fatal(err)
		}
	}
}

// Heard returns the frames that a call has brought so far.
func (c *Console) Heard(call uint32) [][]byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.heard[call]
}

// AwaitVoice returns a call's frames once there are at least that many.
func (c *Console) AwaitVoice(call uint32, frames int) [][]byte {
	c.tb.Helper()
	Eventually(c.tb, fmt.Sprintf("%d frames of voice", frames), func() bool { return len(c.Heard(call)) >= frames })
	return c.Heard(call)
}
