package workload

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// weibull is the lifetime in effective age.
type weibull struct{ scale, shape float64 }

// exposure is the cumulative hazard: the host survives to an age with probability exp(-exposure).
func (w weibull) exposure(age float64) float64 { return math.Pow(age/w.scale, w.shape) }

func (w weibull) ageAt(exposure float64) float64 { return w.scale * math.Pow(exposure, 1/w.shape) }

func (w weibull) hazard(age float64) float64 { return w.shape * w.exposure(age) / age }

func (w weibull) mean() float64 { return w.scale * math.Gamma(1+1/w.shape) }

// meanUpTo is the mean of a life that is cut short at an age.
func (w weibull) meanUpTo(age float64) float64 {
	return w.mean() * mathext.GammaIncReg(1/w.shape, w.exposure(age))
}

// oldest is the age past which lies under 1e-10 of the mean life.
func (w weibull) oldest() float64 { return w.ageAt(24 + 3/w.shape) }

// youngest is the least age worth rejuvenating at, which stands for "at once" when that is free.
func (w weibull) youngest() float64 { return max(1e-6*w.scale, w.ageAt(1e-15)) }

// thresholdAges are step ends for cycles that may end as early as an age.
// A step adds at most half to the age, and at most doubles the exposure.
func (w weibull) thresholdAges(earliest float64) (ages []float64) {
	growth, last := min(2, math.Pow(1.5, w.shape)), w.exposure(w.oldest())
	for exposure := w.slightExposure(earliest); exposure < last; exposure = min(growth*exposure, exposure+exposureStep(exposure)) {
		ages = append(ages, w.ageAt(exposure))
	}
	return ages
}

// timerAges are step ends for a timer that fires near an age. The steps must carry the fall in survival
// all the way down to age 0, so each is short beside the width of that fall, even where nothing fails yet.
func (w weibull) timerAges(typical float64) (ages []float64) {
	const shortness = 0.4
	typical = max(min(typical, w.scale), w.youngest())
	longest := shortness * typical / w.shape
	for age, oldest := min(longest, w.ageAt(w.slightExposure(typical))), w.oldest(); age < oldest; {
		ages = append(ages, age)
		exposure := w.exposure(age)
		age = min(1.5*age, age+max(longest, shortness*age/w.shape), w.ageAt(exposure+exposureStep(exposure)))
	}
	return ages
}

// exposureStep is the most that a step may add to the exposure. It grows as the survivors become too few to matter.
func exposureStep(exposure float64) float64 { return 0.25 + 0.2*exposure }

// slightExposure is small enough beside the exposure at an age for one step to cover it.
func (w weibull) slightExposure(age float64) float64 { return max(1e-16, 1e-4*min(1, w.exposure(age))) }
