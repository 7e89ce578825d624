package dsp

import "math"

// Lengths in samples at 16 kHz.
const (
	shortestPitch = 40  // 400 Hz
	longestPitch  = 288 // 56 Hz
	pitchWindow   = 192 // the most recent speech, which a pitch period must predict
	seam          = 32  // over which the step between two periods is smoothed

	fullVolume = WideFrame     // a loss is hidden at full volume for this long,
	fadeOut    = 5 * WideFrame // and then fades to silence
)

// Concealer hides lost frames of 16 kHz speech by repeating the last pitch
// period and fading it out. It adds no delay.
type Concealer struct {
	history [longestPitch + pitchWindow]float32
	period  [longestPitch]float32
	pitch   int
	made    int // samples made up since the last good frame
}

// Good takes note of a frame that arrived. After a loss it changes the frame,
// fading from the made-up speech into it while the decoder recovers.
func (c *Concealer) Good(frame []int16) {
	if c.made > 0 {
		for i, sample := range frame {
			share := float32(i+1) / float32(len(frame))
			frame[i] = clip(share*float32(sample) + (1-share)*c.next())
		}
		c.made = 0
	}
	shiftIn(c.history[:], frame)
}

// Conceal overwrites frame with a stand-in for one that was lost.
func (c *Concealer) Conceal(frame []int16) {
	if c.made == 0 {
		c.takePeriod()
	}
	for i := range frame {
		frame[i] = clip(c.next())
	}
	shiftIn(c.history[:], frame)
}

func (c *Concealer) next() float32 {
	gain := min(1, float32(fullVolume+fadeOut-c.made)/fadeOut)
	if gain <= 0 {
		return 0
	}
	sample := c.period[c.made%c.pitch]
	c.made++
	return gain * sample
}

// takePeriod copies the last pitch period, with its start bent to meet its end.
func (c *Concealer) takePeriod() {
	c.pitch = c.findPitch()
	end := len(c.history)
	copy(c.period[:], c.history[end-c.pitch:])
	step := c.history[end-1] - c.history[end-1-c.pitch]
	for i := range seam {
		c.period[i] += step * float32(seam-i) / seam
	}
}

// findPitch returns the lag with the best normalised autocorrelation.
func (c *Concealer) findPitch() int {
	recent := c.history[longestPitch:]
	pitch, best := longestPitch, 0.0
	for lag := shortestPitch; lag <= longestPitch; lag++ {
		earlier := c.history[longestPitch-lag:][:pitchWindow]
		score := float64(dot(recent, earlier)) / math.Sqrt(float64(dot(earlier, earlier))+1)
		if score > best {
			pitch, best = lag, score
		}
	}
	return pitch
}
