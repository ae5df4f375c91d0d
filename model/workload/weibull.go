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
