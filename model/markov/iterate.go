package markov

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

// tolerance bounds the estimated error of an iteration, summed over all states.
const tolerance = 1e-10

// iteration finds the fixed point of a step, with Anderson's acceleration: each next guess is the
// mix of the recent ones whose residual is least.
type iteration struct {
	step func(x []float64)
	// depth is how many steps are mixed before the history starts afresh.
	depth int
	// stallLimit is how many steps may pass without a tenfold gain.
	stallLimit int
}

// run starts from equal probabilities. A small residual alone proves little when the chain mixes slowly,
// so it is multiplied by the most that any move has exceeded the change in residual that it brought.
func (it iteration) run(ctx context.Context, states int) ([]float64, error) {
	const roundoff = 2e-16
	x, residual := make([]float64, states), make([]float64, states)
	floats.AddConst(1/float64(states), x)
	past := history{lastImage: make([]float64, states), lastResidual: make([]float64, states)}
	mark, markedAt, amplification := math.Inf(1), 0, 10.0
	for count := 0; ; count++ {
		copy(residual, x)
		it.step(x)
		floats.Sub(residual, x)
		total := floats.Sum(x)
		size := floats.Norm(residual, 1) / math.Abs(total)
		if count > 0 && size > 100*roundoff {
			amplification = max(amplification, past.record(x, residual))
		}
		estimate := max(size, roundoff) * amplification
		if estimate < tolerance {
			for i := range x {
				x[i] = max(x[i]/total, 0)
			}
			return x, nil
		}
		if size < mark/10 {
			mark, markedAt = size, count
		}
		if count-markedAt > it.stallLimit || math.IsNaN(size) {
			return nil, fmt.Errorf("%w: the error in %d states is still about %.1g", model.ErrNotConverged, states, estimate)
		}
		if err := model.Checkpoint(ctx, "solving %d states: error %.0e", states, estimate); err != nil {
			return nil, err
		}
		copy(past.lastImage, x)
		copy(past.lastResidual, residual)
		past.mix(x, residual)
		if past.used == it.depth {
			past.used = 0
		}
	}
}

// history holds orthonormal changes in the residual, each with the change in the step's image that goes with it.
type history struct {
	lastImage, lastResidual []float64
	images, residuals       [][]float64
	used                    int
}

// record adds the latest change, and returns how far the image moved for a unit of residual.
func (h *history) record(image, residual []float64) float64 {
	if h.used == len(h.images) {
		h.images, h.residuals = append(h.images, slices.Clone(image)), append(h.residuals, slices.Clone(image))
	}
	moved := floats.SubTo(h.images[h.used], image, h.lastImage)
	changed := floats.SubTo(h.residuals[h.used], residual, h.lastResidual)
	whole := floats.Dot(changed, changed)
	for k := range h.used {
		overlap := floats.Dot(h.residuals[k], changed)
		floats.AddScaled(changed, -overlap, h.residuals[k])
		floats.AddScaled(moved, -overlap, h.images[k])
	}
	fresh := floats.Dot(changed, changed)
	if !(fresh > 1e-14*whole) { // nothing but rounding is new
		h.used = 0
		return 0
	}
	floats.Scale(1/math.Sqrt(fresh), changed)
	floats.Scale(1/math.Sqrt(fresh), moved)
	h.used++
	return math.Sqrt(floats.Dot(moved, moved))
}

func (h *history) mix(image, residual []float64) {
	for k := range h.used {
		floats.AddScaled(image, -floats.Dot(h.residuals[k], residual), h.images[k])
	}
}
