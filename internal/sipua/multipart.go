package sipua

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
)

const (
	maxParts           = 32 // more make the body malformed
	maxPartHeaderLines = 32 // likewise
)

func joinMultipart(parts []Part) (boundary string, body []byte) {
	boundary = randomToken()
	for _, p := range parts {
		body = fmt.Appendf(body, "--%s\r\n", boundary)
		for _, f := range p.fields() {
			if isToken(f.Name) {
				body = fmt.Appendf(body, "%s: %s\r\n", f.Name, oneLine(f.Value))
			}
		}
		body = fmt.Appendf(body, "\r\n%s\r\n", p.Body)
	}
	return boundary, fmt.Appendf(body, "--%s--\r\n", boundary)
}

// splitMultipart reads RFC 2046 5.1.1, and also bare LF and indented lines,
// which mime/multipart does not.
func splitMultipart(body []byte, boundary string) ([]Part, error) {
	if boundary == "" {
		return nil, errors.New("multipart body has no boundary")
	}
	var (
		parts         []Part
		start, offset int  // of the current part and line
		crlf          bool // how the delimiter before the current part ended
	)
	opening, closing := "--"+boundary, "--"+boundary+"--"
	for line := range bytes.Lines(body) {
		end := offset
		offset += len(line)
		text := bytes.Trim(line, " \t\r\n")
		if string(text) != opening && string(text) != closing {
			continue
		}
		if start > 0 {
			if len(parts) == maxParts {
				return nil, errors.New("multipart body has too many parts")
			}
			part, err := readPart(body[start:end], crlf)
			if err != nil {
				return nil, err
			}
			parts = append(parts, part)
		}
		if string(text) == closing {
			return parts, nil
		}
		start, crlf = offset, bytes.HasSuffix(line, []byte("\r\n"))
	}
	return nil, errors.New("multipart body has no closing delimiter")
}

// readPart reads what lies between two delimiter lines. The last line break
// belongs to the delimiter; every other byte is the part's.
func readPart(data []byte, crlf bool) (Part, error) {
	var header Header
	for lines := 0; len(data) > 0; lines++ {
		var line []byte
		line, data, _ = bytes.Cut(data, []byte("\n"))
		text := strings.TrimSpace(string(line))
		if text == "" {
			break
		}
		name, value, found := strings.Cut(text, ":")
		name = strings.TrimSpace(name)
		switch {
		case lines == maxPartHeaderLines:
			return Part{}, errors.New("multipart body has too long a part header")
		case found && isToken(name):
			header.Add(name, strings.TrimSpace(value))
		case len(header) > 0 && (line[0] == ' ' || line[0] == '\t'):
			header[len(header)-1].Value += " " + text
		default:
			return Part{}, errors.New("multipart body has a bad part header")
		}
	}
	data = bytes.TrimSuffix(data, []byte("\n"))
	if crlf {
		data = bytes.TrimSuffix(data, []byte("\r"))
	}
	return Part{
		Type:   cmp.Or(strings.ToLower(ParseValue(header.Get("Content-Type")).Text), "text/plain"),
		Header: header.without("Content-Type"),
		Body:   append([]byte{}, data...),
	}, nil
}
