package learn

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"rejuvd/internal/units"
)

const (
	// Past trafficMemory, all that was seen counts for half.
	trafficMemory = 26 * units.Week
	// fewestMoves starts, and as many stops, are needed to tell their rates.
	fewestMoves = 20
	// rare is the share of time below which the lowest and highest counts are left out.
	rare     = 1e-3
	mostGaps = 1024
)

// traffic is how guests came and went.
type traffic struct {
	// Time is that spent at each guest count. At the last of them the host is taken to be full.
	Time   []float64 `json:"time,omitempty"`
	Guests int       `json:"guests"`
	Starts float64   `json:"starts"`
	Stops  float64   `json:"stops"`
	Total  float64   `json:"total"`
	// Gaps are those between the latest starts, and Since is the one still open.
	Gaps  []gap `json:"gaps,omitempty"`
	Since gap   `json:"since"`
}

// gap is the time for which the host was full, so that no guest could start, and then the time with room.
type gap [2]float32

const (
	whileFull = iota
	withRoom
)

func (t *traffic) observe(round Round) {
	if missing := round.Guests + 1 - len(t.Time); missing > 0 {
		t.Time = append(t.Time, make([]float64, missing)...)
	}
	t.Time[round.Guests] += round.Seconds
	t.Guests, t.Total = round.Guests, t.Total+round.Seconds
	t.Starts, t.Stops = t.Starts+float64(round.Starts), t.Stops+float64(round.Stops)

	part := float32(round.Seconds / float64(round.Starts+1))
	for range round.Starts {
		t.Since[withRoom] += part
		t.Gaps, t.Since = append(t.Gaps[max(0, len(t.Gaps)+1-mostGaps):], t.Since), gap{}
	}
	if round.Guests == len(t.Time)-1 {
		t.Since[whileFull] += part
	} else {
		t.Since[withRoom] += part
	}
	if t.Total > trafficMemory {
		halve(t.Time)
		t.Starts, t.Stops, t.Total = t.Starts/2, t.Stops/2, t.Total/2
		for len(t.Time)-1 > t.Guests && t.Time[len(t.Time)-1] < rare*t.Total {
			t.Time = t.Time[:len(t.Time)-1]
		}
	}
}

func (t *traffic) fit() Load {
	steady := Load{Fewest: t.Guests, Most: t.Guests, Mean: float64(t.Guests)}
	total := floats.Sum(t.Time)
	if min(t.Starts, t.Stops) < fewestMoves || total < instant {
		return steady
	}
	below := floats.CumSum(make([]float64, len(t.Time)), t.Time)
	load := Load{Fewest: slices.IndexFunc(below, func(time float64) bool { return time > rare*total }), Most: len(t.Time) - 1}
	for guests, time := range t.Time {
		load.Mean += float64(guests) * time / total
	}
	room, passing := total-t.Time[load.Most], (load.Mean-float64(load.Fewest))*total
	if load.Fewest == load.Most || min(room, passing) < instant {
		return steady
	}
	load.Departure, load.Arrivals = t.Stops/passing, []float64{t.Starts / room}
	if bursts, shown := fitMMPP(t.Gaps); shown {
		load.Arrivals, load.Switches = bursts.rates[:], bursts.switches[:]
	}
	return load
}

// Phase is the likelier of a load's arrival phases, by the latest starts. It is cheap, and 0 where there is only one.
func (r *Record) Phase(load Load) int {
	const telling = 6
	if len(load.Arrivals) != 2 || len(load.Switches) != 2 {
		return 0
	}
	m, t := mmpp{[2]float64(load.Arrivals), [2]float64(load.Switches)}, &r.state.Traffic
	belief, _ := m.filter(t.Gaps[max(0, len(t.Gaps)-telling):])
	if belief, _ = m.wait(belief, t.Since); belief[1] > belief[0] {
		return 1
	}
	return 0
}
