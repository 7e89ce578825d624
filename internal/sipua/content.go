package sipua

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

const sdpType = "application/sdp"

// Part is one body of a message.
type Part struct {
	Type   string // in lower case, without parameters
	Header Header // such as Content-ID and Content-Disposition
	Body   []byte
}

// Content is what an owner puts in a message or reads from one. One part is
// sent plain, several as multipart/mixed.
//
// On sending, Supported, Require and Allow are merged with the layer's own.
// Fields that only the layer may write, such as Via and CSeq, are left out, and
// so is a field whose name is not a token.
type Content struct {
	Header Header
	Parts  []Part
}

// Part returns the body of the first part of a media type, or nil. Letter case
// does not matter, and neither does a "+xml" that the sender left off.
func (c Content) Part(mediaType string) []byte {
	mediaType = strings.ToLower(mediaType)
	for _, p := range c.Parts {
		if t := strings.ToLower(p.Type); t == mediaType || t+"+xml" == mediaType {
			return p.Body
		}
	}
	return nil
}

// clone makes a copy that the layer can keep while the owner reuses its own.
func (c Content) clone() Content {
	c.Header, c.Parts = slices.Clone(c.Header), slices.Clone(c.Parts)
	for i, p := range c.Parts {
		c.Parts[i] = Part{Type: p.Type, Header: slices.Clone(p.Header), Body: bytes.Clone(p.Body)}
	}
	return c
}

func (c Content) sdp() []byte {
	if sdp := c.Part(sdpType); len(sdp) > 0 {
		return sdp
	}
	return nil
}

func sdpContent(sdp []byte) Content {
	if sdp == nil {
		return Content{}
	}
	return Content{Parts: []Part{{Type: sdpType, Body: sdp}}}
}

// encodeBody returns a message body and the fields that describe it.
func encodeBody(parts []Part) (Header, []byte) {
	switch len(parts) {
	case 0:
		return nil, nil
	case 1:
		return parts[0].fields(), parts[0].Body
	}
	boundary, body := joinMultipart(parts)
	return Header{{"Content-Type", "multipart/mixed;boundary=" + boundary}}, body
}

// fields returns the header of a part. Only Content- fields have a meaning there
// (RFC 2046 5.1.1).
func (p Part) fields() Header {
	fields := Header{{"Content-Type", p.Type}}
	for _, f := range p.Header.without("Content-Type", "Content-Length") {
		if strings.HasPrefix(strings.ToLower(f.Name), "content-") {
			fields = append(fields, f)
		}
	}
	return fields
}

func decodeBody(h Header, body []byte) ([]Part, error) {
	if len(body) == 0 {
		return nil, nil
	}
	contentType := ParseValue(h.Get("Content-Type"))
	mediaType := strings.ToLower(contentType.Text)
	switch {
	case strings.HasPrefix(mediaType, "multipart/"):
		return splitMultipart(body, contentType.Params["boundary"])
	case mediaType != "":
		described := h.only("Content-ID", "Content-Disposition", "Content-Encoding", "Content-Transfer-Encoding")
		return []Part{{Type: mediaType, Header: described, Body: body}}, nil
	case len(bytes.TrimSpace(body)) == 0:
		return nil, nil
	}
	return nil, errors.New("missing Content-Type header")
}
