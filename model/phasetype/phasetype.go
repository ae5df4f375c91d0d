// Package phasetype holds phase-type distributions, the times that a Markov chain
// takes to be absorbed, and fits them to Weibull distributions.
package phasetype

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Distribution has at least one phase, and every phase leads to absorption.
type Distribution struct {
	// Initial is the probability of starting in each phase.
	Initial []float64
	// Generator holds the rates among the phases. What a row lacks to sum to 0 is its rate of absorption.
	Generator [][]float64
}

func blank(phases int) Distribution {
	d := Distribution{make([]float64, phases), make([][]float64, phases)}
	for i := range d.Generator {
		d.Generator[i] = make([]float64, phases)
	}
	return d
}

// Phases counts the transient phases.
func (d Distribution) Phases() int { return len(d.Initial) }

// ExitRates gives each phase's rate of absorption.
func (d Distribution) ExitRates() []float64 {
	rates := make([]float64, d.Phases())
	for i, row := range d.Generator {
		rates[i] = max(0, -floats.Sum(row))
	}
	return rates
}

// CDF is the probability of being absorbed by time t. It costs a matrix exponential.
func (d Distribution) CDF(t float64) float64 {
	if t <= 0 {
		return 0
	}
	if math.IsInf(t, 1) {
		return 1
	}
	change := exponentialLessIdentity(d.matrix(), t)
	return min(1, max(0, -mat.Inner(mat.NewVecDense(d.Phases(), d.Initial), change, d.ones())))
}

// Survival is the probability of not being absorbed by time t.
func (d Distribution) Survival(t float64) float64 { return 1 - d.CDF(t) }

// exponentialLessIdentity is exp(rates·t) - I, by scaling and squaring. With the identity
// left in, as gonum's Exp has it, slow phases are rounded away beside fast ones.
func exponentialLessIdentity(rates *mat.Dense, t float64) *mat.Dense {
	const terms = 10 // enough for a norm of 1/8
	halvings := max(0, math.Ilogb(mat.Norm(rates, math.Inf(1)))+math.Ilogb(t)+5)
	var step, product mat.Dense
	step.Scale(math.Ldexp(t, -halvings), rates)
	sum, term := mat.DenseCopyOf(&step), mat.DenseCopyOf(&step)
	for k := 2.0; k <= terms; k++ {
		product.Mul(term, &step)
		term.Scale(1/k, &product)
		sum.Add(sum, term)
	}
	for range halvings {
		product.Mul(sum, sum)
		sum.Scale(2, sum)
		sum.Add(sum, &product)
	}
	return sum
}

// Mean is the expected time to absorption.
func (d Distribution) Mean() float64 {
	// Solving for the jump chain keeps rates that lie far apart from looking singular.
	jumps, stays := d.matrix(), d.ones()
	for i, row := range d.Generator {
		stays.SetVec(i, -1/row[i])
		for j, rate := range row {
			jumps.Set(i, j, rate/row[i])
		}
	}
	var remaining mat.VecDense
	if err := remaining.SolveVec(jumps, stays); err != nil {
		return math.Inf(1)
	}
	return mat.Dot(mat.NewVecDense(d.Phases(), d.Initial), &remaining)
}

func (d Distribution) matrix() *mat.Dense {
	return mat.NewDense(d.Phases(), d.Phases(), slices.Concat(d.Generator...))
}

func (d Distribution) ones() *mat.VecDense {
	return mat.NewVecDense(d.Phases(), slices.Repeat([]float64{1}, d.Phases()))
}
