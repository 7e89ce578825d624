package amrwb

import (
	"fmt"
	"strconv"
	"strings"
)

// ModeSet is a set of speech modes, with bit n for mode n. Zero allows them all.
type ModeSet uint16

// Allows reports whether a frame of type t may be sent. Only speech is restricted.
func (s ModeSet) Allows(t FrameType) bool {
	return s == 0 || !t.IsSpeech() || s&(1<<t) != 0
}

// Nearest returns the allowed mode that is closest to mode; of two, the lower.
func (s ModeSet) Nearest(mode FrameType) FrameType {
	for distance := range Mode2385 + 1 {
		// Below mode 0 the subtraction wraps to a type that is not speech.
		for _, m := range [...]FrameType{mode - distance, mode + distance} {
			if m.IsSpeech() && s.Allows(m) {
				return m
			}
		}
	}
	return mode
}

// String returns the value of the mode-set parameter, such as "0,1,2".
func (s ModeSet) String() string {
	var modes []string
	for m := range Mode2385 + 1 {
		if s.Allows(m) {
			modes = append(modes, strconv.Itoa(int(m)))
		}
	}
	return strings.Join(modes, ",")
}

// Format holds the parameters of RFC 4867 8.1 that bind a sender. The zero
// value is what TS 26.179 offers: bandwidth-efficient, with every mode.
type Format struct {
	OctetAlign bool
	Modes      ModeSet
	// ModeChangePeriod is 2 if the mode may change only at every second frame.
	// Zero and 1 allow a change at any frame.
	ModeChangePeriod int
	// ModeChangeNeighbor allows a change only to the next mode in Modes.
	ModeChangeNeighbor bool
}

// ParseFormat reads the text that follows the payload type in an a=fmtp line.
// It ignores case, spaces and unknown parameters, and takes a flag without a
// value as set. It refuses the options that would change the payload's layout
// in ways that this package does not implement.
func ParseFormat(fmtp string) (Format, error) {
	var f Format
	for parameter := range strings.SplitSeq(strings.ToLower(fmtp), ";") {
		name, value, _ := strings.Cut(parameter, "=")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		if err := f.set(name, value); err != nil {
			return Format{}, err
		}
	}
	return f, nil
}

func (f *Format) set(name, value string) (err error) {
	switch name {
	case "octet-align":
		f.OctetAlign, err = parseFlag(name, value)
	case "mode-change-neighbor":
		f.ModeChangeNeighbor, err = parseFlag(name, value)
	case "mode-set":
		f.Modes, err = parseModeSet(value)
	case "mode-change-period":
		if value == "2" {
			f.ModeChangePeriod = 2
		} else if value != "1" {
			err = fmt.Errorf("amr-wb mode-change-period %.20q is neither 1 nor 2", value)
		}
	case "crc", "robust-sorting", "interleaving":
		if value != "0" {
			err = fmt.Errorf("amr-wb %s is not supported", name)
		}
	}
	return err
}

func parseFlag(name, value string) (bool, error) {
	if value != "" && value != "0" && value != "1" {
		return false, fmt.Errorf("amr-wb %s %.20q is neither 0 nor 1", name, value)
	}
	return value != "0", nil
}

func parseModeSet(list string) (ModeSet, error) {
	var set ModeSet
	for item := range strings.SplitSeq(list, ",") {
		mode, err := strconv.ParseUint(strings.TrimSpace(item), 10, 8)
		if err != nil || !FrameType(mode).IsSpeech() {
			return 0, fmt.Errorf("amr-wb mode-set %.40q is not a list of modes 0 to 8", list)
		}
		set |= 1 << mode
	}
	return set, nil
}

// String returns the fmtp text of our offer or, for a format parsed from an
// offer, of our answer, which keeps its layout and modes (RFC 4867 8.3.1).
func (f Format) String() string {
	var text strings.Builder
	if f.OctetAlign {
		text.WriteString("octet-align=1; ")
	}
	if f.Modes != 0 {
		text.WriteString("mode-set=" + f.Modes.String() + "; ")
	}
	if f.ModeChangePeriod == 2 {
		text.WriteString("mode-change-period=2; ")
	}
	if f.ModeChangeNeighbor {
		text.WriteString("mode-change-neighbor=1; ")
	}
	text.WriteString("mode-change-capability=2; max-red=0")
	return text.String()
}

// NextMode returns the mode for the frame with the given number, when the one
// before it had mode current and the sender would like wanted.
func (f Format) NextMode(current, wanted FrameType, frame uint64) FrameType {
	current, wanted = f.Modes.Nearest(current), f.Modes.Nearest(wanted)
	if f.ModeChangePeriod == 2 && frame%2 != 0 {
		return current
	}
	if !f.ModeChangeNeighbor {
		return wanted
	}
	for current != wanted {
		if current < wanted {
			current++
		} else {
			current--
		}
		if f.Modes.Allows(current) {
			break
		}
	}
	return current
}
