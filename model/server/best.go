package server

import (
	"context"
	"math"

	"rejuvd/model"
	"rejuvd/model/internal/search"
)

// intervals holds one interval for each clock, where 0 is never.
type intervals [2]float64

const (
	vm = iota
	vmm
)

// tuner keeps the best intervals that it has tried.
type tuner struct {
	host      Host
	low, high float64
	best      intervals
	least     float64
}

func (t *tuner) try(ctx context.Context, at intervals) (float64, error) {
	// A gain within rounding is no reason to rejuvenate.
	const worthwhile = 1 - 1e-9
	if err := model.Checkpoint(ctx, "trying intervals of %.3g and %.3g hours", at[vm], at[vmm]); err != nil {
		return 0, err
	}
	result, err := t.host.solveAt(ctx, at)
	if err == nil && result.Unavailability < worthwhile*t.least {
		t.best, t.least = at, result.Unavailability
	}
	return result.Unavailability, err
}

// bestIntervals fills in the intervals that are nil. Either clock can do part of the other's work,
// so there may be several valleys: a grid picks one, and the clocks then take turns to descend it.
func (h Host) bestIntervals(ctx context.Context) (intervals, error) {
	const mostRounds, settled = 100, 1 - 1e-8
	given := [...]*float64{vm: h.VMInterval, vmm: h.VMMInterval}
	if given[vm] != nil && given[vmm] != nil {
		return intervals{*given[vm], *given[vmm]}, nil
	}
	t := tuner{host: h, least: math.Inf(1)}
	t.low, t.high = h.searchRange()
	for _, vmInterval := range t.grid(given[vm]) {
		for _, vmmInterval := range t.grid(given[vmm]) {
			if _, err := t.try(ctx, intervals{vmInterval, vmmInterval}); err != nil {
				return t.best, err
			}
		}
	}
	if t.low > t.high {
		return t.best, nil
	}
	for range mostRounds {
		start, before := t.best, t.least
		for clock, interval := range given {
			if interval != nil {
				continue
			}
			if err := t.vary(ctx, clock); err != nil {
				return t.best, err
			}
		}
		if t.least >= settled*before {
			return t.best, nil
		}
		if err := t.extend(ctx, start); err != nil {
			return t.best, err
		}
	}
	return t.best, model.ErrNotConverged
}

// grid starts with never, which therefore wins a tie.
func (t *tuner) grid(given *float64) []float64 {
	if given != nil {
		return []float64{*given}
	}
	lengths := []float64{0}
	for length := t.high; length >= t.low; length /= 4 {
		lengths = append(lengths, length)
	}
	return lengths
}

// vary tunes one clock: near its best interval, or over the whole range if that is never.
func (t *tuner) vary(ctx context.Context, clock int) error {
	at := t.best
	from, to, points := at[clock]/2, at[clock]*2, 3
	if at[clock] == 0 {
		from, to, points = t.low, t.high, 2*len(t.grid(nil))
	}
	cost := func(length float64) (float64, error) {
		at[clock] = length
		return t.try(ctx, at)
	}
	if _, err := search.LogMinimum(cost, from, to, points, 2e-4); err != nil {
		return err
	}
	_, err := cost(0)
	return err
}

// extend goes on in the direction of the last round, since turns alone creep down a slanting valley.
func (t *tuner) extend(ctx context.Context, start intervals) error {
	end := t.best
	if start[vm] == end[vm] || start[vmm] == end[vmm] || min(start[vm], start[vmm], end[vm], end[vmm]) == 0 {
		return nil
	}
	_, err := search.LogMinimum(func(strides float64) (float64, error) {
		var at intervals
		for clock := range at {
			at[clock] = min(max(start[clock]*math.Pow(end[clock]/start[clock], strides), t.low), t.high)
		}
		return t.try(ctx, at)
	}, 1, 64, 4, 0.02)
	return err
}

// searchRange spans the mean lives of the VM and the VMM widely. It is empty if neither ever fails.
func (h Host) searchRange() (low, high float64) {
	low = math.Inf(1)
	for _, life := range []float64{1/h.VMAgingRate + 1/h.VMFailRate, 1/h.VMMAgingRate + 1/h.VMMFailRate} {
		if life < math.MaxFloat64/10 {
			low, high = min(low, life/1000), max(high, life*10)
		}
	}
	return low, high
}
