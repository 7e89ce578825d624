package sipua

import (
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// Whatever the peer and the owner do, in whatever order, there is one Ended, no
// request has two different final responses, and the tables end empty.
func TestRandomExchanges(t *testing.T) {
	for seed := range uint64(300) {
		virtual(t, func(r *rig) {
			c := &chaos{rig: r, random: rand.New(rand.NewPCG(seed, 7)), finals: map[string]string{}}
			if seed%2 == 0 {
				var in invited
				c.leg, in = r.ringing(pick(c, "Require: 100rel", "Supported: timer"), "Session-Expires: 90")
				c.session = in.Session
			} else {
				var invite wire
				c.session, invite = r.calling()
				c.leg, c.requests = r.peer.calleeLeg(invite), []wire{invite}
			}
			for range 40 {
				c.act()
				c.observe()
			}
			c.session.Hangup(Content{})
			c.observe()
			if c.ends != 1 {
				r.Errorf("seed %d: %d Ended events", seed, c.ends)
			}
		})
	}
}

type chaos struct {
	*rig
	random  *rand.Rand
	leg     *leg
	session *Session

	requests, responses []wire // from the stack
	asked               []Requested
	finals              map[string]string
	ends                int
}

func pick[T any](c *chaos, choices ...T) T {
	return choices[len(choices)-1-min(c.random.IntN(len(choices)), c.random.IntN(2*len(choices)))]
}

func (c *chaos) act() {
	body := pick(c, theirSDP, "Subject: none")
	switch n := c.random.IntN(40); {
	case n < 12 && len(c.requests) > 0:
		c.leg.reply(pick(c, c.requests...),
			pick(c, "481 x", "503 x", "422 x", "491 x", "100 x", "180 x", "183 x", "200 x", "200 x", "200 x"), body,
			pick(c, "Require: 100rel", "Min-SE: 4000", "Session-Expires: 10", "To: <sip:b>;tag=fork", "Allow: UPDATE"), pick(c, "RSeq: 2", "RSeq: 1"))
	case n < 17 && len(c.responses) > 0:
		w := pick(c, c.responses...)
		if rseq := w.get("RSeq"); rseq != "" {
			c.leg.send("PRACK", "RAck: "+rseq+" 101 INVITE", body)
		} else {
			c.leg.ack(w)
		}
	case n < 24:
		c.leg.send(pick(c, "BYE", "CANCEL", "INFO", "UPDATE", "UPDATE", "INVITE", "INVITE", "INVITE"), body)
	case n < 28 && len(c.asked) > 0:
		pick(c, c.asked...).Respond(pick(c, 488, 200), sdp(ourSDP))
	case n < 31:
		c.session.Progress(183, pick(c, Content{}, sdp(ourSDP)))
	case n < 34:
		c.session.Accept(sdp(ourSDP))
	case n < 36:
		c.session.Modify(pick(c, Content{}, sdp(newSDP)))
	case n < 39:
		time.Sleep(pick(c, time.Minute, 5*time.Second, time.Second))
	case c.random.IntN(2) == 0:
		c.session.Reject(486, Content{})
	}
}

func (c *chaos) observe() {
	synctest.Wait()
	for len(c.leg.inbox) > 0 {
		w := <-c.leg.inbox
		code, isResponse := strings.CutPrefix(w.startLine(), "SIP/2.0 ")
		if !isResponse {
			c.requests = append(c.requests, w)
			continue
		}
		if cseq := w.get("CSeq"); code >= "2" && !strings.HasSuffix(cseq, "CANCEL") {
			if earlier, ok := c.finals[cseq]; ok && earlier != code {
				c.Errorf("%s got both %s and %s", cseq, earlier, code)
			}
			c.finals[cseq] = code
		}
		if code >= "101" && strings.HasSuffix(w.get("CSeq"), "INVITE") {
			c.responses, c.leg.to = append(c.responses, w), w.get("To")
		}
	}
	for len(c.invites) > 0 {
		(<-c.invites).Hangup(Content{})
	}
	for len(c.session.Events()) > 0 {
		switch e := (<-c.session.Events()).(type) {
		case Requested:
			c.asked = append(c.asked, e)
		case Ended:
			c.ends++
		}
	}
}
