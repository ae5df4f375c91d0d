package estimator

import "math"

// drift is the model behind both the test of significance and the forecast: a level that
// rises at a steady rate and also wanders like a random walk, seen through noise.
type drift struct {
	// The level is best known at this time, within the variance doubt.
	time, level, doubt float64
	slope, slopeDoubt  float64
	// wander is the variance that the level gains in a unit of time.
	wander float64
	// gain is the share of a surprise that stays in the level.
	gain float64
	// These are -2 log likelihood without a rise, with the best one, and over all rises.
	still, rising, marginal float64
}

// fitDrifts fits the model for each share of the variance that the walk may have, the plain line first.
func fitDrifts(t track, shift float64) (fits [7]drift) {
	for i, walk := range [...]float64{0, 0.01, 0.04, 0.15, 0.35, 0.65, 1} {
		fits[i] = fitDrift(t, shift, walk)
	}
	return fits
}

// driftEvidence is the likelihood ratio, as a chi-square, of a level that rises against
// one that only wanders. It holds however long the memory of the noise is.
func driftEvidence(t track, shift float64) float64 {
	without, with := math.Inf(1), math.Inf(1)
	for _, d := range fitDrifts(t, shift) {
		without, with = min(without, d.still), min(with, d.rising)
	}
	return without - with
}

// fitDrift runs a Kalman filter. The level may jump at the time of a shift.
func fitDrift(t track, shift, walk float64) drift {
	noise, perTime := 1-walk, walk*float64(t.len()-1)/t.span()
	level, time, doubt := t.level[0], t.time[0], noise
	var levels, times, product, count, gain float64
	volume := 1.0
	for i := 1; i < t.len(); i++ {
		if t.time[i] == shift {
			level, time, doubt = t.level[i], t.time[i], noise
			continue
		}
		doubt += perTime * (t.time[i] - t.time[i-1])
		variance := doubt + noise
		rise, wait := t.level[i]-level, t.time[i]-time
		levels, times, product = levels+rise*rise/variance, times+wait*wait/variance, product+rise*wait/variance
		volume, count, gain = volume*variance, count+1, doubt/variance
		level, time, doubt = level+gain*rise, time+gain*wait, doubt*(1-gain)
	}
	squares := max(levels-product*product/times, resolution*resolution)
	size := squares / max(count-1, 1)
	return drift{
		time: time, level: level, doubt: size * doubt, slope: product / times, slopeDoubt: size / times, wander: size * perTime, gain: gain,
		still:    count*math.Log(max(levels, resolution*resolution)) + math.Log(volume),
		rising:   count*math.Log(squares) + math.Log(volume),
		marginal: (count-1)*math.Log(squares) + math.Log(volume*times),
	}
}

// likelyDrift averages the fits by how likely each is, as of the time now.
func likelyDrift(t track, now float64) drift {
	fits, mixed, total := fitDrifts(t, math.NaN()), drift{}, 0.0
	best := math.Inf(1)
	for _, d := range fits {
		best = min(best, d.marginal)
	}
	for i, d := range fits {
		weight := math.Exp((best - d.marginal) / 2)
		if i == 0 {
			weight *= lineOdds
		}
		total += weight
		blend := func(mean *float64, value float64) { *mean += ratio(weight, total) * (value - *mean) }
		blend(&mixed.time, d.time)
		blend(&mixed.level, d.level+d.slope*(now-d.time))
		blend(&mixed.doubt, d.doubt)
		blend(&mixed.slope, d.slope)
		blend(&mixed.slopeDoubt, d.slopeDoubt)
		blend(&mixed.wander, d.wander)
		blend(&mixed.gain, d.gain)
	}
	mixed.level -= mixed.slope * (now - mixed.time)
	return mixed
}

func (d drift) at(time float64) float64 { return d.level + d.slope*(time-d.time) }
