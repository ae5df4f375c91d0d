package simulator

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

const batches = 40

// Interval is a range that should hold the long-run value.
type Interval struct {
	Low  float64 `json:"low"`
	High float64 `json:"high"`
}

// tally adds up each batch of a run.
type tally struct {
	span                                float64
	down, lost, failures, rejuvenations [batches]float64
}

func (t *tally) add(at, outage float64, guests int, failed bool) {
	batch := min(int(at/t.span*batches), batches-1)
	if failed {
		t.failures[batch]++
	} else {
		t.rejuvenations[batch]++
	}
	for width, end := t.span/batches, at+outage; batch < batches && at < end; batch++ {
		part := max(0, min(end, float64(batch+1)*width)-at)
		t.down[batch] += part / t.span
		t.lost[batch] += part / t.span * float64(guests)
		at += part
	}
}

func (t *tally) row(name string) Row {
	r := Row{Name: name}
	var failures, rejuvenations float64
	r.Unavailability, r.UnavailabilityInterval = total(t.down[:])
	r.LostGuestHoursPerHour, r.LostGuestHoursInterval = total(t.lost[:])
	failures, r.FailuresInterval = total(t.failures[:])
	rejuvenations, r.RejuvenationsInterval = total(t.rejuvenations[:])
	r.Failures, r.Rejuvenations = int(failures), int(rejuvenations)
	r.Unavailability, r.UnavailabilityInterval.High = min(r.Unavailability, 1), min(r.UnavailabilityInterval.High, 1)
	return r
}

func total(parts []float64) (float64, Interval) {
	sum := floats.Sum(parts)
	margin := distuv.StudentsT{Sigma: 1, Nu: batches - 1}.Quantile(0.975) * stat.StdDev(parts, nil) * math.Sqrt(batches)
	return sum, Interval{max(0, sum-margin), sum + margin}
}
