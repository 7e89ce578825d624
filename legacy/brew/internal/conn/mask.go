package conn

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"net/http"
)

// maskingWriter hands the WebSocket library a connection whose frames are all
// masked. Brew lets a client leave the mask out, which the library refuses.
type maskingWriter struct{ http.ResponseWriter }

func (w maskingWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	socket, buffers, err := http.NewResponseController(w.ResponseWriter).Hijack()
	return maskedConn{socket, &masker{from: bufio.NewReader(socket)}}, buffers, err
}

type maskedConn struct {
	net.Conn
	frames *masker
}

func (c maskedConn) Read(p []byte) (int, error) { return c.frames.Read(p) }

// masker gives each unmasked frame a mask of zeros, which changes no payload (RFC 6455 5.2).
type masker struct {
	from    io.Reader
	header  []byte // not yet passed on
	payload uint64 // bytes left of the frame
}

func (m *masker) Read(p []byte) (int, error) {
	if len(m.header) == 0 && m.payload == 0 {
		if err := m.readHeader(); err != nil {
			return 0, err
		}
	}
	if len(m.header) > 0 {
		n := copy(p, m.header)
		m.header = m.header[n:]
		return n, nil
	}
	n, err := m.from.Read(p[:min(uint64(len(p)), m.payload)])
	m.payload -= uint64(n)
	return n, err
}

func (m *masker) readHeader() error {
	const maskBit, maskSize = 0x80, 4
	header := make([]byte, 2+8+maskSize)
	if _, err := io.ReadFull(m.from, header[:2]); err != nil {
		return err
	}
	length, end := uint64(header[1]&^maskBit), 2
	switch length {
	case 126:
		end += 2
	case 127:
		end += 8
	}
	given := end
	if header[1]&maskBit != 0 {
		given += maskSize
	}
	if _, err := io.ReadFull(m.from, header[2:given]); err != nil {
		return err
	}
	switch length {
	case 126:
		length = uint64(binary.BigEndian.Uint16(header[2:]))
	case 127:
		length = binary.BigEndian.Uint64(header[2:])
	}
	header[1] |= maskBit
	m.header, m.payload = header[:end+maskSize], length
	return nil
}
