// Package wav writes and reads WAV files of 16 kHz, 16-bit mono speech. It
// holds no state.
package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

const (
	sampleRate  = 16000
	chunkHeader = 8 // a name and a size
	riffHeader  = chunkHeader + len("WAVE")
)

// format is the body of the "fmt " chunk.
type format struct {
	Encoding, Channels         uint16
	SampleRate, BytesPerSecond uint32
	BlockSize, BitsPerSample   uint16
}

func speechFormat() format {
	const linearPCM = 1
	return format{linearPCM, 1, sampleRate, 2 * sampleRate, 2, 16}
}

// Write writes a whole file.
func Write(w io.Writer, samples []int16) error {
	formatSize, dataSize := binary.Size(format{}), 2*len(samples)
	parts := []any{
		[]byte("RIFF"), uint32(len("WAVE") + 2*chunkHeader + formatSize + dataSize), []byte("WAVE"),
		[]byte("fmt "), uint32(formatSize), speechFormat(),
		[]byte("data"), uint32(dataSize), samples,
	}
	for _, part := range parts {
		if err := binary.Write(w, binary.LittleEndian, part); err != nil {
			return fmt.Errorf("write wav: %w", err)
		}
	}
	return nil
}

// Read returns the samples of a file in the format that Write makes. It skips
// other chunks, and allows the overstated sizes of a file written to a pipe.
func Read(file []byte) ([]int16, error) {
	if len(file) < riffHeader || string(file[:4]) != "RIFF" || string(file[chunkHeader:riffHeader]) != "WAVE" {
		return nil, errors.New("not a wav file")
	}
	var found format
	for rest := file[riffHeader:]; len(rest) >= chunkHeader; {
		name, size := string(rest[:4]), int(binary.LittleEndian.Uint32(rest[4:]))
		rest = rest[chunkHeader:]
		body := rest[:min(size, len(rest))]
		rest = rest[min(size+size%2, len(rest)):]
		switch name {
		case "fmt ":
			if _, err := binary.Decode(body, binary.LittleEndian, &found); err != nil {
				return nil, fmt.Errorf("wav format chunk: %w", err)
			}
		case "data":
			return readSamples(body, found)
		}
	}
	return nil, errors.New("wav file has no data chunk")
}

func readSamples(data []byte, f format) ([]int16, error) {
	if f != speechFormat() {
		return nil, fmt.Errorf("wav file has %d channels of %d bits at %d Hz, want 16-bit mono pcm at %d Hz",
			f.Channels, f.BitsPerSample, f.SampleRate, sampleRate)
	}
	samples := make([]int16, len(data)/2)
	_, err := binary.Decode(data, binary.LittleEndian, samples)
	return samples, err
}
