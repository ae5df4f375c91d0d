package estimator

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
)

const (
	cycleBins = 512
	harmonics = 4
)

// withoutCycles takes out up to two cycles, such as a day's and a week's, and
// returns the period and the swing of the stronger.
// Periods come from the data, not the calendar.
func withoutCycles(s samples) (adjusted samples, period, swing float64) {
	for range 2 {
		t := s.means(s.value, evenBins(s))
		residuals := track{t.time, withoutBend(t)}
		frequency := strongestFrequency(residuals)
		if frequency == 0 {
			break
		}
		wave := fitWave(residuals, frequency)
		// The first fit of the trend took up a part of the cycle. Fit each once more.
		rest := withoutBend(track{t.time, wave.subtract(t.time, t.level)})
		for i, time := range t.time {
			residuals.level[i] = rest[i] + wave.at(time)
		}
		wave = fitWave(residuals, frequency)
		s.value = wave.subtract(s.time, s.value)
		if period == 0 {
			period, swing = 1/frequency, 2*cmplx.Abs(wave.amplitudes[0])
		}
	}
	return s, period, swing
}

// evenBins is as many bins as the sparser, rolled-up part of a series can fill, so
// that the dense part weighs no more in the spectrum.
func evenBins(s samples) int {
	i := max(s.index(0.25), 1)
	return int(min(s.watchedSpan()/(s.watched[i]-s.watched[i-1])+0.5, cycleBins))
}

// withoutBend returns the residuals about a parabola.
func withoutBend(t track) []float64 {
	line := t.fit()
	bend := bendOf(t, line)
	return bend.residuals(bend.fit())
}

// bendOf sets the residuals about a line against squared time, likewise freed of
// its line. The slope of the result is the parabola's second-order coefficient.
func bendOf(t track, line fit) track {
	squared := track{t.time, make([]float64, t.len())}
	for i, time := range t.time {
		squared.level[i] = (time - line.time) * (time - line.time)
	}
	return track{squared.residuals(squared.fit()), t.residuals(line)}
}

// strongestFrequency finds a spectral peak that towers over its surroundings, or
// returns 0. Wandering noise has much power at low frequencies, but no such peak.
func strongestFrequency(t track) float64 {
	if t.len() < 2*blocks {
		return 0
	}
	const padding = 2
	grid := make([]float64, padding*cycleBins)
	for i, time := range t.time {
		grid[int((time-t.time[0])/t.span()*(cycleBins-1)+0.5)] += t.level[i]
	}
	spectrum := fourier.NewFFT(len(grid)).Coefficients(nil, grid)
	power := make([]float64, padding*t.len()/3)
	total := 0.0
	for k := range power {
		power[k] = real(spectrum[k] * cmplx.Conj(spectrum[k]))
		total += power[k]
	}
	peak := slices.Index(power, slices.Max(power[padding*leastCycles-1:]))
	if peak < 1 || power[peak] < power[peak-1] || power[peak] < cyclePower*total || total < resolution*resolution {
		return 0
	}
	for k := range power { // As for the changes of level, which a random walk spreads evenly.
		power[k] *= float64(k * k)
	}
	reach := max(peak/2, 4*padding)
	around := slices.Concat(power[max(peak-reach, 1):max(peak-padding, 1)], power[min(peak+padding+1, len(power)):min(peak+reach, len(power))])
	if len(around) == 0 || power[peak] < cycleHeight*quantile(around, 0.5) {
		return 0
	}
	return refine(t, float64(peak)/padding/t.span()*(cycleBins-1)/cycleBins, 0.25/t.span())
}

// refine moves a frequency to the top of its peak.
func refine(t track, frequency, step float64) float64 {
	strength := func(f float64) float64 {
		var sum complex128
		for i, time := range t.time {
			sum += complex(t.level[i], 0) * turn(f*time)
		}
		return cmplx.Abs(sum)
	}
	below, here, above := strength(frequency-step), strength(frequency), strength(frequency+step)
	return frequency + step*min(max(ratio(above-below, 2*(2*here-below-above)), -1.5), 1.5)
}

func turn(cycles float64) complex128 {
	sin, cos := math.Sincos(2 * math.Pi * cycles)
	return complex(cos, sin)
}

// wave is a cycle of any shape, as the sum of its first harmonics.
type wave struct {
	frequency  float64
	amplitudes [harmonics]complex128
}

func fitWave(t track, frequency float64) wave {
	w := wave{frequency: frequency}
	resolved := min(harmonics, int(float64(t.len())/(2.5*frequency*t.span())))
	for i, time := range t.time {
		step := cmplx.Conj(turn(frequency * time))
		term := complex(2*t.level[i]/float64(t.len()), 0)
		for h := range resolved {
			term *= step
			w.amplitudes[h] += term
		}
	}
	return w
}

func (w wave) at(time float64) float64 {
	step := turn(w.frequency * time)
	var sum complex128
	for h := harmonics - 1; h >= 0; h-- {
		sum = (sum + w.amplitudes[h]) * step
	}
	return real(sum)
}

func (w wave) subtract(time, values []float64) []float64 {
	rest := make([]float64, len(values))
	for i, value := range values {
		rest[i] = value - w.at(time[i])
	}
	return rest
}
