package amrwb

import (
	"bytes"
	"fmt"
)

// FileMagic opens a file of single-channel AMR-WB (RFC 4867 5.1). The frames
// follow it back to back.
const FileMagic = "#!AMR-WB\n"

// ReadFile splits the contents of a file into its frames, which share memory with data.
func ReadFile(data []byte) ([][]byte, error) {
	rest, ok := bytes.CutPrefix(data, []byte(FileMagic))
	if !ok {
		return nil, fmt.Errorf("amr-wb file does not begin with %q", FileMagic)
	}
	var frames [][]byte
	for len(rest) > 0 {
		size := min(TypeOf(rest).size(), len(rest))
		frame := rest[:size:size]
		if err := CheckFrame(frame); err != nil {
			return nil, fmt.Errorf("at byte %d: %w", len(data)-len(rest), err)
		}
		frames, rest = append(frames, frame), rest[size:]
	}
	return frames, nil
}
