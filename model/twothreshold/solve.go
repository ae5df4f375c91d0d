package twothreshold

import (
	"context"
	"fmt"

	"rejuvd/model"
	"rejuvd/model/rewardnet"
)

// Result is the group's steady state. A simulation adds margins, the half-widths of 95% confidence intervals.
type Result struct {
	ServingRatio         float64 `json:"serving_ratio" help:"the share of the admitted requests that are running; it ignores those rejected"`
	VMMFailureProb       float64 `json:"vmm_failure_prob" help:"the chance that a host is failed"`
	FailedVMs            float64 `json:"failed_vms" help:"the VMs per host times vmm_failure_prob" unit:"VMs"`
	Watts                float64 `json:"watts" help:"the group's mean power" unit:"watts"`
	Running              float64 `json:"running" help:"the mean number of running VMs" unit:"VMs"`
	Waiting              float64 `json:"waiting" help:"the mean number of waiting requests" unit:"requests"`
	Migrating            float64 `json:"migrating" help:"the mean number of VMs that wait to be placed again" unit:"VMs"`
	HostsOff             float64 `json:"hosts_off" help:"the mean number of hosts that are off" unit:"hosts"`
	ServedFraction       float64 `json:"served_fraction" help:"the share of all requests that run to their end"`
	VMsKilledPerHour     float64 `json:"vms_killed_per_hour" help:"the VMs lost to host failures" unit:"per hour"`
	RejuvenationsPerHour float64 `json:"rejuvenations_per_hour" help:"the rejuvenations in the whole group" unit:"per hour"`

	Method Method `json:"method" help:"how it was solved: exact or simulation"`
	States *int   `json:"states,omitempty" help:"the states of the exact solution" unit:"states"`
	Events *int   `json:"events,omitempty" help:"the length of the simulation" unit:"events"`

	ServingRatioMargin         *float64 `json:"serving_ratio_margin,omitempty" help:"the 95% margin of serving_ratio"`
	VMMFailureProbMargin       *float64 `json:"vmm_failure_prob_margin,omitempty" help:"the 95% margin of vmm_failure_prob"`
	FailedVMsMargin            *float64 `json:"failed_vms_margin,omitempty" help:"the 95% margin of failed_vms" unit:"VMs"`
	WattsMargin                *float64 `json:"watts_margin,omitempty" help:"the 95% margin of watts" unit:"watts"`
	RunningMargin              *float64 `json:"running_margin,omitempty" help:"the 95% margin of running" unit:"VMs"`
	WaitingMargin              *float64 `json:"waiting_margin,omitempty" help:"the 95% margin of waiting" unit:"requests"`
	MigratingMargin            *float64 `json:"migrating_margin,omitempty" help:"the 95% margin of migrating" unit:"VMs"`
	HostsOffMargin             *float64 `json:"hosts_off_margin,omitempty" help:"the 95% margin of hosts_off" unit:"hosts"`
	ServedFractionMargin       *float64 `json:"served_fraction_margin,omitempty" help:"the 95% margin of served_fraction"`
	VMsKilledPerHourMargin     *float64 `json:"vms_killed_per_hour_margin,omitempty" help:"the 95% margin of vms_killed_per_hour" unit:"per hour"`
	RejuvenationsPerHourMargin *float64 `json:"rejuvenations_per_hour_margin,omitempty" help:"the 95% margin of rejuvenations_per_hour" unit:"per hour"`
}

// measure is a field of a Result, as a function of the mean tokens in each place.
type measure struct {
	value  *float64
	margin **float64
	of     func(mean []float64) float64
}

func (p Params) measures(r *Result) []measure {
	hosts := float64(p.Hosts)
	times := func(factor float64, place rewardnet.Place) func([]float64) float64 {
		return func(mean []float64) float64 { return factor * mean[place] }
	}
	failedShare := times(1/hosts, hostsFailed)
	if p.FailureRatePerAge*float64(p.HardThreshold) < p.RepairRate {
		// Repairs balance failures, and a simulation knows the ages far better than it can count rare failures.
		failedShare = times(p.FailureRatePerAge/p.RepairRate/hosts, totalAge)
	}
	return []measure{
		{&r.ServingRatio, &r.ServingRatioMargin, func(mean []float64) float64 {
			return mean[running] / (mean[running] + mean[waiting] + mean[migrating])
		}},
		{&r.VMMFailureProb, &r.VMMFailureProbMargin, failedShare},
		{&r.FailedVMs, &r.FailedVMsMargin, func(mean []float64) float64 {
			return mean[running] / hosts * failedShare(mean)
		}},
		{&r.Watts, &r.WattsMargin, func(mean []float64) float64 {
			return p.HostWatts*(hosts-mean[hostsOff]) + p.VMWatts*mean[running]
		}},
		{&r.Running, &r.RunningMargin, times(1, running)},
		{&r.Waiting, &r.WaitingMargin, times(1, waiting)},
		{&r.Migrating, &r.MigratingMargin, times(1, migrating)},
		{&r.HostsOff, &r.HostsOffMargin, times(1, hostsOff)},
		{&r.ServedFraction, &r.ServedFractionMargin, times(p.ServiceRate/p.ArrivalRate, running)},
		{&r.VMsKilledPerHour, &r.VMsKilledPerHourMargin, times(p.FailureRatePerAge, exposure)},
		{&r.RejuvenationsPerHour, &r.RejuvenationsPerHourMargin, times(p.RejuvenationRate, hostsRejuvenating)},
	}
}

func tokensInEachPlace() []rewardnet.Reward {
	rewards := make([]rewardnet.Reward, places)
	for place := range places {
		rewards[place] = rewardnet.Tokens(place)
	}
	return rewards
}

// Solve finds the group's steady state.
func Solve(ctx context.Context, p Params) (Result, error) {
	if err := p.validate(); err != nil {
		return Result{}, err
	}
	switch {
	case p.Method != Simulation && p.stateBound() <= float64(p.MaxStates):
		return p.solveExactly(ctx)
	case p.Method != Exact:
		return p.simulate(ctx)
	case p.Hosts > mostExactHosts:
		return Result{}, model.BadParam("hosts", "%d is past the state limit of the exact method, which takes up to %d; set method to auto, which simulates", p.Hosts, mostExactHosts)
	}
	return Result{}, model.BadParam("max_states", "the exact method would need more than %d states with hosts = %d and slots = %d; "+
		"raise this limit, make the group smaller, or set method to auto, which simulates", p.MaxStates, p.Hosts, p.Slots)
}

func (p Params) solveExactly(ctx context.Context) (Result, error) {
	f := newFleet(p)
	solution, err := f.net.Solve(ctx, rewardnet.Options{MaxStates: p.MaxStates, Order: f.progress})
	if err != nil {
		return Result{}, err
	}
	means := solution.Means(tokensInEachPlace()...)
	result := Result{Method: Exact, States: new(solution.States())}
	for _, m := range p.measures(&result) {
		*m.value = m.of(means)
	}
	return result, nil
}

func (p Params) simulate(ctx context.Context) (Result, error) {
	events, err := p.simulationLength()
	if err != nil {
		return Result{}, err
	}
	sample, events, err := p.settledSample(ctx, events)
	if err != nil {
		return Result{}, err
	}
	result := Result{Method: Simulation, Events: &events}
	for _, m := range p.measures(&result) {
		estimate := sample.Derive(m.of)
		*m.value, *m.margin = estimate.Value, &estimate.Margin
	}
	return result, nil
}

// settledSample simulates, and says for how many events. Unless that was given, it starts
// again with more while the measures drift, or the time covered is short beside a repair or a VM's run.
func (p Params) settledSample(ctx context.Context, events int) (*rewardnet.Sample, int, error) {
	const growth, mostTries, leastStays = 4, 3, 40
	f := newFleet(p)
	for try := 1; ; try, events = try+1, growth*events {
		sample, err := f.net.Simulate(ctx, rewardnet.Experiment{Seed: uint64(p.Seed), Events: events, Rewards: tokensInEachPlace()})
		if err != nil || !sample.Drifts() && sample.Duration() >= leastStays*p.longestStay() {
			return sample, events, err
		}
		if p.Events != nil || try == mostTries || events > mostEvents/growth {
			return nil, 0, fmt.Errorf("%w: the group has not settled after %d simulated events; set events higher", model.ErrNotConverged, events)
		}
	}
}

// longestStay is the longest of the mean times for which a VM runs, or a host is rejuvenated or repaired.
func (p Params) longestStay() float64 {
	slowest := p.ServiceRate
	if p.rejuvenates() {
		slowest = min(slowest, p.RejuvenationRate)
	}
	if p.FailureRatePerAge > 0 {
		slowest = min(slowest, p.RepairRate)
	}
	return 1 / slowest
}

// simulationLength sees to it that the hosts, which all start new, are rebooted many times over.
// A shorter run would show how the group starts, within margins that look as good as any.
func (p Params) simulationLength() (int, error) {
	const leastLives, leastEvents, usualEvents = 40, 10_000, 4_000_000
	least := max(leastLives*p.eventsPerLife(), leastEvents)
	if p.Events == nil {
		return max(least, usualEvents), nil
	}
	if *p.Events < least {
		return 0, model.BadParam("events", "%d is too few for this group to settle; it must be %d or more", *p.Events, least)
	}
	return *p.Events, model.Within("events", *p.Events, least, mostEvents)
}
