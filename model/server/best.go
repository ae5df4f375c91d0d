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
	host  Host
	best  intervals
	least float64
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
	const gridStep, mostRounds, settled, tolerance = 4, 100, 1 - 1e-8, 2e-4
	given := [...]*float64{vm: h.VMInterval, vmm: h.VMMInterval}
	if given[vm] != nil && given[vmm] != nil {
		return intervals{*given[vm], *given[vmm]}, nil
	}
	low, high := h.searchRange()
	var grid [2][]float64
	for clock, interval := range given {
		if interval != nil {
			grid[clock] = []float64{*interval}
			continue
		}
		grid[clock] = []float64{0}
		for length := high; length >= low; length /= gridStep {
			grid[clock] = append(grid[clock], length)
		}
	}
	t := tuner{host: h, least: math.Inf(1)}
	for _, vmInterval := range grid[vm] {
		for _, vmmInterval := range grid[vmm] {
			if _, err := t.try(ctx, intervals{vmInterval, vmmInterval}); err != nil {
				return t.best, err
			}
		}
	}
	for round, before := 0, math.Inf(1); t.least < settled*before && low < high; round++ {
		if round == mostRounds {
			return t.best, model.ErrNotConverged
		}
		before = t.least
		for clock, interval := range given {
			if interval != nil {
				continue
			}
			at := t.best
			from, to, points := at[clock]/2, at[clock]*2, 3
			if at[clock] == 0 {
				from, to, points = low, high, 2*len(grid[clock])
			}
			cost := func(length float64) (float64, error) {
				at[clock] = length
				return t.try(ctx, at)
			}
			if _, err := search.LogMinimum(cost, from, to, points, tolerance); err != nil {
				return t.best, err
			}
		}
	}
	return t.best, nil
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
