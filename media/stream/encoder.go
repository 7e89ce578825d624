package stream

import (
	"github.com/crosspatch-iwf/crosspatch/media"
	"github.com/crosspatch-iwf/crosspatch/media/amrwb"
)

const defaultMode = amrwb.Mode1265

// encoder makes, of any frame, an AMR-WB frame that the peer accepts.
type encoder struct {
	toAMR, toPCM *media.Converter
	mode         amrwb.FrameType
	// recoding is set from a forbidden mode to the end of the over: the peer's
	// decoder could not follow two encoders that took turns.
	recoding bool
}

func newEncoder() encoder {
	return encoder{
		toAMR: media.NewConverter(media.ConverterOptions{To: media.AMRWB}),
		toPCM: media.NewConverter(media.ConverterOptions{To: media.PCM16}),
		mode:  defaultMode,
	}
}

// encode returns the AMR-WB for a valid frame, which has the given number in the stream.
func (e *encoder) encode(f media.Frame, number uint64, params *Params, request amrwb.FrameType) (_ []byte, err error) {
	if f.Codec == media.AMRWB {
		e.recoding = e.recoding || !params.Format.Modes.Allows(amrwb.TypeOf(f.Data))
		if !e.recoding {
			return f.Data, nil
		}
		if f, err = e.toPCM.Convert(f); err != nil {
			return nil, err
		}
	}
	if request == amrwb.NoRequest {
		request = defaultMode
	}
	e.mode = params.Format.NextMode(e.mode, request, number)
	e.toAMR.SetEncoding(media.Encoding{Mode: e.mode, DTX: params.DTX})
	f, err = e.toAMR.Convert(f)
	return f.Data, err
}

func (e *encoder) close() {
	e.toAMR.Close()
	e.toPCM.Close()
}
