package amrwb

import "fmt"

// MaxFrames is the most frames in one payload: the maxptime of 240 ms that
// TS 26.179 sets.
const MaxFrames = 12

// NoRequest is the codec mode request of a receiver that has no preference.
const NoRequest FrameType = 15

// A payload is a codec mode request, a table of contents and the frames' bits:
//
//	| CMR:4 | F:1 FT:4 Q:1 | ... | frame | ... | padding |
//
// F says that another entry follows. The octet-aligned layout (RFC 4867 4.4)
// pads every part to whole octets, the bandwidth-efficient one (4.3) only the end.
const (
	requestBits = 4
	entryBits   = 6
	followsBit  = 0x80
	entryMask   = 0x7c // FT and Q, where a frame's header has them too
)

// Payload is an unpacked RTP payload. It holds its frames by value, so it may
// be copied, and reused without allocating.
type Payload struct {
	// Request is the mode that the payload's sender wishes to receive, or NoRequest.
	Request FrameType

	count  int
	frames [MaxFrames][MaxFrameSize]byte
}

// Len returns the number of frames.
func (p *Payload) Len() int { return p.count }

// Frame returns frame i, which shares memory with p.
func (p *Payload) Frame(i int) []byte {
	frame := p.frames[i][:]
	return frame[:TypeOf(frame).size()]
}

// width returns the room that a part of so many bits takes in this layout.
func (f Format) width(bits int) int {
	if f.OctetAlign {
		return (bits + 7) &^ 7
	}
	return bits
}

// Pack appends to dst the payload that carries 1 to MaxFrames consecutive frames.
func (f Format) Pack(dst []byte, request FrameType, frames ...[]byte) ([]byte, error) {
	if len(frames) == 0 || len(frames) > MaxFrames {
		return nil, fmt.Errorf("amr-wb payload of %d frames, want 1 to %d", len(frames), MaxFrames)
	}
	w := bitWriter{data: dst}
	w.write(byte(request)<<4, requestBits, f.width(requestBits))
	for i, frame := range frames {
		if err := CheckFrame(frame); err != nil {
			return nil, err
		}
		entry := frame[0] & entryMask
		if i < len(frames)-1 {
			entry |= followsBit
		}
		w.write(entry, entryBits, f.width(entryBits))
	}
	for _, frame := range frames {
		left := TypeOf(frame).bits()
		for _, octet := range frame[1:] {
			n := min(left, 8)
			w.write(octet, n, f.width(n))
			left -= n
		}
	}
	return w.data, nil
}

// Unpack reads data into p. It refuses a reserved frame type (RFC 4867 4.3.2)
// and a length that disagrees with the table of contents (4.5.1), which is how
// a payload in the other layout shows. After an error p has no frames.
func (f Format) Unpack(p *Payload, data []byte) error {
	p.count = 0
	r := bitReader{data: data}
	p.Request = FrameType(r.read(requestBits, f.width(requestBits)) >> 4)

	count, speechBits := 0, 0
	for follows := true; follows; count++ {
		if count == MaxFrames {
			return fmt.Errorf("amr-wb payload has more than %d frames", MaxFrames)
		}
		entry := r.read(entryBits, f.width(entryBits))
		follows = entry&followsBit != 0
		p.frames[count][0] = entry & entryMask
		t := TypeOf(p.frames[count][:])
		if err := t.check(); err != nil {
			return err
		}
		speechBits += f.width(t.bits())
	}
	if want := (r.position + speechBits + 7) / 8; len(data) != want {
		return fmt.Errorf("amr-wb payload has %d bytes, want %d", len(data), want)
	}

	p.count = count
	for i := range count {
		frame := p.Frame(i)
		left := TypeOf(frame).bits()
		for j := 1; left > 0; j++ {
			n := min(left, 8)
			frame[j] = r.read(n, f.width(n))
			left -= n
		}
	}
	return nil
}

// topBits keeps the n most significant bits of an octet.
func topBits(octet byte, n int) byte { return octet &^ (0xff >> n) }

type bitWriter struct {
	data []byte
	free int // unwritten bits in the last octet
}

// write appends the top n bits of octet, and zeros up to width, which is at most 8.
func (w *bitWriter) write(octet byte, n, width int) {
	octet = topBits(octet, n)
	if w.free > 0 {
		w.data[len(w.data)-1] |= octet >> (8 - w.free)
	}
	if width > w.free {
		w.data = append(w.data, octet<<w.free)
		w.free += 8
	}
	w.free -= width
}

type bitReader struct {
	data     []byte
	position int // in bits
}

// read returns the next n bits at the top of an octet, and moves on by width.
// Past the end it reads zeros.
func (r *bitReader) read(n, width int) byte {
	i, shift := r.position/8, r.position%8
	r.position += width
	var octet byte
	if i < len(r.data) {
		octet = r.data[i] << shift
	}
	if i+1 < len(r.data) {
		octet |= r.data[i+1] >> (8 - shift)
	}
	return topBits(octet, n)
}
