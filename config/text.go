package config

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const largestFile = 64 << 20

// readText reads a text file however an editor saved it, and returns it as
// UTF-8 with LF line ends.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, largestFile+1))
	if err != nil {
		return "", err
	}
	if len(content) > largestFile {
		return "", fmt.Errorf("%s is larger than %d MB", path, largestFile>>20)
	}
	text, err := decodeText(content)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

func decodeText(content []byte) (string, error) {
	charset := encodingOf(content)
	if charset == charmap.Windows1252 {
		if err := checkWestern(content); err != nil {
			return "", err
		}
	}
	text, err := charset.NewDecoder().Bytes(content)
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), err
}

// Western text has few accented letters in a row; other alphabets have little else.
const mostAccentsInARow = 3

// checkWestern refuses to read as Windows-1252 what is more likely another code
// page, or UTF-8 with a stray byte. It names the first line that is not UTF-8.
func checkWestern(content []byte) error {
	western, line, firstBad, run := true, 1, 0, 0
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		switch {
		case size > 1:
			western = false
		case r == utf8.RuneError:
			run++
			firstBad = cmp.Or(firstBad, line)
			western = western && run <= mostAccentsInARow && charmap.Windows1252.DecodeByte(content[0]) != utf8.RuneError
		case r == '\n':
			line, run = line+1, 0
		default:
			run = 0
		}
		content = content[size:]
	}
	if !western {
		return fmt.Errorf("line %d: this is not UTF-8, and its encoding cannot be told: save the file as UTF-8", firstBad)
	}
	return nil
}

func encodingOf(content []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(content, []byte{0xfe, 0xff}), len(content) > 1 && content[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case bytes.HasPrefix(content, []byte{0xff, 0xfe}), len(content) > 1 && content[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case utf8.Valid(content):
		return unicode.UTF8BOM
	default:
		return charmap.Windows1252
	}
}
