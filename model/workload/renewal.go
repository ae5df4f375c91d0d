package workload

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/model"
)

// renewal strings cycles together. A reward's long-run rate g and the relative values y of
// the restart states solve y - K·y + g·hours = reward, where K leads from one restart to the next.
// K is dense and never formed: a Krylov method (GCR) needs only a few products with it.
type renewal struct {
	*system
	cycle cycle
	// restarts is roughly how often each state would restart if the load stood still.
	restarts []float64
	// length is the mean cycle from each state, outage included, and typical is near its average.
	length  []float64
	typical float64
	// The values are free up to a constant, so their mean carries the rate, times this many hours.
	// They are as large as what is earned before the load forgets its state, and the rate must not drown in them.
	memory float64
	// Each state's equation is divided by these hours, lest a long idle spell outweigh all the rest.
	weight []float64
	// The equation takes each of the guesses to one of the orthonormal images. All rewards share them.
	guesses, images [][]float64
	// directions is an orthonormal basis of the guesses.
	directions [][]float64
}

func newRenewal(m *system, c cycle, restarts []float64) *renewal {
	r := &renewal{system: m, cycle: c, restarts: restarts, length: c.expect(m.hours), typical: 1 / m.mean(restarts)}
	r.memory = r.typical + m.loadMemory()
	r.weight = m.each(func(s int) float64 { return max(r.length[s], r.typical) })
	return r
}

// rate gives a reward per hour, and the relative value of restarting in each state.
func (r *renewal) rate(ctx context.Context, earned reward) (rate float64, values []float64, err error) {
	const tolerance, mostGuesses = 1e-9, 400
	residual, values := r.cycle.expect(earned), r.same(0)
	floats.Div(residual, r.weight)
	goal := tolerance * floats.Norm(residual, 2)
	stalled := false
	for i := 0; i < r.states(); i++ {
		before := floats.Norm(residual, 2)
		if before <= goal {
			break
		}
		if err := ctx.Err(); err != nil {
			return 0, nil, err
		}
		if i == len(r.images) {
			seed := residual
			if stalled {
				seed = r.images[i-1]
			}
			if i == mostGuesses || !r.extend(seed) && !r.extend(residual) {
				return 0, nil, fmt.Errorf("%w: the restart states are off by %.1g after %d rounds", model.ErrNotConverged, before/goal*tolerance, i)
			}
		}
		along := floats.Dot(residual, r.images[i])
		floats.AddScaled(residual, -along, r.images[i])
		floats.AddScaled(values, along, r.guesses[i])
		stalled = floats.Norm(residual, 2) > 0.9*before
	}
	return max(0, r.mean(values)/r.memory), values, nil
}

// extend adds a guess, unless the seed leads to nothing new.
func (r *renewal) extend(seed []float64) bool {
	// Only the new part of a guess is put through the equation, lest rounding swamp that part's image.
	direction := r.approximate(floats.MulTo(r.same(0), seed, r.weight))
	if !orthonormalize(direction, r.directions, func(int, float64) {}) {
		return false
	}
	level, relative := r.mean(direction), slices.Clone(direction)
	floats.AddConst(-level, relative)
	image := r.fall(relative)
	floats.AddScaled(image, level/r.memory, r.length)
	floats.Div(image, r.weight)

	guess, whole := slices.Clone(direction), slices.Clone(image)
	if !orthonormalize(image, r.images, func(i int, along float64) { floats.AddScaled(guess, -along, r.guesses[i]) }) {
		return false
	}
	floats.Scale(1/floats.Dot(whole, image), guess)
	r.directions, r.guesses, r.images = append(r.directions, direction), append(r.guesses, guess), append(r.images, image)
	return true
}

// fall is y - K·y. Where most cycles end in the state they began in, subtracting would leave only
// rounding, so the changes along the way are added up instead.
func (r *renewal) fall(values []float64) []float64 {
	if r.changesPerHour()*r.typical < 1 {
		return floats.ScaleTo(r.same(0), -1, r.cycle.expect(r.changeReward(values)))
	}
	return floats.SubTo(r.same(0), values, r.cycle.expect(r.restartReward(values)))
}

// orthonormalize takes the basis out of a vector, reporting each amount, and says whether anything is left.
func orthonormalize(vector []float64, basis [][]float64, removed func(i int, along float64)) bool {
	whole := floats.Norm(vector, 2)
	for range 2 {
		for i, earlier := range basis {
			along := floats.Dot(vector, earlier)
			floats.AddScaled(vector, -along, earlier)
			removed(i, along)
		}
	}
	left := floats.Norm(vector, 2)
	floats.Scale(1/left, vector)
	return left > 1e-15*whole
}

// approximate solves the equation as if cycles were exponential, which takes one banded system.
// It is what keeps the rounds few when the load changes far more slowly than the host restarts.
func (r *renewal) approximate(earned []float64) []float64 {
	flow := r.each(func(s int) float64 { return r.restarts[s] * earned[s] })
	rate, b := r.mean(flow), r.band
	for s := range flow {
		b.held[s], b.leak[s], b.value[s] = false, 0, complex(flow[s]-rate, 0)
	}
	anchor := floats.MaxIdx(r.share)
	b.held[anchor], b.leak[anchor], b.value[anchor] = true, 1, 0
	b.solve()
	values := r.each(func(s int) float64 { return earned[s] + real(b.value[s]) })
	floats.AddConst(rate*r.memory-r.mean(values), values)
	return values
}

// measures takes a nil renewal for a host that never restarts.
func (r *renewal) measures(ctx context.Context) (Measures, error) {
	if r == nil {
		return Measures{Availability: 1}, nil
	}
	var rates [4]float64
	none, one := r.same(0), r.same(1)
	for i, earned := range []reward{r.outageReward(Unavailability, 0, 0), r.outageReward(LostGuestHours, 0, 0), {none, one, none}, {none, none, one}} {
		var err error
		if rates[i], _, err = r.rate(ctx, earned); err != nil {
			return Measures{}, err
		}
	}
	down := min(1, rates[0])
	found := Measures{Availability: 1 - down, Unavailability: down, LostGuestHoursPerHour: rates[1], FailuresPerHour: rates[2], RejuvenationsPerHour: rates[3]}
	found.CostPerHour = found.Unavailability
	if r.host.Objective == LostGuestHours {
		found.CostPerHour = found.LostGuestHoursPerHour
	}
	found.CostPerHour += r.host.FailureCost*found.FailuresPerHour + r.host.RejuvenationCost*found.RejuvenationsPerHour
	return found, nil
}
