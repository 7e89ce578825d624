package signal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/crosspatch-iwf/crosspatch/internal/sipua"
	"github.com/crosspatch-iwf/crosspatch/mcptt"
)

func response(status int, warnings ...string) *sipua.Message {
	message := &sipua.Message{Status: status}
	for _, warning := range warnings {
		message.Header.Add("Warning", warning)
	}
	return message
}

// sent returns an ending as the far end receives it.
func sent(ending mcptt.Ending) *sipua.Message {
	status, content := Response(ending, "lmr.example")
	return &sipua.Message{Status: status, Content: content}
}

func TestWarningsHaveTheStatusAndTextOfClause442(t *testing.T) {
	t.Parallel()
	for warning, want := range map[Warning]string{
		NotFocus:             "403 104 isfocus not assigned",
		MayNotCall:           "403 107 user not authorised to make private calls",
		UserDeclined:         "480 110 user declined the call invitation",
		TooManyPrivateCalls:  "486 124 maximum number of private calls reached",
		MayNotAskAuto:        "403 125 user not authorised to make private call with automatic commencement",
		MayNotAskManual:      "403 126 user not authorised to make private call with manual commencement",
		MayNotBeCalled:       "403 127 user not authorised to be called in private call",
		KeyFailed:            "488 136 authentication of the MIKEY-SAKE I_MESSAGE failed",
		CannotDecryptXML:     "403 140 unable to decrypt XML content",
		UnknownUser:          "404 141 user unknown to the participating function",
		NoControlling:        "404 142 unable to determine the controlling function",
		MayNotForceAuto:      "403 143 not authorised to force auto answer",
		NoCalledParty:        "403 145 unable to determine called party",
		InfoPending:          "200 149 SIP INFO request pending",
		InvalidCombination:   "403 150 invalid combinations of data received in MIME body",
		MayNotCallBack:       "403 151 user not authorised to make a private call call-back request",
		MayNotCancelCallBack: "403 152 user not authorised to make a private call call-back cancel request",
		MayNotSelectGroup:    "403 155 user not authorised to change user's selected group",
		MayNotFirstToAnswer:  "403 156 user not authorised to originate a first-to-answer call",
		MayNotRemoteCall:     "403 158 user not authorised to request a remotely initiated private call",
	} {
		got := sent(warning.Because(errors.New("only for the log")))
		wantEqual(t, fmt.Sprint(got.Status), want[:3])
		wantEqual(t, got.Header, header(`Warning: 399 lmr.example "`+want[4:]+`"`))
	}
}

func TestSloppyWarningsAreRead(t *testing.T) {
	t.Parallel()
	for _, row := range []struct {
		lines  []string
		number int
		text   string
	}{
		{[]string{`399 mc.example "110 declined"`}, 110, "declined"},
		{[]string{`399 "110 declined"`}, 110, "declined"},
		{[]string{"399\t[::1]:5060   \" 110  declined\""}, 110, "declined"},
		{[]string{`399 h "110"`}, 110, ""},
		{[]string{`399 h "100 no, \"never\" \\ <again"`}, 100, `no, "never" \ <again`},
		{[]string{`301 h "odd, this", 399 h "110 declined"`}, 110, "declined"},
		{[]string{`noise`, `399 h "107 first"`, `399 h "125 second"`, `399 h "third"`}, 107, "first"},
		{[]string{`399 h "123 exists"`, `399 h "149 pending"`, `399 h "122 many"`}, 149, "pending"},
		{[]string{`399 h "no number"`, `399 h "nor here"`}, 0, "no number"},
		{[]string{`399 h "2001 is away"`}, 0, "2001 is away"},
		{[]string{`370 h "110 kbit/s"`}, 0, "110 kbit/s"},
		{[]string{"399 h \"110 refus\xe9\""}, 110, "refus?"},
		{[]string{`399 h "110 unclosed`}, 0, ""},
	} {
		if got := Outcome(response(480, row.lines...)); got.Warning != row.number || got.Text != row.text {
			t.Errorf("%q: got %d %q", row.lines, got.Warning, got.Text)
		}
	}
}

func TestStatusAndWarningGiveTheCause(t *testing.T) {
	t.Parallel()
	for cause, rows := range map[mcptt.Cause][][2]int{
		"declined":     {{480, 110}, {486, 110}, {403, 110}, {603, 0}},
		"busy":         {{486, 0}, {486, 124}, {600, 0}},
		"unreachable":  {{404, 0}, {404, 141}, {408, 0}, {480, 0}, {480, 146}, {503, 0}},
		"forbidden":    {{403, 0}, {403, 107}, {403, 140}},
		"security":     {{488, 136}, {403, 136}},
		"incompatible": {{488, 0}, {488, 302}, {606, 0}},
		"cancelled":    {{487, 0}},
		"failure":      {{302, 0}, {400, 0}, {500, 0}, {699, 0}},
	} {
		for _, row := range rows {
			got := Outcome(response(row[0], fmt.Sprintf(`399 h "%d any text"`, row[1])))
			if got.Cause != cause || got.Status != row[0] || got.Warning != row[1] {
				t.Errorf("%d: got %v, want %s", row, got, cause)
			}
		}
	}
}

func TestOurRefusalsKeepTheirCauseAcrossAHop(t *testing.T) {
	t.Parallel()
	reason := errors.New("only for the log")
	for _, row := range []struct {
		ending mcptt.Ending
		status int
		cause  mcptt.Cause
	}{
		{NoAnswer(), 480, "no_answer"},
		{NobodyThere(), 480, "unreachable"},
		{Silence(reason), 480, "unreachable"},
		{KeyMissing(reason), 488, "security"},
		{FloorRemoved(), 488, "incompatible"},
		{NotMCPTT(), 403, "forbidden"},
		{MayNotRaiseEmergency(), 403, "forbidden"},
		{MayNotCancelEmergency(), 403, "forbidden"},
		{Overloaded(reason), 500, "failure"},
		{AsEnding(reason), 500, "failure"},
		{AsEnding(fmt.Errorf("wrapped: %w", UserDeclined.Ending())), 480, "declined"},
		{ShuttingDown(), 503, "unreachable"},
	} {
		message := sent(row.ending)
		if got := Outcome(message); got.Status != row.status || got.Cause != row.cause || strings.Contains(got.Text, reason.Error()) {
			t.Errorf("%v arrives as %v", row.ending, got)
		}
		if got := message.Header.Get("Retry-After"); (got != "") != (row.status == 500) {
			t.Errorf("%v has Retry-After %q", row.ending, got)
		}
	}
}

func TestAnyTextStaysTextInAWarning(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(9, 10))
	pieces := []string{`"`, `\`, ",", "<", "\r\nVia: x", `", 399 h "110 `, "%s", "é", "\x00"}
	for range 500 {
		text := "a"
		for range random.IntN(8) {
			text += pieces[random.IntN(len(pieces))]
		}
		number := 100 * random.IntN(2)
		got := Outcome(sent(mcptt.Ending{Status: 403, Warning: number, Text: text}))
		text = strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ").Replace(text)
		wantEqual(t, got, mcptt.Ending{Cause: mcptt.CauseForbidden, Status: 403, Warning: number, Text: text})
	}
}

func TestWarningTextIsCutAt300Characters(t *testing.T) {
	t.Parallel()
	wantEqual(t, Outcome(sent(Refuse(400, "%s", strings.Repeat("é", 9000)))).Text, strings.Repeat("é", 300))
}

func FuzzOutcome(f *testing.F) {
	f.Add(`301 h "a, b", 399 "110 say \"no\""`)
	f.Fuzz(func(t *testing.T, warning string) {
		got := Outcome(response(480, warning))
		if !utf8.ValidString(got.Text) || got.Warning != 0 && (got.Warning < 100 || got.Warning > 999) {
			t.Fatalf("got %#v", got)
		}
		if passed := sent(got).Header.List("Warning"); len(passed) > 1 || strings.ContainsAny(strings.Join(passed, ""), "\r\n") {
			t.Fatalf("it is passed on as %q", passed)
		}
	})
}

func TestReleaseReasonGivesTheCause(t *testing.T) {
	t.Parallel()
	bye := func(content sipua.Content) mcptt.Cause {
		return Ending(sipua.Ended{Reason: sipua.EndedByBye, Message: &sipua.Message{Content: content}}).Cause
	}
	for reason, cause := range map[string]mcptt.Cause{
		"not selected for call": "answered_elsewhere",
		"Not Selected For Call": "answered_elsewhere",
		"private-call-expiry":   "timeout",
		"administrator-action":  "normal",
		"<unreadable":           "normal",
		"authentication of the MIKEY-SAKE I_MESSAGE failed":  "security",
		"authentication of the MIKEY-SAKKE I_MESSAGE failed": "security",
	} {
		wantEqual(t, bye(withParts(infoPart("<anyExt><release-reason>"+reason+"</release-reason></anyExt>"))), cause)
		wantEqual(t, bye(Release(mcptt.Ending{Cause: cause})), cause)
	}
	wantEqual(t, Release(mcptt.Ending{Cause: mcptt.CauseNormal}), sipua.Content{})
}

func TestEndOfASIPSessionGivesTheCause(t *testing.T) {
	t.Parallel()
	for cause, ended := range map[mcptt.Cause]sipua.Ended{
		"cancelled":   {Reason: sipua.EndedByCancel},
		"busy":        {Reason: sipua.EndedByRefusal, Message: response(486)},
		"unreachable": {Reason: sipua.EndedUnreachable},
		"timeout":     {Reason: sipua.EndedByTimer},
		"failure":     {Reason: sipua.EndedDialogGone},
	} {
		if ending, over := WhileEarly(ended, "lmr.example"); !over || ending.Cause != cause {
			t.Errorf("got %v, %t; want %s", ending, over, cause)
		}
	}
}

func TestUnconfirmedAnswerIsNotRinging(t *testing.T) {
	t.Parallel()
	unconfirmed := response(183)
	unconfirmed.Header.Add("P-Answer-State", "Unconfirmed")
	got := []bool{IsRinging(response(100)), IsRinging(response(180)), IsRinging(response(183)), IsRinging(unconfirmed)}
	wantEqual(t, got, []bool{false, true, true, false})
}
