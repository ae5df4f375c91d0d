package group

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"rejuvd/internal/units"
	"rejuvd/scheduler/placement"
)

// arrivals are Poisson, at a rate that follows the day.
func (f *fleet) arrivals() int {
	mean := f.arrivalRate() * f.span() * (1 + f.Swing*math.Sin(2*math.Pi*f.now/units.Day))
	if mean <= 0 {
		return 0
	}
	return int(distuv.Poisson{Lambda: mean, Src: f.demand}.Rand())
}

// admit stands for the site's own scheduler, which as in the paper draws among the hosts that have room.
func (f *fleet) admit(arrived int) {
	f.tally.Guests += arrived
	f.queue = append(f.queue, arrived)
	f.open = f.open[:0]
	for i := range f.published {
		if h := &f.published[i]; h.Room >= 1 && h.State == placement.Awake {
			f.open = append(f.open, i)
		}
	}
	for age := range f.queue {
		for ; f.queue[age] > 0 && len(f.open) > 0; f.queue[age]-- {
			pick := f.chance.IntN(len(f.open))
			i := f.open[pick]
			f.accept(i)
			if f.published[i].Room < 1 {
				last := len(f.open) - 1
				f.open[pick], f.open = f.open[last], f.open[:last]
			}
		}
	}
	f.tally.Delayed += f.queue[len(f.queue)-1]
	if len(f.queue) > int(math.Ceil(f.Patience/f.StepMinutes)) {
		f.tally.Refused += f.queue[0]
		f.queue = f.queue[1:]
	}
}

func (f *fleet) accept(i int) {
	f.load(i, 1)
	f.age(i, 1)
}

func (f *fleet) waitingGuests() (waiting int) {
	for _, guests := range f.queue {
		waiting += guests
	}
	return waiting
}
