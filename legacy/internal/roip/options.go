package roip

import (
	"slices"
	"strings"
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/radio"
)

// Keying is what begins and ends an over from the far end.
type Keying string

// The kinds of keying.
const (
	ByPackets Keying = "packets"
	ByLevel   Keying = "level"
	ByDTMF    Keying = "dtmf"
)

// The default hang times. Under level keying, the pauses of speech must fit in it.
const (
	packetHangTime = 300 * time.Millisecond
	levelHangTime  = 800 * time.Millisecond
)

const maxDigits = 8

// Options configure a Line.
type Options struct {
	Group      string
	ListenOnly bool
	Codec      Codec
	Keying     Keying
	Radio      radio.Options

	// For ByLevel.
	Threshold       int // dBFS
	Attack, PreRoll time.Duration
	// For ByDTMF.
	KeyDigits, UnkeyDigits string
}

// Choices are what a protocol offers. The first of each is the default.
type Choices struct {
	Codecs  []Codec
	Keyings []Keying
}

// ReadOptions reads codec, keying, the keys of that keying, and those of a radio channel.
func ReadOptions(profile legacy.Profile, s legacy.Settings, choices Choices) Options {
	o := Options{
		ListenOnly: profile.ListenOnly,
		Codec:      choose(s, "codec", choices.Codecs),
		Keying:     choose(s, "keying", choices.Keyings),
	}
	if len(profile.Groups) > 0 { // the gateway reports any number but one
		o.Group = profile.Groups[0]
	}
	defaults := radio.Defaults()
	defaults.HangTime = packetHangTime
	switch o.Keying {
	case ByLevel:
		defaults.HangTime = levelHangTime
		o.Threshold = s.Integer("threshold", -35, -60, -6)
		o.Attack = s.Duration("attack", 40*time.Millisecond, 10*time.Millisecond, 500*time.Millisecond)
		o.PreRoll = s.Duration("pre_roll", 200*time.Millisecond, 0, time.Second)
	case ByDTMF:
		o.KeyDigits, o.UnkeyDigits = readDigits(s, "key_digits", "*99"), readDigits(s, "unkey_digits", "#")
	}
	o.Radio = radio.ReadOptions(s, defaults)
	return o
}

func choose[T ~string](s legacy.Settings, key string, choices []T) T {
	words := make([]string, len(choices))
	for i, choice := range choices {
		words[i] = string(choice)
	}
	return T(s.Choice(key, words...))
}

func readDigits(s legacy.Settings, key, fallback string) string {
	digits := s.Text(key, fallback)
	isStray := func(r rune) bool { return !strings.ContainsRune(keypad, r) }
	if digits == "" || len(digits) > maxDigits || slices.ContainsFunc([]rune(digits), isStray) {
		s.Fault(key, "%.40q cannot be dialled: write 1 to %d of %s", digits, maxDigits, keypad)
	}
	return digits
}
