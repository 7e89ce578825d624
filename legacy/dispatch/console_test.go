package dispatch

import (
	"bytes"
	"context"
	"encoding/binary"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gorilla/websocket"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/media"
)

func TestTheSubprotocolIsOptionalAndAForeignPageIsRefused(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		for offered, want := range map[string]string{"other, crosspatch.v1": "crosspatch.v1", "": ""} {
			if c, err := s.tryDial(http.Header{"Sec-Websocket-Protocol": {offered}}); err != nil || c.Subprotocol() != want {
				t.Errorf("offering %q does not give %q: %v", offered, want, err)
			}
		}
		if _, err := s.tryDial(http.Header{"Origin": {"https://elsewhere.example"}}); err == nil {
			t.Error("a page of another origin was let in")
		}
	})
}

func TestHelloMustComeWithinFiveSeconds(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		start, late := time.Now(), s.dial()
		time.Sleep(4 * time.Second)
		late.send(`{"type":"hello","ref":1,"token":"good","codec":"opus"}`)
		late.expect(`{"type":"error","ref":1,"code":"bad_request"}`)
		late.expectClose(websocket.ClosePolicyViolation)
		if waited := time.Since(start); waited != 5*time.Second {
			t.Errorf("it was closed after %v", waited)
		}

		timely := s.dial()
		time.Sleep(5*time.Second - time.Millisecond)
		timely.send(`{"type":"hello","token":"good"}`)
		timely.next()
		time.Sleep(time.Second)
		timely.send(`{"type":"emergency","ref":2,"from":"2001","on":false}`)
		timely.expect(`{"type":"ok","ref":2}`)
	})
}

func TestAnythingButAGoodHelloIsUnauthorizedAndThenClosed(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		for _, first := range []string{`{"type":"hello","ref":1,"token":"bad"}`, `{"type":"call","ref":1,"token":"good","from":"2001","to":"7"}`} {
			c := s.dial()
			c.send(first)
			c.send(`{"type":"hello","ref":2,"token":"good"}`)
			c.expect(`{"type":"error","ref":1,"code":"unauthorized"}`)
			c.expectClose(websocket.ClosePolicyViolation)
		}
		c := s.dial()
		c.write(websocket.BinaryMessage, voice(1, 0, 640))
		c.expect(`{"type":"error","code":"unauthorized"}`)
		c.expectClose(websocket.ClosePolicyViolation)
		s.expect()
	})
}

func TestPingsComeEveryFiveSecondsAndFifteenOfSilenceEndTheCalls(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		start, c := time.Now(), s.inCall()
		var pings []int
		c.SetPingHandler(func(data string) error {
			if pings = append(pings, int(time.Since(start).Seconds())); len(pings) > 4 {
				return nil
			}
			return c.WriteControl(websocket.PongMessage, []byte(data), time.Time{})
		})
		_, _, err := c.ReadMessage()
		if lasted := time.Since(start); err == nil || lasted != 35*time.Second || !slices.Equal(pings[:6], []int{5, 10, 15, 20, 25, 30}) {
			t.Errorf("the last pong was at 20 s; pings came at %v, and the end after %v: %v", pings, lasted, err)
		}
		s.expect("detach", "abandon")
	})
}

func TestVoiceFramesCarryTheirCallAndACounter(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		c := s.inCall()
		for _, frame := range [][]byte{voice(1, 0xffffffff, 640), voice(1, 7, 640), voice(2, 8, 640)} {
			c.write(websocket.BinaryMessage, frame)
		}
		s.expect("talk pcm16 640", "talk pcm16 640")
		for counter := range uint32(3) {
			s.leg.Hear(media.Frame{Data: make([]byte, 640)})
			if kind, got, err := c.ReadMessage(); kind != websocket.BinaryMessage || !bytes.Equal(got, voice(1, counter, 640)) {
				t.Errorf("frame %d is %.12x: %v", counter, got, err)
			}
		}
	})
}

func TestAFrameOfTheWrongSizeIsDroppedWithOneComplaintASecond(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		for _, frame := range [][]byte{voice(1, 0, 160), voice(1, 0, 0), {1, 2, 3}} {
			for range 50 {
				c.write(websocket.BinaryMessage, frame)
			}
			c.expect(`{"type":"error","code":"bad_request"}`)
			time.Sleep(time.Second)
		}
		c.send(`{"type":"release","ref":2,"call":1}`)
		c.expect(`{"type":"ok","ref":2}`)
		s.expect("release")
	})
}

func TestAMessageOver64KiBClosesTheConnection(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		go func() { _ = c.WriteMessage(websocket.TextMessage, []byte(strings.Repeat(" ", 64<<10+1))) }()
		c.expectClose(websocket.CloseMessageTooBig)
		s.expect("detach", "abandon")
	})
}

func TestASlowConsoleLosesVoiceButNoEventAndTheCounterShowsIt(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		c, frame := s.inCall(), media.Frame{Data: make([]byte, 640)}
		s.leg.Notify(legacy.Ringing{})
		synctest.Wait() // the writer is now stuck on that
		for range 600 {
			s.leg.Hear(frame)
		}
		s.leg.Notify(legacy.Floor{State: legacy.FloorIdle})
		c.expect(`{"type":"ringing","call":1}`)
		counter := func() uint32 {
			_, data, err := c.ReadMessage()
			if err != nil {
				t.Fatal(err)
			}
			return binary.BigEndian.Uint32(data[4:])
		}
		for want := range uint32(500) {
			if got := counter(); got != want {
				t.Fatalf("frame %d has the counter %d", want, got)
			}
		}
		c.expect(`{"type":"floor","call":1,"state":"idle"}`)
		if s.leg.Hear(frame); counter() != 600 {
			t.Error("the counter does not show the gap")
		}
	})
}

func TestAConsoleThatStopsReadingIsDroppedAndDelaysNobody(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		deaf := s.inCall()
		s.leg.Notify(legacy.Ringing{})
		for range 7 {
			deaf.write(websocket.PongMessage, nil)
			time.Sleep(2 * time.Second)
		}
		other := s.login()
		s.expect()
		time.Sleep(time.Second)
		s.expect("detach", "abandon")
		other.send(`{"type":"emergency","ref":2,"from":"2001","on":false}`)
		other.expect(`{"type":"ok","ref":2}`)
	})
}

func TestAConsoleTooFarBehindWithEventsIsClosedRatherThanMisled(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		s.leg.Notify(legacy.Ringing{})
		synctest.Wait()
		for range 3000 {
			s.leg.Notify(legacy.Ringing{})
		}
		c.expect(slices.Repeat([]string{`{"type":"ringing","call":1}`}, 2001)...)
		c.expectClose(websocket.CloseTryAgainLater)
	})
}

func TestCloseDeliversTheLastEventsAndOutwaitsNoConsole(t *testing.T) {
	inBubble(t, func(t *testing.T, s *site) {
		s.login() // it never reads again
		c := s.inCall()
		s.leg.Notify(legacy.Ended{Ending: legacy.Ending{Cause: legacy.CauseShutdown}})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start, closed := time.Now(), make(chan struct{})
		go func() { s.Close(ctx); close(closed) }()
		c.expect(`{"type":"ended","call":1,"cause":"shutdown"}`)
		c.expectClose(websocket.CloseGoingAway)
		if <-closed; time.Since(start) != time.Second {
			t.Errorf("Close took %v", time.Since(start))
		}
		if _, _, err := s.dial().ReadMessage(); err == nil || time.Since(start) != time.Second {
			t.Error("a console was served after Close")
		}
	})
}
