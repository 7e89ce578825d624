package sipua

import (
	"strings"

	"github.com/emiago/sipgo/sip"
)

const (
	statusUnsupportedScheme = 416
	statusIntervalTooSmall  = 422 // RFC 4028 6
	statusBadEvent          = 489 // RFC 6665 8.3.2
)

// status is a response's code and reason phrase.
type status struct {
	code   int
	reason string
}

func missingHeader(name string) status {
	return status{sip.StatusBadRequest, "Missing " + name + " header"}
}

func badHeader(name string) status {
	return status{sip.StatusBadRequest, "Bad " + name + " header"}
}

func badBody(err error) status {
	text := err.Error()
	return status{sip.StatusBadRequest, strings.ToUpper(text[:1]) + text[1:]}
}

// standard gives a code its usual phrase, or else that of its class.
func standard(code int) status {
	if reason, ok := reasonPhrases[code]; ok {
		return status{code, reason}
	}
	classes := [...]string{1: "Progress", "Success", "Redirection", "Request Failure", "Server Failure", "Global Failure"}
	return status{code, classes[code/100]}
}

// finalOr500 keeps an owner's mistake from leaving a request unanswered.
func finalOr500(code, lowest int) status {
	if code < lowest || code > 699 {
		code = sip.StatusInternalServerError
	}
	return standard(code)
}

func isSuccess(code int) bool { return code/100 == 2 }

// reasonPhrases follows RFC 3261 21. It is never written to.
var reasonPhrases = map[int]string{
	100: "Trying",
	180: "Ringing",
	181: "Call Is Being Forwarded",
	182: "Queued",
	183: "Session Progress",
	200: "OK",
	301: "Moved Permanently",
	302: "Moved Temporarily",
	400: "Bad Request",
	401: "Unauthorized",
	403: "Forbidden",
	404: "Not Found",
	405: "Method Not Allowed",
	406: "Not Acceptable",
	408: "Request Timeout",
	410: "Gone",
	412: "Conditional Request Failed",
	413: "Request Entity Too Large",
	415: "Unsupported Media Type",
	416: "Unsupported URI Scheme",
	417: "Unknown Resource-Priority",
	420: "Bad Extension",
	422: "Session Interval Too Small",
	423: "Interval Too Brief",
	469: "Bad Info Package",
	480: "Temporarily Unavailable",
	481: "Call/Transaction Does Not Exist",
	482: "Loop Detected",
	484: "Address Incomplete",
	486: "Busy Here",
	487: "Request Terminated",
	488: "Not Acceptable Here",
	489: "Bad Event",
	491: "Request Pending",
	500: "Server Internal Error",
	501: "Not Implemented",
	502: "Bad Gateway",
	503: "Service Unavailable",
	504: "Server Time-out",
	505: "Version Not Supported",
	513: "Message Too Large",
	600: "Busy Everywhere",
	603: "Decline",
	604: "Does Not Exist Anywhere",
	606: "Not Acceptable",
}
