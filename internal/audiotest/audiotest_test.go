package audiotest

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestToneIsMeasured(t *testing.T) {
	for _, hertz := range []float64{300, 1000, 6500} {
		tone := Samples(slices.Concat(Frames(Tone(hertz, time.Second))...))
		if got, level := DominantFrequency(tone, Rate), Level(tone); math.Abs(got-hertz) > 4 || math.Abs(level+15) > 0.1 {
			t.Errorf("%v Hz measures %v Hz at %.1f dB", hertz, got, level)
		}
	}
	if got, level := DominantFrequency(Silence(time.Second), Rate), Level(nil); got != 0 || math.Round(level) != -120 {
		t.Errorf("silence measures %v Hz at %v dB", got, level)
	}
}

func TestLikeness(t *testing.T) {
	first, second := Babble(1, time.Second), Babble(2, time.Second)
	said := slices.Concat(first, Silence(time.Second/2), second)
	quiet := slices.Clone(said)
	for i := range quiet {
		quiet[i] /= 10
	}
	backwards := slices.Clone(said)
	slices.Reverse(backwards)
	for name, c := range map[string]struct {
		heard     []int16
		low, high float64
	}{
		"the same":         {said, 0.99, 1},
		"delayed":          {slices.Concat(Silence(1235*time.Millisecond), said), 0.9, 1},
		"quieter":          {quiet, 0.95, 1},
		"a shorter pause":  {slices.Concat(first, Silence(time.Second/10), second), 0.9, 1},
		"among other talk": {slices.Concat(Babble(3, time.Second), said, Babble(4, time.Second)), 0.9, 1},
		"only half":        {first, 0.3, 0.6},
		"other speech":     {Babble(5, 3*time.Second), 0, 0.5},
		"backwards":        {backwards, 0, 0.5},
		"noise":            {Noise(1, 3*time.Second), 0, 0.3},
		"a tone":           {Tone(440, 3*time.Second), 0, 0.3},
		"silence":          {Silence(3 * time.Second), 0, 0},
		"nothing":          {nil, 0, 0},
	} {
		score := Likeness(said, c.heard)
		t.Logf("%s: %.2f", name, score)
		if score < c.low || score > c.high {
			t.Errorf("%s scores %.2f, want %v to %v", name, score, c.low, c.high)
		}
	}
	if score := Likeness(nil, said); score != 0 {
		t.Errorf("nothing said scores %v", score)
	}
}
