package estimator

import "math"

// driftEvidence is the likelihood ratio, as a chi-square, of a level that drifts
// against one that only wanders. Both are a random walk under noise, in whatever
// mix fits best, so the test holds however long the memory of the noise is.
// The level may jump at the time of a shift.
func driftEvidence(t track, shift float64) float64 {
	without, with := math.Inf(1), math.Inf(1)
	for _, walk := range [...]float64{0, 0.01, 0.04, 0.15, 0.35, 0.65, 1} {
		still, drifting := misfits(t, shift, walk)
		without, with = min(without, still), min(with, drifting)
	}
	return without - with
}

// misfits runs a Kalman filter, in which a share of the variance is the walk's and
// the rest is noise. It returns -2 log likelihood without and with a drift.
func misfits(t track, shift, walk float64) (still, drifting float64) {
	noise, perTime := 1-walk, walk*float64(t.len()-1)/t.span()
	level, time, doubt := t.level[0], t.time[0], noise
	var levels, times, product, count float64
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
		volume, count = volume*variance, count+1
		gain := doubt / variance
		level, time, doubt = level+gain*rise, time+gain*wait, doubt*(1-gain)
	}
	misfit := func(squares float64) float64 {
		return count*math.Log(max(squares, resolution*resolution)) + math.Log(volume)
	}
	return misfit(levels), misfit(levels - product*product/times)
}
