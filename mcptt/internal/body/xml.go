// Package body reads and writes the XML bodies of MCPTT signalling: mcptt-info,
// resource lists and location reports. Its functions are pure. They write by
// the schema, and read what real systems send.
package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ErrEncrypted says that a body uses the XML protection of TS 24.379 6.6.
var ErrEncrypted = errors.New("XML content is encrypted")

const (
	deepestNesting = 32
	mostAttributes = 64 // of an element; further ones are ignored
)

// element is an XML element. What we read is leniently shaped, so we walk a tree
// rather than decode into structs.
type element struct {
	name       xml.Name
	attributes []xml.Attr
	text       []byte
	children   []*element
	written    string // further children, already in XML
}

// parseXML returns the document's root, which must have the given local name.
func parseXML(document []byte, rootName string) (*element, error) {
	decoder := newDecoder(document)
	var open []*element
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("there is no XML element")
		}
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			next := &element{name: token.Name, attributes: plainAttributes(token.Attr)}
			switch {
			case len(open) == 0 && token.Name.Local != rootName:
				return nil, fmt.Errorf("the root element is %.40q, not %s", token.Name.Local, rootName)
			case len(open) == deepestNesting:
				return nil, fmt.Errorf("elements are nested more than %d deep", deepestNesting)
			case token.Name.Local == "EncryptedData", strings.EqualFold(next.attribute("type"), "Encrypted"):
				return nil, ErrEncrypted
			case len(open) > 0:
				open[len(open)-1].add(next)
			}
			open = append(open, next)
		case xml.CharData:
			if len(open) > 0 {
				open[len(open)-1].text = append(open[len(open)-1].text, token...)
			}
		case xml.EndElement:
			if len(open) == 1 {
				return open[0], nil
			}
			open = open[:len(open)-1]
		}
	}
}

// plainAttributes drops namespace declarations, which the decoder has applied, and
// the prefixes of the rest. Of two that are then alike, it keeps the first.
func plainAttributes(attributes []xml.Attr) (plain []xml.Attr) {
	for _, attribute := range attributes[:min(len(attributes), mostAttributes)] {
		name := attribute.Name
		repeated := slices.ContainsFunc(plain, func(kept xml.Attr) bool { return kept.Name.Local == name.Local })
		if name.Space != "xmlns" && name.Local != "xmlns" && isPlainName(name.Local) && !repeated {
			plain = append(plain, xml.Attr{Name: xml.Name{Local: name.Local}, Value: attribute.Value})
		}
	}
	return plain
}

// newDecoder lets a byte-order mark overrule the declared encoding.
func newDecoder(document []byte) *xml.Decoder {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), document)
	marked := err == nil && !bytes.Equal(text, document)
	if marked {
		document = text
	}
	decoder := xml.NewDecoder(bytes.NewReader(document))
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		// A declaration of UTF-16 that can be read as UTF-8 is simply wrong.
		if marked || strings.HasPrefix(strings.ToLower(label), "utf") {
			return input, nil
		}
		charset, err := ianaindex.IANA.Encoding(label)
		if err != nil || charset == nil {
			return nil, errors.New("unknown encoding")
		}
		return charset.NewDecoder().Reader(input), nil
	}
	return decoder
}

func (e *element) attribute(name string) string {
	for _, attribute := range e.attributes {
		if attribute.Name.Local == name {
			return strings.TrimSpace(attribute.Value)
		}
	}
	return ""
}

// all returns the children of that name, passing over those of another
// namespace. A nil element has none.
func (e *element) all(name string) []*element {
	if e == nil {
		return nil
	}
	var found []*element
	for _, child := range e.children {
		if e.owns(child) && strings.EqualFold(child.name.Local, name) {
			found = append(found, child)
		}
	}
	return found
}

// owns reports whether a child is of the same vocabulary. Some senders declare no namespace.
func (e *element) owns(child *element) bool {
	return isPlainName(child.name.Local) && (child.name.Space == e.name.Space || child.name.Space == "" || e.name.Space == "")
}

var plainName = regexp.MustCompile(`^[A-Za-z_][\w.-]*$`)

func isPlainName(name string) bool { return plainName.MatchString(name) }

func (e *element) child(name string) *element {
	if found := e.all(name); len(found) > 0 {
		return found[0]
	}
	return nil
}

// value returns an element's text, whether it stands bare or in a wrapper.
func (e *element) value() string {
	if e == nil {
		return ""
	}
	for _, wrapper := range []string{uriWrapper, stringWrapper, booleanWrapper, "threebytes"} {
		if inner := e.child(wrapper); inner != nil {
			return string(bytes.TrimSpace(inner.text))
		}
	}
	return string(bytes.TrimSpace(e.text))
}

func newElement(name string, children ...*element) *element {
	return &element{name: xml.Name{Local: name}, children: children}
}

func textElement(name, text string) *element {
	return &element{name: xml.Name{Local: name}, text: []byte(text)}
}

func (e *element) add(child *element) { e.children = append(e.children, child) }

func (e *element) with(attribute, value string) *element {
	e.attributes = append(e.attributes, xml.Attr{Name: xml.Name{Local: attribute}, Value: value})
	return e
}

// document writes the element as the root of a document. Text and attribute values are escaped.
func (e *element) document(namespace string) []byte {
	out := bytes.NewBufferString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n")
	e.with("xmlns", namespace).write(out)
	return append(out.Bytes(), "\r\n"...)
}

func (e *element) write(out *bytes.Buffer) {
	out.WriteString("<" + e.name.Local)
	for _, attribute := range e.attributes {
		out.WriteString(" " + attribute.Name.Local + `="`)
		xml.Escape(out, []byte(attribute.Value))
		out.WriteByte('"')
	}
	out.WriteByte('>')
	xml.Escape(out, e.text)
	for _, child := range e.children {
		if e.owns(child) {
			child.write(out)
		}
	}
	out.WriteString(e.written + "</" + e.name.Local + ">")
}
