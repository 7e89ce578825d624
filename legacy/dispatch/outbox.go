package dispatch

import (
	"encoding/json"
	"slices"
	"sync"

	"github.com/gorilla/websocket"
)

const (
	// Past this many frames, new voice is dropped. The counter shows the gap.
	mostQueuedFrames = 500
	// Past this many events the connection is closed: a console that has missed
	// one no longer knows the state of its calls.
	mostQueuedEvents = 2000
)

type message struct {
	kind int // a WebSocket message type
	data []byte
}

// outbox is the one queue to a console, so that voice keeps its place among the
// events. Nothing that posts to it ever waits.
type outbox struct {
	ready chan struct{}

	mu       sync.Mutex
	queue    []message
	frames   int // how much of the queue is voice
	reserved int // where the answer to the request in hand goes, or -1
	closed   bool
	holds    int // answers that alert and emergency events must wait for
	held     []message
}

func newOutbox() *outbox { return &outbox{ready: make(chan struct{}, 1), reserved: -1} }

func text(value any) message {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // only our own types come here
	}
	return message{websocket.TextMessage, data}
}

func (o *outbox) event(value any) {
	next := text(value)
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.queue)-o.frames+len(o.held) >= mostQueuedEvents {
		o.closeLocked(websocket.CloseTryAgainLater, "the console does not read")
	}
	if event, ok := value.(object); ok && o.holds > 0 && !o.closed && (event["type"] == "alert" || event["type"] == "emergency") {
		o.held = append(o.held, next)
	} else {
		o.post(next)
	}
}

// holdEmergencies keeps alert and emergency events back until releaseEmergencies,
// which a group's leg lets take 2 s at most.
func (o *outbox) holdEmergencies() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.holds++
}

func (o *outbox) releaseEmergencies(first answer) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.post(text(first))
	if o.holds--; o.holds == 0 {
		for _, next := range o.held {
			o.post(next)
		}
		o.held = nil
	}
}

func (o *outbox) voice(data []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.frames < mostQueuedFrames {
		o.frames++
		o.post(message{websocket.BinaryMessage, data})
	}
}

// reserve keeps a place for the answer to a request, ahead of whatever that request causes.
func (o *outbox) reserve() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.reserved = len(o.queue)
}

// answer fills the reserved place. With nil it gives the place up, for an answer that comes later.
func (o *outbox) answer(value any) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if value != nil && !o.closed {
		o.queue = slices.Insert(o.queue, o.reserved, text(value))
	}
	o.reserved = -1
	if len(o.queue)-o.frames > mostQueuedEvents {
		o.closeLocked(websocket.CloseTryAgainLater, "the console does not read")
	}
	o.signal()
}

// take returns all that is ready to be written, reusing the last batch's memory.
func (o *outbox) take(last []message) []message {
	clear(last)
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.reserved >= 0 {
		return last[:0]
	}
	batch := o.queue
	o.queue, o.frames = last[:0], 0
	return batch
}

// close queues the closing handshake as the last message.
func (o *outbox) close(code int, reason string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closeLocked(code, reason)
}

func (o *outbox) closeLocked(code int, reason string) {
	o.post(message{websocket.CloseMessage, websocket.FormatCloseMessage(code, reason)})
	o.closed = true
}

func (o *outbox) isClosed() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.closed
}

func (o *outbox) post(next message) {
	if !o.closed {
		o.queue = append(o.queue, next)
		o.signal()
	}
}

func (o *outbox) signal() {
	select {
	case o.ready <- struct{}{}:
	default:
	}
}
