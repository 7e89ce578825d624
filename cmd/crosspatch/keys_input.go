package main

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
)

// maxInspected is far more than any SIP message.
const maxInspected = 1 << 20

var (
	// iMessageStart is the version and data type of MIKEY-SAKKE.
	iMessageStart = []byte{1, 26}

	// keyManagementLine is the SDP attribute of RFC 4567, or only its value.
	keyManagementLine = regexp.MustCompile(`(?i)(?:key-mgmt:[ \t]*|\A\s*)mikey[ \t]+([\w+/=-]+)`)

	// mikeyBody is a body or body part of type application/mikey, up to the next boundary.
	mikeyBody = regexp.MustCompile(`(?is)(?:\A|\n)(?:content-type|c)[ \t]*:[ \t]*application/mikey.*?\n\r?\n(.*?)(?:\r?\n--|\z)`)

	errNoIMessage = errors.New("holds no I_MESSAGE: expected base64, hex, binary, or SDP with a=key-mgmt:mikey")
)

// readIMessage takes a message from the file or text in args, or else from stdin.
func readIMessage(args []string, stdin io.Reader) (message []byte, inSDP bool, err error) {
	source, name := stdin, "standard input"
	if len(args) > 0 && args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			// A misspelt file name can be base64 too, but is far shorter than a message.
			const shortest = 100
			if message, inSDP, textErr := findIMessage([]byte(args[0])); textErr == nil &&
				(len(message) >= shortest || bytes.HasPrefix(message, iMessageStart)) {
				return message, inSDP, nil
			}
			return nil, false, fmt.Errorf("%.60q is neither an I_MESSAGE nor a file that can be read: %w", args[0], errors.Unwrap(err))
		}
		defer file.Close()
		source, name = file, args[0]
	}
	data, err := io.ReadAll(io.LimitReader(source, maxInspected+1))
	if err != nil {
		return nil, false, err
	}
	if len(data) > maxInspected {
		return nil, false, fmt.Errorf("%s is over the limit of %d bytes", name, maxInspected)
	}
	if message, inSDP, err = findIMessage(data); err != nil {
		return nil, false, fmt.Errorf("%s %w", name, err)
	}
	return message, inSDP, nil
}

// findIMessage returns the first message in data, however it is wrapped.
func findIMessage(data []byte) (message []byte, inSDP bool, err error) {
	isBinary := func(b []byte) bool { return len(b) > 0 && b[0] == iMessageStart[0] }
	if !isBinary(data) {
		if line := keyManagementLine.FindSubmatch(data); line != nil {
			data, inSDP = line[1], true
		} else if body := mikeyBody.FindSubmatch(data); body != nil {
			data = body[1]
		}
	}
	if isBinary(data) {
		return data, inSDP, nil
	}
	text := strings.Join(strings.Fields(strings.TrimPrefix(string(data), "\ufeff")), "")
	if message, err = hex.DecodeString(strings.NewReplacer(":", "", "0x", "").Replace(text)); err != nil {
		message, err = base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/", "=", "").Replace(text))
	}
	if err != nil || len(message) == 0 {
		return nil, false, errNoIMessage
	}
	return message, inSDP, nil
}
