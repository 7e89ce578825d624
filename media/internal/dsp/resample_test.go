package dsp

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/audiotest"
)

const roundTripDelay = taps - 1 // in samples at 16 kHz: half the filter each way

func downAndUp(wide []int16) (narrow, again []int16) {
	var down Downsampler
	var up Upsampler
	narrow, again = make([]int16, len(wide)/2), make([]int16, len(wide))
	for i := 0; i < len(wide); i += WideFrame {
		down.Resample(narrow[i/2:], wide[i:])
		up.Resample(again[i:], narrow[i/2:])
	}
	return narrow, again
}

func TestTelephoneBandComesBackUnchanged(t *testing.T) {
	for _, hertz := range []float64{300, 1010, 3400} {
		tone := audiotest.Tone(hertz, 200*time.Millisecond)
		_, again := downAndUp(tone)
		var difference []int16
		for i := WideFrame; i < len(tone); i++ {
			difference = append(difference, again[i]-tone[i-roundTripDelay])
		}
		if margin := audiotest.Level(tone) - audiotest.Level(difference); margin < 40 {
			t.Errorf("%v Hz: ripple, images and seams are only %.1f dB down", hertz, margin)
		}
	}
}

func TestHighTonesDoNotAlias(t *testing.T) {
	for _, hertz := range []float64{4200, 5000, 7500} {
		tone := audiotest.Tone(hertz, 200*time.Millisecond)
		narrow, _ := downAndUp(tone)
		if margin := audiotest.Level(tone) - audiotest.Level(narrow[NarrowFrame:]); margin < 70 {
			t.Errorf("%v Hz is only %.1f dB down", hertz, margin)
		}
	}
}

func TestOvershootSaturates(t *testing.T) {
	for _, extreme := range []int16{math.MaxInt16, math.MinInt16} {
		_, again := downAndUp(slices.Repeat([]int16{extreme}, 2*WideFrame))
		for i, sample := range again[roundTripDelay+4:] {
			if float64(sample)/float64(extreme) < 0.85 {
				t.Fatalf("a step to %d has %d at %d", extreme, sample, i)
			}
		}
	}
}
