package simulator

import (
	"context"
	"math"
	"math/rand/v2"

	"rejuvd/estimator/learn"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/scheduler"
)

// A row that learns fits again when the time or the failures have grown by this factor.
const refitGrowth = 1.1

// A row is given up once so many runs show that it would come to more than the most.
const tellingRuns, mostRuns = 20_000, 1e7

// run is one host under one policy.
type run struct {
	*world
	row
	load                    load
	lives, repairs, reboots *rand.Rand
	leak                    *leak
	tally                   tally
	rules                   scheduler.Rules

	now float64
	// age is the true effective age. The host fails at life, where its cumulative hazard reaches doom.
	age, life, doom float64

	record   learn.Record
	strategy *scheduler.Strategy
	rebooted []float64
	epochs   uint64
	// The next fit comes at this time, or with this many failures.
	fitAt, fitAfter, failures float64
}

func (w *world) simulate(ctx context.Context, policy row) (Row, error) {
	r := &run{
		world: w, row: policy, rules: w.agent.settings.Rules(target.Host), load: w.newLoad(), tally: tally{span: w.Years * units.Year},
		lives: w.stream(lifeStream), repairs: w.stream(repairStream), reboots: w.stream(rebootStream),
	}
	if r.watches {
		r.leak = &leak{settings: w.agent.detector(), random: w.stream(noiseStream), perAge: leakPerScale / w.truth.Lifetime.Scale}
	}
	r.doom = r.lives.ExpFloat64()
	r.boot()
	for steps := 0; r.now < r.tally.span; steps++ {
		if steps%1024 == 0 && ctx.Err() != nil {
			return Row{}, ctx.Err()
		}
		if steps > 4*mostSteps || r.epochs > tellingRuns && float64(r.epochs)/r.now > mostRuns/r.tally.span {
			return Row{}, model.BadParam("years", "under %s the host restarts so often that %v would take too long; give fewer, or a rejuvenation_cost", r.name, w.Years)
		}
		if r.now >= r.fitAt {
			if err := r.solve(ctx); err != nil {
				return Row{}, err
			}
		}
		if wait, acts := r.decide(); acts {
			r.restart(false)
		} else {
			r.pass(min(wait, r.fitAt-r.now, r.tally.span-r.now))
		}
	}
	result := r.tally.row(r.name)
	if result.Rejuvenations == 0 && r.name != "none" {
		result.Note = r.ruling(r.state()).Explanation()
	}
	return result, nil
}

func (r *run) solve(ctx context.Context) (err error) {
	known := r.truth
	r.fitAt = math.Inf(1)
	if r.learns {
		known = r.record.Fit(learn.Prior{})
		r.fitAt, r.fitAfter = max(r.now*refitGrowth, r.now+r.tally.span/1000), r.failures*refitGrowth
	}
	r.strategy, err = scheduler.Solve(ctx, known, r.agent.costs, scheduler.Policy{
		Name: r.policy, Interval: r.Intervals[r.name],
		SkipEmpty: r.name == pausedRow || r.policy == scheduler.Optimal && !r.Host.RejuvenateWhenIdle,
	})
	return err
}

func (r *run) state() scheduler.Target {
	known, guests := &r.strategy.Known, r.load.guests()
	state := scheduler.Target{Strategy: r.strategy, Guests: guests, PeersHaveRoom: float64(guests) <= r.truth.Load.Mean}
	if r.Trace != nil || len(r.rules.Windows.Windows) > 0 {
		state.Now = r.load.wall()
	}
	if r.watches {
		state.Aging = r.leak.agingSignals()
	}
	if !r.strategy.Plans() && state.Aging == nil {
		return state
	}
	state.Progress = r.record.Progress(known.Speed)
	if r.exact && !r.learns {
		state.Phase = r.load.phase()
	} else if r.policy == scheduler.Optimal {
		state.Phase = r.record.Phase(known.Load)
	}
	return state
}

// ruling is the daemon's own decision, for a host without services.
func (r *run) ruling(state scheduler.Target) scheduler.Ruling {
	return r.agent.settings.Decide(scheduler.Host{Now: state.Now, Subjects: []scheduler.Subject{{ID: target.TheHost, Target: state}}})[0]
}

// decide asks the scheduler, and says how long it need not be asked again if the load stays.
func (r *run) decide() (wait float64, acts bool) {
	// overshoot carries the host past a threshold that rounding would leave it just short of.
	const overshoot = 1e-9
	state := r.state()
	if lull := r.rules.Lull(state); lull > 0 {
		return lull + overshoot*(r.now+1), false
	}
	for _, at := range r.rebooted {
		state.Attempts = append(state.Attempts, scheduler.Attempt{Ago: r.now - at})
	}
	switch decision := r.ruling(state); decision.Step {
	case scheduler.Act:
		return 0, true
	case scheduler.Wait:
		return min(decision.DueIn, max(units.Hour, decision.DueIn/2)) + overshoot*(r.now+1), false
	}
	return max(units.Hour, state.Progress.Uptime/100), false
}

// pass runs the host for some time, or until something happens.
func (r *run) pass(seconds float64) {
	guests := r.load.guests()
	speed, toFailure := r.host.Speed[guests], math.Inf(1)
	if speed > 0 {
		toFailure = max(0, r.life-r.age) / speed
	}
	seconds = min(seconds, toFailure, r.load.until())
	if r.watches {
		seconds = min(seconds, r.leak.until())
		r.leak.pass(seconds, r.age+speed*seconds/2, guests)
	}
	r.now, r.age = r.now+seconds, r.age+speed*seconds
	r.observe(learn.Round{Seconds: seconds, Guests: guests, Hour: r.load.hour()})
	r.load.pass(seconds)
	if seconds == toFailure {
		r.restart(true)
	} else if r.load.guests() != guests {
		r.observe(moved(guests, r.load.guests()))
	}
}

func (r *run) observe(round learn.Round) {
	if r.watches && r.learns {
		round.Signals = r.leak.reading(r.age, round.Guests)
	}
	r.record.Observe(round)
}

func (r *run) restart(failed bool) {
	guests, hours := r.load.guests(), 0.0
	if failed {
		hours = r.repairs.ExpFloat64()*r.host.DetectHours + r.repairs.ExpFloat64()*r.host.RepairHours[guests]
		if r.failures++; r.learns && r.failures >= r.fitAfter {
			r.fitAt = 0
		}
	} else {
		hours = r.reboots.ExpFloat64() * r.host.RejuvenationHours[guests]
	}
	r.tally.add(r.now, hours*units.Hour, guests, failed)
	r.load.outage(hours * units.Hour)
	r.now += hours * units.Hour
	if rules := r.rules; !failed && rules.BudgetPeriod > 0 {
		r.rebooted = append(r.rebooted[max(0, len(r.rebooted)-rules.Budget):], r.now)
	}
	// What is left of an exponential doom is again exponential, unless the policy has peeked at it.
	// Carrying it over gives the rows the same luck.
	r.doom = max(0, r.doom-math.Pow(r.age/r.truth.Lifetime.Scale, r.host.Shape))
	if failed || r.watches {
		r.doom = r.lives.ExpFloat64()
	}
	if r.learns {
		r.record.End(failed)
	} else if r.policy != scheduler.Optimal || r.exact {
		r.record = learn.Record{}
	}
	r.boot()
}

func (r *run) boot() {
	r.age, r.life = 0, r.truth.Lifetime.Scale*math.Pow(r.doom, 1/r.host.Shape)
	r.epochs++
	r.record.Begin(r.epochs, 0)
	if r.watches {
		r.leak.restart(r.life, r.truth.Load.Mean)
	}
}
