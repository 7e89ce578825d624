package dispatch

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

func sent(m legacy.Message) string { return fmt.Sprint("send ", m) }

func TestEachRequestReachesTheGatewayAndIsAnsweredAheadOfItsEvents(t *testing.T) {
	const ok = `{"type":"ok","ref":"r"}`
	full := legacy.Request{
		From: "2001", To: []string{"7001", "sip:bob@mc.example"}, Answer: legacy.AnswerForce,
		Emergency: true, Alert: true, Duplex: true, Talk: true, Alias: "sip:chief@x", Privacy: true,
	}
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		for _, step := range []struct {
			request, asked string
			want           []string
		}{
			{
				`"type":"call","from":2001,"to":[7001,"sip:bob@mc.example"],"answer":"force","emergency":true,"alert":true,` +
					`"floor":false,"talk":true,"alias":"sip:chief@x","privacy":true,"location":{"lat":1.5,"lon":-2},"new":{}`,
				fmt.Sprintf("call %v at &{1.5 -2}", full),
				[]string{`{"type":"ok","ref":"r","call":2}`, `{"type":"ringing","call":2}`},
			},
			{`"type":"answer","call":1`, "answer", []string{ok}},
			{`"type":"press","call":1`, "press 255", []string{ok, `{"type":"floor","call":1,"state":"granted"}`}},
			{`"type":"press","call":2,"priority":0`, "press 0", []string{ok, `{"type":"floor","call":2,"state":"granted"}`}},
			{`"type":"release","call":1`, "release", []string{ok}},
			{`"type":"emergency","call":1,"on":false,"alert":true,"originated_by":"7001"`, "emergency {false false true 7001}", []string{ok}},
			{`"type":"hangup","call":1`, "hangup", []string{ok, `{"type":"ended","call":1,"cause":"normal"}`}},
			{
				`"type":"call_back","from":"2001","to":"7001","urgency":"low"`,
				sent(legacy.Message{Service: legacy.CallBack, From: "2001", To: "7001", Urgency: "low"}),
				[]string{ok},
			},
			{
				`"type":"call_back","from":"2001","to":["7001"],"cancel":true`,
				sent(legacy.Message{Service: legacy.CallBackCancel, From: "2001", To: "7001"}),
				[]string{ok},
			},
			{
				`"type":"remote_call","from":"2001","user":"7001","to":"7002"`,
				sent(legacy.Message{Service: legacy.RemoteCall, From: "2001", To: "7001", Callee: "7002", Notify: true}),
				[]string{ok},
			},
			{
				`"type":"select_group","from":"2001","user":"7001","group":100`,
				sent(legacy.Message{Service: legacy.SelectGroup, From: "2001", To: "7001", Group: "100"}),
				[]string{ok},
			},
		} {
			c.send(`{"ref":"r",` + step.request + `}`)
			c.expect(step.want...)
			s.expect(step.asked)
		}
	})
}

func TestAFieldOfAnotherRequestIsIgnored(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		c.send(`{"type":"release","ref":1,"call":1,"priority":"high","location":"Room 4"}`)
		c.expect(`{"type":"ok","ref":1}`)
		s.expect("release")
	})
}

func TestEachFailureHasItsErrorCode(t *testing.T) {
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.inCall()
		for request, code := range map[string]string{
			`"type":"dance"`: "bad_request", `"type":7`: "bad_request", `"type":"press"`: "bad_request",
			`"type":"press","call":-1`: "bad_request", `"type":"press","call":"1"`: "bad_request",
			`"type":"remote_call","from":"2001","to":"7002"`: "bad_request",
			`"type":"call","from":"2002","to":["7001"]`:      "forbidden",
			`"type":"answer","call":9`:                       "not_found",
			`"type":"hello","token":"good"`:                  "conflict",
		} {
			c.send(`{` + request + `,"ref":[2]}`)
			c.expect(`{"type":"error","ref":[2],"code":"` + code + `"}`)
		}
		s.expect()
		for fields, refusal := range map[string]error{
			`"bad_request"`: legacy.ErrInvalid, `"not_found"`: legacy.ErrNotFound, `"conflict"`: legacy.ErrConflict,
			`"refused","status":403,"warning":151`: legacy.Ending{Cause: legacy.CauseForbidden, Status: 403, Warning: 151},
		} {
			s.refusal = fmt.Errorf("wrapped: %w", refusal)
			for _, kind := range []string{"call", "call_back"} {
				c.send(`{"type":"` + kind + `","ref":3,"from":"2001","to":"7001"}`)
				c.expect(`{"type":"error","ref":3,"code":` + fields + `}`)
			}
		}
	})
}

func TestEachEventHasItsFields(t *testing.T) {
	alice, control := legacy.Party{ID: "7001", MCPTTID: "sip:a@x", Name: "Alice", Alias: "sip:f@x"}, legacy.Party{ID: "2001"}
	const aliceJSON = `{"id":"7001","mcptt_id":"sip:a@x","name":"Alice","alias":"sip:f@x"}`
	inBubble(t, func(_ *testing.T, s *site) {
		c := s.login()
		leg := s.link.Offer(legacy.Offer{From: alice, To: control, Automatic: true, Emergency: true, Alert: true}, call{site: s})
		c.expect(`{"type":"incoming","call":1,"from":` + aliceJSON +
			`,"to":{"id":"2001"},"answer":"auto","emergency":true,"alert":true,"encrypted":false,"floor":false}`)
		for want, event := range map[string]legacy.Event{
			`"connected","peer":` + aliceJSON + `,"encrypted":true,"floor":false`: legacy.Connected{Peer: alice, Encrypted: true},
			`"floor","state":"taken","talker":` + aliceJSON:                       legacy.Floor{State: legacy.FloorTaken, Talker: alice},
			`"floor","state":"queued","position":2`:                               legacy.Floor{State: legacy.FloorQueued, Position: 2},
			`"floor","state":"denied","cause":1`:                                  legacy.Floor{State: legacy.FloorDenied, Cause: 1},
			`"speech_lost","ms":1000`:                                             legacy.SpeechLost{Duration: time.Second},
			`"emergency","on":false,"by":{"id":"2001"}`:                           legacy.Emergency{By: control},
			`"location","from":{"id":"2001"},"location":{"lat":0,"lon":0}`:        legacy.Located{Party: control},
		} {
			leg.Notify(event)
			c.expect(`{"call":1,"type":` + want + `}`)
		}
		leg.Notify(legacy.Ended{Ending: legacy.Ending{Cause: legacy.CauseDeclined, Status: 480, Warning: 110, Text: "no"}})
		c.expect(`{"type":"ended","call":1,"cause":"declined","status":480,"warning":110,"text":"no"}`)
		c.send(`{"type":"hangup","ref":1,"call":1}`)
		c.expect(`{"type":"error","ref":1,"code":"not_found"}`)
	})
}

// answeredOnce checks that any text gets exactly one answer, first and with its ref, and leaves the connection in use.
func answeredOnce(t *testing.T, c client, request []byte) {
	t.Helper()
	var envelope map[string]json.RawMessage
	if json.Unmarshal(request, &envelope) != nil || !utf8.Valid(request) {
		envelope = nil
	}
	c.send(string(request))
	c.send(`{"type":"last"}`)
	isAnswer := func(m map[string]json.RawMessage) bool {
		return string(m["type"]) == `"ok"` || string(m["type"]) == `"error"`
	}
	if first := c.next(); !isAnswer(first) || canonical(first["ref"]) != canonical(envelope["ref"]) {
		t.Fatalf("%q was answered %s", request, canonical(first))
	}
	next := c.next()
	for !isAnswer(next) {
		next = c.next()
	}
	if !strings.Contains(string(next["text"]), "last") {
		t.Fatalf("%q got a second answer: %s", request, canonical(next))
	}
}

func TestEveryRandomRequestGetsExactlyOneAnswer(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 3))
	pick := func(words string) string {
		all := strings.Fields(words)
		return all[random.IntN(len(all))]
	}
	inBubble(t, func(t *testing.T, s *site) {
		c := s.inCall()
		for i := range 2000 {
			request := fmt.Appendf(nil, `{"ref":"%d","type":%q,"from":"2001","to":"7001","call":%d,"on":true`,
				i, pick("hello call answer hangup press release emergency call_back remote_call select_group join"), 1+random.IntN(1+i/20))
			for range random.IntN(3) {
				request = fmt.Appendf(request, `,%q:%s`,
					pick("ref type call from to answer floor alias location priority on originated_by user group cancel notify other"),
					pick(`null true false 0 1 -1 1.5 1e999 4294967296 "" "2001" "sip:a@b" [] [[]] [null] ["1",2] {} {"lat":1,"lon":2} {"lat":1e3}`))
			}
			if request = append(request, '}'); random.IntN(4) == 0 {
				request[random.IntN(len(request))] = byte(random.Uint32())
			}
			answeredOnce(t, c, request)
		}
	})
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{
		``, `null`, `[]`, `{"type":"press","ref":1,"call":1,"priority":3}`, "{\"ref\":\"\xff\"}",
		`{"type":"call","ref":{"a":1},"from":2001,"to":["7001",2],"location":{"lat":1,"lon":2}}`,
		`{"type":"emergency","call":1,"on":false,"originated_by":7}`, `{"type":"remote_call","from":"2001","user":"1","to":"2"}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, request []byte) {
		inBubble(t, func(t *testing.T, s *site) { answeredOnce(t, s.inCall(), request[:min(len(request), largestMessage)]) })
	})
}
