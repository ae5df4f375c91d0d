package phasetype

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// minimax mixes the columns of errors, all within ±1, so that the largest error of any row is least.
//
// That is a matrix game, whose linear program starts feasible. A condensed tableau solves it
// in a few pivots, where gonum's general simplex would factorise a basis as large as the grid at each.
func minimax(errors [][]float64) (weights []float64, worst float64) {
	const shift, tiny = 2, 1e-10 // the shift makes every payoff positive
	rows, columns := 2*len(errors), len(errors[0])
	cells := make([]float64, (rows+1)*(columns+1))
	row := func(i int) []float64 { return cells[i*(columns+1) : (i+1)*(columns+1)] }
	for i, gaps := range errors {
		over, under := row(2*i), row(2*i+1)
		for j, gap := range gaps {
			over[j], under[j] = shift+gap, shift-gap
		}
		over[columns], under[columns] = 1, 1
	}
	// Variables are numbered with the weights first, then the slacks.
	variables := make([]int, columns+rows)
	for i := range variables {
		variables[i] = i
	}
	free, basic, costs := variables[:columns], variables[columns:], row(rows)[:columns]
	floats.AddConst(-1, costs)

	for range 10 * rows {
		enter := floats.MinIdx(costs)
		leave, least := -1, math.Inf(1)
		for i := range rows {
			if r := row(i); r[enter] > tiny && r[columns]/r[enter] < least {
				leave, least = i, r[columns]/r[enter]
			}
		}
		if costs[enter] > -tiny || leave < 0 {
			break
		}
		pivot := row(leave)
		inverse := 1 / pivot[enter]
		pivot[enter] = 1
		floats.Scale(inverse, pivot)
		for i := range rows + 1 {
			r := row(i)
			if i != leave {
				factor := r[enter]
				r[enter] = 0
				floats.AddScaled(r, -factor, pivot)
			}
		}
		free[enter], basic[leave] = basic[leave], free[enter]
	}

	weights = make([]float64, columns)
	for i, variable := range basic {
		if variable < columns {
			weights[variable] = max(0, row(i)[columns])
		}
	}
	total := floats.Sum(weights)
	for i := range weights {
		weights[i] /= total
	}
	for _, gaps := range errors {
		worst = max(worst, math.Abs(floats.Dot(gaps, weights)))
	}
	return weights, worst
}

// lowest finds the minimum of f in a range by golden sections, each of which narrows it by 38%.
func lowest(f func(float64) float64, from, to float64, sections int) (at, value float64) {
	left, right := to-(to-from)/math.Phi, from+(to-from)/math.Phi
	atLeft, atRight := f(left), f(right)
	for range sections {
		if atLeft < atRight {
			to, right, atRight = right, left, atLeft
			left = to - (to-from)/math.Phi
			atLeft = f(left)
		} else {
			from, left, atLeft = left, right, atRight
			right = from + (to-from)/math.Phi
			atRight = f(right)
		}
	}
	if atLeft < atRight {
		return left, atLeft
	}
	return right, atRight
}
