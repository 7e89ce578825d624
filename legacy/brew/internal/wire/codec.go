package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrShort is what a message that has been cut short fails with.
var ErrShort = errors.New("message is cut short")

// field reads or writes one part of a message. Integers are little-endian.
type field interface {
	fixed(values ...any) // pointers to integers, or to arrays of bytes
	text(value *string, size int)
	name(*Name)
	groups(*[]uint32)
	rest(*[]byte)
}

const textSize = 32

// layout names a message's fields in order, for both directions.
func (m *Message) layout(f field) {
	switch m.Kind {
	case Deregister, Register, Reregister:
		f.fixed(&m.Source, &m.Seconds, &m.Nanoseconds)
	case Affiliate, Deaffiliate:
		f.fixed(&m.Source, &m.Seconds, &m.Nanoseconds)
		f.groups(&m.Groups)
	case GroupTX:
		f.fixed(&m.ID, &m.Source, &m.Destination, &m.Priority, &m.Access, &m.Service)
		f.name(&m.Name)
	case GroupIdle, SetupReject, Release:
		f.fixed(&m.ID, &m.Cause)
	case SetupAccept, Alerting:
		f.fixed(&m.ID)
	case SetupRequest:
		m.callBlock(f)
		f.name(&m.Name)
	case ConnectRequest:
		m.callBlock(f)
	case ConnectConfirm, SimplexGranted, SimplexIdle:
		f.fixed(&m.ID, &m.Grant, &m.Permission)
	case ShortTransfer:
		f.fixed(&m.ID, &m.Source, &m.Destination)
		f.text(&m.Number, textSize)
	case Voice, ShortData, ShortReport:
		f.fixed(&m.ID, &m.Bits)
		f.rest(&m.Data)
	}
}

func (m *Message) callBlock(f field) {
	f.fixed(&m.ID, &m.Source, &m.Destination)
	f.text(&m.Number, textSize)
	service := uint8(m.Service)
	f.fixed(&m.Priority, &service, &m.Mode, &m.Duplex, &m.Method, &m.Communication,
		&m.Grant, &m.Permission, &m.Timeout, &m.Ownership, &m.Queued)
	m.Service = uint16(service)
}

// Decode reads a message, whose Data then shares the bytes given. Versions differ
// only by what they add, so trailing bytes are ignored, and a message of an unknown
// kind has no other field.
func Decode(data []byte) (Message, error) {
	if len(data) < 2 {
		return Message{}, fmt.Errorf("%w: %d bytes", ErrShort, len(data))
	}
	m, r := Message{Kind: Kind(binary.BigEndian.Uint16(data))}, reader{left: data[2:]}
	if m.layout(&r); r.short {
		return Message{}, fmt.Errorf("%w: %d bytes of kind %x", ErrShort, len(data), m.Kind)
	}
	return m, nil
}

// Encode returns the message's bytes. Text that is too long is cut.
func (m Message) Encode() []byte {
	w := writer{binary.BigEndian.AppendUint16(make([]byte, 0, 64), uint16(m.Kind))}
	m.layout(&w)
	return w.data
}

type reader struct {
	left  []byte
	short bool
}

func (r *reader) fixed(values ...any) {
	for _, value := range values {
		n, err := binary.Decode(r.left, binary.LittleEndian, value)
		r.left, r.short = r.left[n:], r.short || err != nil
	}
}

func (r *reader) text(value *string, size int) {
	if len(r.left) < size {
		r.short = true
		return
	}
	text, _, _ := bytes.Cut(r.left[:size], []byte{0})
	*value, r.left = string(text), r.left[size:]
}

// name reads the tail that version 1 may add: coding, length in bits, text.
func (r *reader) name(name *Name) {
	if len(r.left) >= 2+textSize && r.left[1] >= 8 {
		*name = Name{r.left[0], string(r.left[2:][:r.left[1]/8])}
	}
}

func (r *reader) groups(groups *[]uint32) {
	for ; len(r.left) >= 4; r.left = r.left[4:] {
		*groups = append(*groups, binary.LittleEndian.Uint32(r.left))
	}
}

func (r *reader) rest(data *[]byte) { *data = r.left }

type writer struct{ data []byte }

func (w *writer) fixed(values ...any) {
	for _, value := range values {
		w.data, _ = binary.Append(w.data, binary.LittleEndian, value) // each has a fixed size
	}
}

func (w *writer) text(value *string, size int) {
	w.data = append(w.data, make([]byte, size)...)
	copy(w.data[len(w.data)-size:], *value)
}

func (w *writer) name(name *Name) {
	if text := name.Text[:min(len(name.Text), mostName)]; text != "" {
		w.data = append(w.data, name.Coding, uint8(8*len(text)))
		w.text(&text, textSize)
	}
}

func (w *writer) groups(groups *[]uint32) { w.fixed(*groups) }
func (w *writer) rest(data *[]byte)       { w.data = append(w.data, *data...) }
