package group

import (
	"math"

	"rejuvd/scheduler/placement"
)

// carryOut changes every state first, so that no guest is sent to a host that leaves in the same step.
func (f *fleet) carryOut(plan placement.Plan) {
	for _, move := range plan.Moves {
		switch i := f.index[move.Host]; move.Action {
		case placement.Rejuvenate:
			f.enter(i, placement.Rejuvenating, f.RebootMinutes)
			f.tally.Rejuvenations++
		case placement.PowerDown:
			f.enter(i, placement.Emptying, f.EmptyMinutes)
		case placement.Stay:
			f.enter(i, placement.Awake, math.Inf(1))
			f.published[i].Woken = true
		case placement.Wake:
			f.wake(i)
		}
	}
	for _, move := range plan.Moves {
		if move.Action == placement.Rejuvenate || move.Action == placement.PowerDown {
			f.evacuate(f.index[move.Host])
		}
	}
}

func (f *fleet) wake(i int) {
	own := &f.hidden[i]
	switch {
	case own.broken:
		f.published[i].For = 0
	case f.chance.Float64() < f.WakeFailure:
		f.enter(i, placement.Waking, f.RepairHours*60)
		own.broken = true
		f.tally.FailedWakes++
	default:
		f.enter(i, placement.Waking, f.WakeMinutes)
		f.tally.Wakes++
	}
}

func (f *fleet) evacuate(from int) {
	h := &f.published[from]
	for _, target := range f.rules.Targets(f.published, h.Name, f.sizes[:int(h.Used)]) {
		if target == "" {
			f.tally.Saved++
			continue
		}
		f.load(from, -1)
		f.accept(f.index[target])
		f.tally.Migrations++
	}
}
