package amrlib

import (
	"unsafe"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

// buffers are the memory that C reads and writes. Neither library takes a
// length, so callers' slices are never passed to it.
type buffers struct {
	samples [amrwb.FrameSamples]int16
	frame   [64]byte
}

func (b *buffers) addresses() (samples, frame uintptr) {
	return uintptr(unsafe.Pointer(&b.samples)), uintptr(unsafe.Pointer(&b.frame))
}

// Encoder encodes one stream of speech.
type Encoder struct {
	instance
	buffers
}

// NewEncoder returns an encoder, loading its library if need be.
func NewEncoder() (*Encoder, error) {
	e := new(Encoder)
	if err := e.start(encoderLibrary); err != nil {
		return nil, err
	}
	return e, nil
}

// Encode returns the frame for 20 ms of samples, valid until the next call.
// With dtx, pauses become SID and NoData frames.
func (e *Encoder) Encode(samples []int16, mode amrwb.FrameType, dtx bool) []byte {
	copy(e.samples[:], samples)
	// int E_IF_encode(void *state, int mode, const short *speech, unsigned char *out, int dtx)
	e.arguments[1] = uintptr(min(mode, amrwb.Mode2385))
	e.arguments[2], e.arguments[3] = e.addresses()
	e.arguments[4] = 0
	if dtx {
		e.arguments[4] = 1
	}
	return e.frame[:int32(e.call())]
}

// Decoder decodes one stream of speech.
type Decoder struct {
	instance
	buffers
}

// NewDecoder returns a decoder, loading its library if need be.
func NewDecoder() (*Decoder, error) {
	d := new(Decoder)
	if err := d.start(decoderLibrary); err != nil {
		return nil, err
	}
	return d, nil
}

// Decode returns the samples of a frame that has passed amrwb.CheckFrame,
// valid until the next call. The library ignores the quality bit.
func (d *Decoder) Decode(frame []byte) []int16 {
	copy(d.frame[:], frame)
	// void D_IF_decode(void *state, const unsigned char *in, short *speech, int bfi)
	d.arguments[2], d.arguments[1] = d.addresses()
	d.call()
	return d.samples[:]
}
