package rig

import (
	"bytes"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/media"
)

// Convert returns frames in another codec.
func Convert(tb testing.TB, frames [][]byte, from, to media.Codec) [][]byte {
	tb.Helper()
	return convert(tb, frames, from, media.NewConverter(media.ConverterOptions{To: to}))
}

// Encode returns frames of PCM as AMR-WB.
func Encode(tb testing.TB, frames [][]byte, encoding media.Encoding) [][]byte {
	tb.Helper()
	encoder := media.NewConverter(media.ConverterOptions{To: media.AMRWB})
	encoder.SetEncoding(encoding)
	return convert(tb, frames, media.PCM16, encoder)
}

func convert(tb testing.TB, frames [][]byte, from media.Codec, converter *media.Converter) (converted [][]byte) {
	tb.Helper()
	defer converter.Close()
	NeedCodecs(tb)
	for _, frame := range frames {
		converted = append(converted, bytes.Clone(must(converter.Convert(media.Frame{Codec: from, Data: frame}))(tb).Data))
	}
	return converted
}

// FramesOf returns the AMR-WB that packets carry.
func FramesOf(packets []Packet) (frames [][]byte) {
	for _, packet := range packets {
		frames = append(frames, packet.Frame)
	}
	return frames
}
