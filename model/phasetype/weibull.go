package phasetype

import (
	"fmt"
	"math"
)

// Tolerance is the distance between distribution functions that FitWeibull aims for.
const Tolerance = 0.01

// The most phases that a fit may have, and that FitWeibull tries for a falling hazard.
const (
	mostPhases   = 100
	mostParallel = 16
)

// Fit is a phase-type distribution that stands in for another. Its generator is upper bidiagonal.
type Fit struct {
	Distribution
	// MaxCDFError is the largest distance between the two distribution functions, over all times.
	MaxCDFError float64
}

// FitWeibull approximates the survival function exp(-(t/scale)^shape) with the fewest phases that
// it finds to be within Tolerance. It is sure to get there for shapes from 0.5 to 6; for others, see MaxCDFError.
func FitWeibull(scale, shape float64) (Fit, error) {
	most := mostPhases
	if shape < 1 {
		most = mostParallel
	}
	// Double the phases until they are enough, then halve the gap to the most that were too few.
	tooFew := 0
	best, err := FitWeibullPhases(scale, shape, 1)
	for err == nil && best.MaxCDFError > Tolerance && best.Phases() < most {
		tooFew = best.Phases()
		best, err = FitWeibullPhases(scale, shape, min(2*tooFew, most))
	}
	for err == nil && best.MaxCDFError <= Tolerance && best.Phases()-tooFew > 1 {
		var fit Fit
		if fit, err = FitWeibullPhases(scale, shape, (tooFew+best.Phases())/2); fit.MaxCDFError <= Tolerance {
			best = fit
		} else {
			tooFew = fit.Phases()
		}
	}
	return best, err
}

// FitWeibullPhases approximates a Weibull distribution as closely as it can with 1 to 100 phases.
// It brings the distribution functions together, so the means and far tails may differ.
func FitWeibullPhases(scale, shape float64, phases int) (Fit, error) {
	switch {
	case !isPositive(scale) || !isPositive(shape):
		return Fit{}, fmt.Errorf("a Weibull's scale and shape must be positive and finite, not %g and %g", scale, shape)
	case phases < 1 || phases > mostPhases:
		return Fit{}, fmt.Errorf("a phase-type fit takes 1 to %d phases, not %d", mostPhases, phases)
	}
	m := fitMixture(shape, phases)
	for _, rate := range m.rates {
		if !isPositive(rate / scale) {
			return Fit{}, fmt.Errorf("a Weibull of scale %g and shape %g needs rates beyond the range of numbers; use another unit of time", scale, shape)
		}
	}
	return Fit{m.distribution(scale), m.maxError(shape)}, nil
}

func isPositive(x float64) bool { return x > 0 && !math.IsInf(x, 1) }
