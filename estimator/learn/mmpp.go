package learn

import (
	"math"

	"gonum.org/v1/gonum/optimize"
)

// mmpp is a Poisson process whose rate switches between two phases.
type mmpp struct{ rates, switches [2]float64 }

// wait carries the chance of each phase over a gap with no arrival. The chances come back multiplied by exp(-logScale).
func (m mmpp) wait(belief [2]float64, g gap) (after [2]float64, logScale float64) {
	if full := float64(g[whileFull]); full > 0 {
		turnover := m.switches[0] + m.switches[1]
		settled := m.switches[1] / turnover
		belief[0] = settled + (belief[0]-settled)*math.Exp(-turnover*full)
		belief[1] = max(0, 1-belief[0])
	}
	// The exponential of the 2×2 matrix, from its eigenvalues.
	time, a, d := float64(g[withRoom]), -m.rates[0]-m.switches[0], -m.rates[1]-m.switches[1]
	half := (a - d) / 2
	root := math.Sqrt(half*half + m.switches[0]*m.switches[1])
	decay := math.Exp(-2 * root * time)
	even, odd := (1+decay)/2, (1-decay)/(2*root)
	return [2]float64{
		belief[0]*max(0, even+odd*half) + belief[1]*odd*m.switches[1],
		belief[0]*odd*m.switches[0] + belief[1]*max(0, even-odd*half),
	}, ((a+d)/2 + root) * time
}

// filter gives the chance of each phase after some gaps that each ended in an arrival, and their log-likelihood.
func (m mmpp) filter(gaps []gap) (belief [2]float64, logLikelihood float64) {
	belief[0] = m.switches[1] / (m.switches[0] + m.switches[1])
	belief[1] = 1 - belief[0]
	product := 1.0
	for _, g := range gaps {
		after, logScale := m.wait(belief, g)
		density := after[0]*m.rates[0] + after[1]*m.rates[1]
		belief = [2]float64{after[0] * m.rates[0] / density, after[1] * m.rates[1] / density}
		if logLikelihood, product = logLikelihood+logScale, product*density; product < 1e-200 || product > 1e200 {
			logLikelihood, product = logLikelihood+math.Log(product), 1
		}
	}
	return belief, logLikelihood + math.Log(product)
}

// fitMMPP finds the rates of greatest likelihood, and reports whether they beat a plain Poisson process.
func fitMMPP(gaps []gap) (best mmpp, shown bool) {
	// The gain is that of three more parameters. The reach keeps each rate within about 1000 times the mean.
	const fewestGaps, leastGain, reach = 64, 10, 7
	count, room := float64(len(gaps)), 0.0
	for _, g := range gaps {
		room += float64(g[withRoom])
	}
	if count < fewestGaps || room < instant {
		return best, false
	}
	mean := count / room
	at := func(x []float64) mmpp {
		rate := func(i int) float64 { return mean * math.Exp(reach*math.Tanh(x[i]/reach)) }
		return mmpp{[2]float64{rate(0), rate(1)}, [2]float64{rate(2), rate(3)}}
	}
	loss := func(x []float64) float64 {
		_, logLikelihood := at(x).filter(gaps)
		return count*(math.Log(mean)-1) - logLikelihood
	}
	start, least := []float64(nil), 0.0
	for _, apart := range []float64{0.15, 0.5, 1.5} {
		for _, switching := range []float64{-1, -2.5, -5} {
			x := []float64{math.Log(1 + math.Tanh(apart)), math.Log(1 - math.Tanh(apart)), switching, switching}
			if value := loss(x); value < least {
				start, least = x, value
			}
		}
	}
	if least > -1 {
		return best, false
	}
	settings := &optimize.Settings{FuncEvaluations: 400, Converger: &optimize.FunctionConverge{Absolute: 0.01, Iterations: 20}}
	found, err := optimize.Minimize(optimize.Problem{Func: loss}, start, settings, &optimize.NelderMead{SimplexSize: 0.4})
	if err != nil || !(found.F < -leastGain) {
		return best, false
	}
	if best = at(found.X); best.rates[0] < best.rates[1] {
		best = mmpp{[2]float64{best.rates[1], best.rates[0]}, [2]float64{best.switches[1], best.switches[0]}}
	}
	return best, true
}
