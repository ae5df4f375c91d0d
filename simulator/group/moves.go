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
			f.reboot(i)
		case placement.PowerDown:
			f.enter(i, placement.Emptying, f.EmptyMinutes)
		case placement.Stay:
			f.enter(i, placement.Awake, math.Inf(1))
			f.published[i].Woken = true
		case placement.Wake:
			f.wake(i)
		}
	}
	f.rebootTheRest()
	for _, move := range plan.Moves {
		if move.Action == placement.PowerDown {
			f.empty(f.index[move.Host])
		}
	}
	for _, i := range f.due {
		if f.published[i].State == placement.Rejuvenating {
			f.evacuate(i)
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

// empty moves the guests of a host that powers down.
func (f *fleet) empty(from int) {
	h := &f.published[from]
	for _, target := range placement.Targets(f.published, h.Name, f.sizes[:int(h.Used)]) {
		if target == "" {
			f.tally.Saved++
			continue
		}
		f.migrate(from, f.index[target])
	}
}

func (f *fleet) migrate(from, to int) {
	f.load(from, -1)
	f.accept(to)
	f.tally.Migrations++
}
