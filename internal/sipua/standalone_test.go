package sipua

import (
	"context"
	"errors"
	"net/netip"
	"testing"
	"time"
)

type done struct {
	response *Message
	err      error
}

func (r *rig) do(ctx context.Context, targets ...Address) <-chan done {
	result := make(chan done, 1)
	go func() {
		response, err := r.stack.Do(ctx, Request{
			Method: "MESSAGE", Targets: targets, RequestURI: "sip:bob@b.example", From: "sip:ann@a.example",
			Content: Content{Parts: []Part{{Type: "text/plain", Body: []byte("hello")}}},
		})
		result <- done{response, err}
	}()
	return result
}

func TestDoReturnsTheFinalResponse(t *testing.T) {
	loopback(t, func(r *rig) {
		result := r.do(r.Context(), r.peer.address)
		sent := r.peer.expect("MESSAGE sip:bob@b.example SIP/2.0")
		r.has(sent, "To: <sip:bob@b.example>", "CSeq: 1 MESSAGE", "Content-Type: text/plain", "Contact:")
		equal(r, "body", sent.body(), "hello")
		r.peer.reply(sent, "100 Trying")
		r.peer.reply(sent, "404 Not Found")
		equal(r, "status", receive(r, result, "the result").response.Status, 404)
	})
}

func TestDoMovesOnAfterSilenceAnd503(t *testing.T) {
	virtual(t, func(r *rig) {
		silent, overloaded := r.newPeer("127.0.0.3"), r.newPeer("127.0.0.4")
		start := time.Now()
		result := r.do(r.Context(), silent.address, overloaded.address, r.peer.address)
		overloaded.reply(overloaded.expectAt("MESSAGE", start, 4), "503 Service Unavailable")
		r.peer.reply(r.peer.expect("MESSAGE"), "200 OK")
		equal(r, "status", receive(r, result, "the result").response.Status, 200)
	}, func(o *Options) { o.Admit = func(netip.Addr) bool { return true } })
}

func TestDoEndsWithSilenceItsContextOrTheStack(t *testing.T) {
	virtual(t, func(r *rig) {
		equal(r, "silence", errors.Is((<-r.do(r.Context(), r.peer.address)).err, errNoResponse), true)

		ctx, cancel := context.WithTimeout(r.Context(), time.Second)
		defer cancel()
		equal(r, "context", errors.Is((<-r.do(ctx, r.peer.address)).err, context.DeadlineExceeded), true)

		result := r.do(r.Context(), r.peer.address)
		time.Sleep(time.Second)
		r.stack.Close(r.Context())
		equal(r, "closing", errors.Is((<-result).err, errClosed), true)
		equal(r, "closed", errors.Is((<-r.do(r.Context(), r.peer.address)).err, errClosed), true)
	})
}

func TestOnRequestAnswersOrTheLayerSays500(t *testing.T) {
	virtual(t, func(r *rig) {
		for subject, status := range map[string]string{"answer": "202", "forget": "500", "panic": "500"} {
			r.peer.newLeg().send("MESSAGE", "Subject: "+subject)
			r.peer.expect(status)
		}
		r.peer.newLeg().send("PUBLISH")
		r.has(r.peer.expect("405"), "Allow: "+allowedMethods+", MESSAGE")
	}, func(o *Options) {
		o.Methods = []string{"MESSAGE"}
		o.OnRequest = func(request Incoming) {
			switch request.Header.Get("Subject") {
			case "answer":
				request.Respond(202, Content{})
			case "panic":
				panic("the owner's fault")
			}
		}
	})
}

func TestInfoGoesInTheDialog(t *testing.T) {
	virtual(t, func(r *rig) {
		_, s := r.connected()
		s.Info(Content{Header: Header{{"Info-Package", "test"}}})
		info := r.peer.expect("INFO " + r.peer.contact())
		r.has(info, "CSeq: 2 INFO", "Info-Package: test")
		r.peer.reply(info, "469 Bad Info Package")
		r.noEvent(s)
	})
}
