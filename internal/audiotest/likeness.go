package audiotest

import (
	"math"
	"slices"
)

// Alike is the Likeness above which the speech may be said to have arrived.
const Alike = 0.7

const (
	windowSize = 512 // 32 ms
	hop        = 160 // 10 ms

	// The bands are evenly spaced in pitch across what a telephone carries.
	bands                   = 16
	lowestBand, highestBand = 250.0, 3400.0

	speechRange   = 30  // dB below the loudest moment that still count as speech
	quietest      = -60 // dB; nothing below it does
	spectrumRange = 1e-4

	// slipCost is what a change of delay in mid-speech costs, in moments that match.
	slipCost = 8
)

// moment is the shape of the spectrum around one instant, as a unit vector. It
// is zero where there is no speech.
type moment [bands]float64

// Likeness says how much of the speech in said is found in heard, from 0 to 1.
// It compares how the two spectra move, so it forgives delay, volume, a narrow
// band, a speech codec, shortened pauses, and other sound before and after.
// Silence, noise, a tone and other words score well below Alike. said must be
// speech or Babble: a steady tone has no movement to compare.
func Likeness(said, heard []int16) float64 {
	reference := moments(said)
	// The margins give speech that was never heard something to be matched with.
	margin := make([]moment, len(reference)+1)
	candidate := slices.Concat(margin, moments(heard), margin)

	// best[j] is the score of the best alignment so far that ends at candidate[j].
	best, next := make([]float64, len(candidate)), make([]float64, len(candidate))
	spoken := 0
	for _, m := range reference {
		cost := 0.0
		if m != (moment{}) {
			spoken++
			cost = slipCost
		}
		earlier, adjacent := math.Inf(-1), math.Inf(-1)
		for j := range candidate {
			earlier = max(earlier, best[j])
			next[j] = max(adjacent, earlier-cost) + m.dot(&candidate[j])
			adjacent = best[j]
		}
		best, next = next, best
	}
	return min(max(slices.Max(best)/float64(max(spoken, 1)), 0), 1)
}

func (m *moment) dot(other *moment) float64 {
	var sum float64
	for band := range bands {
		sum += m[band] * other[band]
	}
	return sum
}

func moments(samples []int16) []moment {
	var levels []float64
	threshold := float64(quietest)
	for start := 0; start+windowSize <= len(samples); start += hop {
		level := Level(samples[start:][:windowSize])
		levels, threshold = append(levels, level), max(threshold, level-speechRange)
	}

	all := make([]moment, len(levels))
	var speech []*moment
	var total moment
	for i, level := range levels {
		if level >= threshold {
			all[i] = shape(samples[i*hop:][:windowSize])
			speech = append(speech, &all[i])
			for band := range bands {
				total[band] += all[i][band]
			}
		}
	}
	// Taking away the average shape removes the voice and the channel, and leaves the words.
	for _, m := range speech {
		for band := range bands {
			m[band] -= total[band] / float64(len(speech))
		}
		length := math.Sqrt(m.dot(m)) + 1e-9
		for band := range bands {
			m[band] /= length
		}
	}
	return all
}

// shape returns the logarithm of each band's power, less their mean.
func shape(window []int16) moment {
	power := spectrum(window, windowSize)
	edge := func(band int) int {
		return int(lowestBand * math.Pow(highestBand/lowestBand, float64(band)/bands) * windowSize / Rate)
	}
	var m moment
	for band := range bands {
		// Neighbours overlap, so that no band falls between two harmonics.
		for _, p := range power[edge(band)-1 : edge(band+1)+2] {
			m[band] += p
		}
	}
	floor, mean := slices.Max(m[:])*spectrumRange+1, 0.0
	for band := range bands {
		m[band] = math.Log(m[band] + floor)
		mean += m[band] / bands
	}
	for band := range bands {
		m[band] -= mean
	}
	return m
}
