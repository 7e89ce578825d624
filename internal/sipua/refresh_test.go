package sipua

import (
	"testing"
	"time"
)

func TestTimerTermsInOurOK(t *testing.T) {
	const timer = "Supported: timer"
	for name, test := range map[string]struct {
		invite           []string
		preferCaller     bool
		expires, require string
	}{
		"no refresher":       {[]string{timer, "Session-Expires: 600"}, false, "600;refresher=uas", "timer"},
		"compact":            {[]string{"k: timer", "x: 600"}, false, "600;refresher=uas", "timer"},
		"caller preferred":   {[]string{timer, "Session-Expires: 600"}, true, "600;refresher=uac", "timer"},
		"caller chose uac":   {[]string{timer, "Session-Expires: 600 ; refresher=UAC"}, false, "600;refresher=uac", "timer"},
		"caller chose uas":   {[]string{timer, "Session-Expires: 600;refresher=uas"}, true, "600;refresher=uas", "timer"},
		"no interval":        {[]string{timer}, false, "1800;refresher=uas", "timer"},
		"no support":         {nil, true, "1800;refresher=uas", ""},
		"a proxy's interval": {[]string{"Session-Expires: 60"}, false, "60;refresher=uas", ""},
		"shortened":          {[]string{timer, "Session-Expires: 9000"}, false, "1800;refresher=uas", "timer"},
		"not below Min-SE":   {[]string{timer, "Session-Expires: 9000", "Min-SE: 3600"}, false, "3600;refresher=uas", "timer"},
	} {
		t.Run(name, func(t *testing.T) {
			virtual(t, func(r *rig) {
				l, in := r.ringing(test.invite...)
				if test.preferCaller {
					in.PreferCallerRefresh()
				}
				in.Accept(sdp(ourSDP))
				r.has(l.expect("200"), "Session-Expires: "+test.expires, "Require: "+test.require)
			})
		})
	}
}

func TestShortIntervalGets422(t *testing.T) {
	virtual(t, func(r *rig) {
		l := r.peer.newLeg()
		l.send("INVITE", "Supported: timer", "Session-Expires: 89")
		l.expect("100")
		refusal := l.expect("422")
		r.has(refusal, "Min-SE: 90")
		l.ack(refusal)

		l, _, _ = r.answered("Supported: timer", "Session-Expires: 90")
		l.send("UPDATE", "Supported: timer", "Session-Expires: 0")
		r.has(l.expect("422"), "Min-SE: 90")
	})
}

func TestOurInviteHeeds422(t *testing.T) {
	virtual(t, func(r *rig) {
		s, invite := r.calling()
		r.peer.reply(invite, "422 Too Small", "Min-SE: 3600")
		r.peer.expect("ACK")
		again := r.peer.expect("INVITE")
		r.has(again, "Session-Expires: 3600", "Min-SE: 3600", "CSeq: 2 INVITE", "From: "+invite.get("From"), "To: "+invite.get("To"))
		equal(r, "offer", again.body(), ourSDP)
		r.peer.reply(again, "422 Too Small", "Min-SE: 3600")
		equal(r, "status", r.ended(s, EndedByRefusal).Message.Status, 422)
	})
}

func TestRefreshByUpdate(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s, ok := r.answered("Supported: timer", "Session-Expires: 100", "Allow: INVITE, UPDATE")
		update := l.expectAt("UPDATE", ok.at, 50)
		r.has(update, "Session-Expires: 100;refresher=uac", "Supported: timer, 100rel", "Content-Length: 0")
		l.reply(update, "422 Too Small", "Min-SE: 200")
		update = l.expectAt("UPDATE", ok.at, 50)
		r.has(update, "Session-Expires: 200;refresher=uac", "Min-SE: 200")
		l.reply(update, "200 OK", "Session-Expires: 200;refresher=uac")

		l.reply(l.expectAt("UPDATE", ok.at, 150), "405 Method Not Allowed")
		equal(r, "offer", l.expectAt("INVITE", ok.at, 150).body(), ourSDP)
		r.noEvent(s)
	})
}

func TestRefreshByReinviteRepeatsOurLastAcceptedSDP(t *testing.T) {
	virtual(t, func(r *rig) {
		const terms = "Session-Expires: 100;refresher=uac"
		l, s := r.connected(terms)
		time.Sleep(20 * time.Second)
		start := time.Now()
		s.Modify(Content{Parts: append(sdp(newSDP).Parts, Part{Type: "text/plain", Body: []byte("once")})})
		l.reply(l.expect("INVITE"), "200 OK", terms, theirSDP)
		l.expect("ACK")
		next[Modified](r, s)
		s.Modify(sdp(ourSDP))
		l.reply(l.expect("INVITE"), "488 Not Acceptable Here")
		l.expect("ACK")
		next[Modified](r, s)

		refresh := l.expectAt("INVITE", start, 50)
		equal(r, "offer", refresh.body(), newSDP)
		l.reply(refresh, "200 OK", terms, theirSDP)
		l.expect("ACK")
		refreshed := next[Modified](r, s)
		equal(r, "answer", string(refreshed.sdp()), theirSDP)
		equal(r, "marked as a refresh", refreshed.Refresh, true)
		l.expectAt("INVITE", start, 100)
	})
}

func TestByeWhenThePeerStopsRefreshing(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected("Session-Expires: 120;refresher=uas", "Require: timer")
		l.quiet(time.Minute)
		l.send("UPDATE", "Supported: timer", "Session-Expires: 120")
		ok := l.expect("200")
		r.has(ok, "Session-Expires: 120;refresher=uac", "Require: timer")
		l.expectAt("BYE", ok.at, 88)
		r.ended(s, EndedByTimer)
	})
}

func TestFailedRefresh(t *testing.T) {
	terms := []string{"Session-Expires: 96;refresher=uac", "Allow: UPDATE"}
	for status, reason := range map[string]EndReason{"408 Timeout": EndedByTimer, "481 Gone": EndedDialogGone} {
		t.Run(status, func(t *testing.T) {
			virtual(t, func(r *rig) {
				l, s := r.connected(terms...)
				l.reply(l.expect("UPDATE"), status)
				l.expectAt("BYE", time.Now(), 0)
				r.ended(s, reason)
			})
		})
	}
	t.Run("silence", func(t *testing.T) {
		virtual(t, func(r *rig) {
			_, s := r.connected(terms...)
			start := time.Now()
			r.ended(s, EndedByTimer)
			equal(r, "time", time.Since(start), 80*time.Second)
		})
	})
	t.Run("refused until expiry", func(t *testing.T) {
		virtual(t, func(r *rig) {
			l, s := r.connected(terms...)
			start := time.Now()
			for _, at := range []float64{48, 72, 84, 90, 94} {
				l.reply(l.expectAt("UPDATE", start, at), "500 Later")
			}
			l.expectAt("BYE", start, 96)
			r.ended(s, EndedByTimer)
		})
	})
}

func TestPeerWithoutTimersKeepsItsCallWhileItAnswers(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected()
		start := time.Now()
		for _, at := range []float64{900, 1800, 2700} {
			l.reply(l.expectAt("INVITE", start, at), "488 Not Acceptable Here")
			l.expect("ACK")
		}
		r.noEvent(s)
	})
}

func TestVerifyRefreshesNowAndRevealsARestart(t *testing.T) {
	virtual(t, func(r *rig) {
		l, s := r.connected("Allow: UPDATE", "Session-Expires: 1800;refresher=uas")
		start := time.Now()
		s.Verify()
		s.Verify()
		update := l.expectAt("UPDATE", start, 0)
		r.has(update, "Session-Expires: 1800;refresher=uas")
		l.reply(update, "200 OK", "Session-Expires: 1800;refresher=uas")
		l.quiet(time.Minute)
		r.noEvent(s)
		s.Verify()
		l.reply(l.expect("UPDATE"), "481 Gone")
		r.ended(s, EndedDialogGone)
	})
}
