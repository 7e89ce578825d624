package dispatch

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// request has the fields of every request. Those that its type does not use are ignored.
type request struct {
	Type string          `json:"type"`
	Ref  json.RawMessage `json:"ref"`

	Token string `json:"token"`
	Codec string `json:"codec"`

	Call         *uint32   `json:"call"`
	From         name      `json:"from"`
	To           names     `json:"to"`
	Answer       string    `json:"answer"`
	Emergency    bool      `json:"emergency"`
	Alert        bool      `json:"alert"`
	Floor        *bool     `json:"floor"`
	Talk         bool      `json:"talk"`
	Alias        string    `json:"alias"`
	Privacy      bool      `json:"privacy"`
	Location     *location `json:"location"`
	Priority     *uint8    `json:"priority"`
	Broadcast    bool      `json:"broadcast"`
	On           *bool     `json:"on"`
	OriginatedBy name      `json:"originated_by"`
	Imminent     bool      `json:"imminent_peril"`

	User    name   `json:"user"`
	Group   name   `json:"group"`
	Urgency string `json:"urgency"`
	Cancel  bool   `json:"cancel"`
	Notify  *bool  `json:"notify"`
}

func (r request) needs(field string, value name) error {
	if value == "" {
		return badRequest("%s needs %q", r.Type, field)
	}
	return nil
}

// name is a radio number or an MCPTT ID. A number may come without its quotes.
type name string

func (n *name) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && len(bytes.Trim(data, "0123456789")) == 0 {
		*n = name(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(n))
}

// names is a list of names. A single one may come without its brackets.
type names []name

func (n *names) UnmarshalJSON(data []byte) error {
	if bytes.HasPrefix(data, []byte("[")) || string(data) == "null" {
		return json.Unmarshal(data, (*[]name)(n))
	}
	*n = make(names, 1)
	return json.Unmarshal(data, &(*n)[0])
}

// parseRequest finds the ref even in a request that it refuses, so that the refusal can carry it.
func parseRequest(message []byte) (request, error) {
	if !utf8.Valid(message) { // to echo its ref would break our own message (RFC 6455 5.6)
		return request{}, badRequest("a text message must be UTF-8")
	}
	var r request
	err := json.Unmarshal(message, &r)
	if err == nil {
		return r, nil
	}
	var envelope struct {
		Ref json.RawMessage `json:"ref"`
	}
	if json.Unmarshal(message, &envelope) != nil {
		return request{}, badRequest("a text message must be one JSON object")
	}
	r = request{Ref: envelope.Ref}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return r, badRequest("the field %q cannot be a JSON %s", mismatch.Field, mismatch.Value)
	}
	return r, badRequest("%v", err)
}

type location struct {
	Latitude  *float64 `json:"lat"`
	Longitude *float64 `json:"lon"`
}

func (l *location) parse() (*legacy.Location, error) {
	switch {
	case l == nil:
		return nil, nil
	case l.Latitude == nil || l.Longitude == nil || math.Abs(*l.Latitude) > 90 || math.Abs(*l.Longitude) > 180:
		return nil, badRequest(`a location needs "lat" from -90 to 90 and "lon" from -180 to 180`)
	}
	return &legacy.Location{Latitude: *l.Latitude, Longitude: *l.Longitude}, nil
}

// requestError is a refusal that already has its code.
type requestError struct{ code, text string }

func (e requestError) Error() string { return e.text }

func badRequest(format string, args ...any) error {
	return requestError{"bad_request", fmt.Sprintf(format, args...)}
}

// answer is "ok" or "error".
type answer struct {
	Type    string          `json:"type"`
	Ref     json.RawMessage `json:"ref,omitempty"`
	Code    string          `json:"code,omitempty"`
	Text    string          `json:"text,omitempty"`
	Status  int             `json:"status,omitempty"`
	Warning int             `json:"warning,omitempty"`

	Call   uint32  `json:"call,omitempty"`
	Stored *bool   `json:"stored,omitempty"`
	Users  []party `json:"users,omitzero"`
	Groups []party `json:"groups,omitzero"`
}

// failure is the one table from an error to its code.
func failure(ref json.RawMessage, err error) answer {
	a := answer{Type: "error", Ref: ref, Code: "bad_request", Text: err.Error()}
	var (
		coded   requestError
		refusal legacy.Ending
	)
	switch {
	case errors.As(err, &coded):
		a.Code = coded.code
	case errors.As(err, &refusal):
		a.Code, a.Status, a.Warning = "refused", refusal.Status, refusal.Warning
	case errors.Is(err, legacy.ErrNotFound):
		a.Code = "not_found"
	case errors.Is(err, legacy.ErrForbidden):
		a.Code = "forbidden"
	case errors.Is(err, legacy.ErrConflict):
		a.Code = "conflict"
	}
	return a
}
