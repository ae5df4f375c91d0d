package learn

import (
	"gonum.org/v1/gonum/stat"

	"rejuvd/internal/units"
)

const (
	hoursPerWeek = 168
	// Past weekMemory in one hour of the week, its earlier weeks count for half.
	weekMemory = 8 * units.Hour
)

// week has two sets of hours, which take the weeks by turns, so that each can check the other.
type week []hourSums

type hourSums struct {
	Seconds      [2]float32 `json:"t"`
	GuestSeconds [2]float32 `json:"n"`
	// Turn is the set being filled, and Filled is the time put into it on this turn.
	Turn   uint8   `json:"turn,omitempty"`
	Filled float32 `json:"filled,omitempty"`
}

func (w *week) observe(round Round) {
	if round.Hour < 0 || round.Hour >= hoursPerWeek {
		return
	}
	if *w == nil {
		*w = make(week, hoursPerWeek)
	}
	// A long round tells of its last hour only.
	h, seconds := &(*w)[round.Hour], float32(min(round.Seconds, units.Hour))
	h.Seconds[h.Turn] += seconds
	h.GuestSeconds[h.Turn] += seconds * float32(round.Guests)
	if h.Seconds[h.Turn] > weekMemory {
		h.Seconds[h.Turn] /= 2
		h.GuestSeconds[h.Turn] /= 2
	}
	if h.Filled += seconds; h.Filled >= units.Hour {
		h.Turn, h.Filled = 1-h.Turn, h.Filled-units.Hour
	}
}

// fit gives the profile only if the odd weeks foretell the even ones.
func (w week) fit() []float64 {
	const leastCorrelation, leastSwing = 0.6, 0.02
	var sets [2][]float64
	var profile []float64
	for _, h := range w {
		if min(h.Seconds[0], h.Seconds[1]) < units.Hour/4 {
			return nil
		}
		for i := range sets {
			sets[i] = append(sets[i], float64(h.GuestSeconds[i]/h.Seconds[i]))
		}
		profile = append(profile, float64((h.GuestSeconds[0]+h.GuestSeconds[1])/(h.Seconds[0]+h.Seconds[1])))
	}
	if profile == nil {
		return nil
	}
	if mean, swing := stat.MeanStdDev(profile, nil); swing > leastSwing*mean && stat.Correlation(sets[0], sets[1], nil) > leastCorrelation {
		return profile
	}
	return nil
}
