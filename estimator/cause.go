package estimator

import "math"

// cause is what the growth tracks best. At most one rate is set; with neither, it is time.
type cause struct {
	perLoadTime, perStart float64
	misfit                float64
	// cyclic says that the cause also accounts for what looked like a cycle.
	cyclic bool
}

// attribute finds whether work done, or guests started, tracks the growth clearly better than time.
// A load that comes and goes bends the growth into a cycle, so it is tried with cycles left in too.
func attribute(w samples) cause {
	value := w.means(w.value, 2*blocks)
	_, byTime := tracking(value.time, value.level)
	best := cause{misfit: causeMisfit*byTime - resolution*resolution}
	work := make([]float64, w.len())
	for i := 1; i < len(w.load); i++ {
		work[i] = work[i-1] + w.load[i-1]*(w.time[i]-w.time[i-1])
	}
	for k, levels := range [][]float64{value.level, w.means(w.cyclic, 2*blocks).level} {
		if rate, misfit := tracking(w.means(work, 2*blocks).level, levels); rate > 0 && misfit < best.misfit {
			best = cause{perLoadTime: rate, misfit: misfit, cyclic: k > 0}
		}
		if w.starts != nil {
			if rate, misfit := tracking(w.means(w.starts, 2*blocks).level, levels); rate > 0 && misfit < best.misfit {
				best = cause{perStart: rate, misfit: misfit, cyclic: k > 0}
			}
		}
	}
	return best
}

// tracking fits levels to a running total, and weighs the misfit of the levels and of their changes alike.
func tracking(total, levels []float64) (rate, misfit float64) {
	t := track{total, levels}
	line := t.fit()
	squares := 0.0
	for _, change := range differences(t.residuals(line)) {
		squares += change * change
	}
	return line.slope, math.Sqrt(squares * line.squares)
}
