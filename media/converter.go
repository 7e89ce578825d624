package media

import (
	"errors"
	"fmt"

	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
	"github.com/crosspatch-iwf/crosspatch/media/internal/amrlib"
	"github.com/crosspatch-iwf/crosspatch/media/internal/dsp"
)

// LoadCodecs loads the system's AMR-WB encoder and decoder, once. A Converter
// would do so on first use; call this at start to learn of a missing library
// then. The error names the Debian package to install.
func LoadCodecs() error { return amrlib.Load() }

// ConverterOptions configure a Converter.
type ConverterOptions struct {
	To Codec
}

// Encoding says how a Converter makes AMR-WB.
type Encoding struct {
	Mode amrwb.FrameType
	DTX  bool // turn pauses into SID and NoData frames
}

// Converter turns one stream of frames, in any codecs, into one codec. It
// makes each piece of its state on first use. It is not safe for concurrent use.
type Converter struct {
	to       Codec
	encoding Encoding
	closed   bool

	decoder *decoder
	encoder *amrlib.Encoder
	up      *dsp.Upsampler
	down    *dsp.Downsampler
	work    *workspace
}

type workspace struct {
	decoded, resampled [dsp.WideFrame]int16
	data               [2 * dsp.WideFrame]byte
}

// NewConverter returns a Converter. It makes AMR-WB at 12.65 kbit/s without
// DTX until SetEncoding says otherwise.
func NewConverter(options ConverterOptions) *Converter {
	return &Converter{to: options.To, encoding: Encoding{Mode: amrwb.Mode1265}}
}

// SetEncoding applies from the next frame that is encoded as AMR-WB.
func (c *Converter) SetEncoding(encoding Encoding) { c.encoding = encoding }

// Convert returns f in the converter's codec, valid until the next call. A
// frame that has that codec already is returned as it is. In decoding AMR-WB,
// lost and damaged frames are concealed and pauses become comfort noise.
func (c *Converter) Convert(f Frame) (Frame, error) {
	if c.closed {
		return Frame{}, errors.New("converter is closed")
	}
	if err := f.Check(); err != nil {
		return Frame{}, err
	}
	if f.Codec == c.to {
		return f, nil
	}
	if c.work == nil {
		c.work = new(workspace)
	}
	samples, err := c.decode(f)
	if err != nil {
		return Frame{}, err
	}
	data, err := c.encode(c.resample(samples))
	if err != nil {
		return Frame{}, err
	}
	return Frame{Codec: c.to, Data: data}, nil
}

func (c *Converter) decode(f Frame) ([]int16, error) {
	if f.Codec != AMRWB {
		return f.expand(c.work.decoded[:0]), nil
	}
	if c.decoder == nil {
		library, err := amrlib.NewDecoder()
		if err != nil {
			return nil, err
		}
		c.decoder = &decoder{library: library, inPause: true}
	}
	return c.decoder.decode(f.Data), nil
}

func (c *Converter) resample(samples []int16) []int16 {
	out := c.work.resampled[:]
	switch narrow := len(samples) == dsp.NarrowFrame; {
	case narrow == c.to.narrowband():
		return samples
	case narrow:
		if c.up == nil {
			c.up = new(dsp.Upsampler)
		}
		c.up.Resample(out, samples)
		return out
	default:
		if c.down == nil {
			c.down = new(dsp.Downsampler)
		}
		c.down.Resample(out, samples)
		return out[:dsp.NarrowFrame]
	}
}

func (c *Converter) encode(samples []int16) (data []byte, err error) {
	switch c.to {
	case PCM16, PCM8, PCMU, PCMA:
		return c.to.appendSamples(c.work.data[:0], samples), nil
	case AMRWB:
		if c.encoder == nil {
			if c.encoder, err = amrlib.NewEncoder(); err != nil {
				return nil, err
			}
		}
		return c.encoder.Encode(samples, c.encoding.Mode, c.encoding.DTX), nil
	}
	return nil, fmt.Errorf("cannot convert to unknown %v", c.to)
}

// Close frees the codec states. It may be called more than once.
func (c *Converter) Close() {
	if c.decoder != nil {
		c.decoder.library.Close()
	}
	if c.encoder != nil {
		c.encoder.Close()
	}
	*c = Converter{closed: true}
}

// decoder adds loss concealment to the library's decoder, whose own is all but
// silent by the second frame.
type decoder struct {
	library   *amrlib.Decoder
	concealer dsp.Concealer
	inPause   bool
	// standIn is what the library is given for a lost frame. For the first it is
	// the frame before, which keeps the speech after it from dipping by 6 dB.
	// More repeats would make that speech too loud.
	standIn []byte
}

func (d *decoder) decode(frame []byte) []int16 {
	kind := amrwb.TypeOf(frame)
	lost := kind == amrwb.SpeechLost || amrwb.Damaged(frame) && kind != amrwb.NoData
	if lost && !d.inPause {
		samples := d.library.Decode(d.standIn)
		d.standIn = append(d.standIn[:0], amrwb.SpeechLost.Header())
		d.concealer.Conceal(samples)
		return samples
	}
	if lost {
		frame = []byte{amrwb.NoData.Header()} // the comfort noise goes on
	} else if kind != amrwb.NoData {
		d.inPause = kind == amrwb.SID
	}
	d.standIn = append(d.standIn[:0], frame...)
	samples := d.library.Decode(frame)
	d.concealer.Good(samples)
	return samples
}
