package radio

import (
	"time"

	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// Options suit a Channel to its radios.
type Options struct {
	// HangTime is how long a talker may send nothing before it has vanished.
	HangTime time.Duration
	// LeadIn is the silence sent ahead of each over, while the radio gets a channel.
	LeadIn time.Duration
	// DeafTime follows each of our own overs: what ends within it is not an over.
	DeafTime time.Duration
	// LongestOver is when a transmitter is taken to be stuck, unless it is in emergency.
	LongestOver time.Duration
	// GainIn applies to voice from the radios, and GainOut to voice for them, in dB.
	GainIn, GainOut int
	// BusyTone tells a radio that its over was refused, once it has unkeyed.
	BusyTone bool
	// Duplex says that the link cannot echo: there is no deaf time, and a radio
	// may key while we transmit.
	Duplex bool
}

// Defaults returns options that suit most links.
func Defaults() Options {
	return Options{HangTime: 400 * time.Millisecond, DeafTime: 300 * time.Millisecond, LongestOver: 3 * time.Minute}
}

// ReadOptions reads hang_time, lead_in, longest_over, gain_in, gain_out and busy_tone,
// and duplex and deaf_time for a link that may echo.
func ReadOptions(s legacy.Settings, defaults Options) Options {
	const mostGain = 30
	o := defaults
	o.HangTime = s.Duration("hang_time", o.HangTime, 60*time.Millisecond, 10*time.Second)
	o.LeadIn = s.Duration("lead_in", o.LeadIn, 0, 2*time.Second)
	if o.Duplex = o.Duplex || s.Bool("duplex", false); o.Duplex {
		o.DeafTime = 0
	} else {
		o.DeafTime = s.Duration("deaf_time", o.DeafTime, 0, hold)
	}
	o.LongestOver = s.Duration("longest_over", o.LongestOver, time.Second, time.Hour)
	o.GainIn = s.Integer("gain_in", o.GainIn, -mostGain, mostGain)
	o.GainOut = s.Integer("gain_out", o.GainOut, -mostGain, mostGain)
	o.BusyTone = s.Bool("busy_tone", o.BusyTone)
	return o
}
