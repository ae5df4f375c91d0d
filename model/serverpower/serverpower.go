// Package serverpower composes the server and power models (Tayachi et al. 2019): the server ages
// in step with the power that its component draws, and the component works only while the VM is up.
package serverpower

import (
	"cmp"
	"context"
	"errors"

	"rejuvd/model"
	"rejuvd/model/power"
	"rejuvd/model/rewardnet"
	"rejuvd/model/server"
)

const (
	secondsPerHour = 3600
	mostStates     = 1_500_000
)

// Params are the model's inputs.
type Params struct {
	Server server.Host `json:"server" help:"the server, whose aging follows the power drawn"`
	Power  Component   `json:"power" help:"the power-managed component"`
}

// Component is the power model's component, which an outage switches off.
type Component struct {
	power.Component
	OnTime float64 `json:"on_time" help:"the mean time from the end of an outage until the component is on, asleep" unit:"seconds"`
}

// Default is the paper's own case, at its lightest load.
func Default() Params {
	p := Params{Server: server.Default().Host, Power: Component{power.Default().Component, 100}}
	p.Power.TimeoutStages = 10
	return p
}

// Result is the steady state of the whole.
type Result struct {
	Availability   float64 `json:"availability" help:"the share of time for which the VM serves"`
	Unavailability float64 `json:"unavailability" help:"the share of time for which it does not"`
	power.Measures
	ProbOff     float64 `json:"prob_off" help:"the share of time switched off"`
	LossDown    float64 `json:"loss_down" help:"the jobs that arrive while the VM is down" unit:"per second"`
	VMInterval  float64 `json:"vm_interval" help:"the VM's interval, given or found; 0 is never" unit:"hours"`
	VMMInterval float64 `json:"vmm_interval" help:"the VMM's interval, given or found; 0 is never" unit:"hours"`
	States      int     `json:"states" help:"the size of the Markov chain" unit:"states"`
}

// Solve finds the steady state. An interval that is nil becomes the best one at the component's mean aging factor.
func Solve(ctx context.Context, p Params) (Result, error) {
	if err := p.validate(); err != nil {
		return Result{}, err
	}
	apart, err := p.solveApart(ctx)
	if err != nil {
		return Result{}, err
	}
	p.Server.VMInterval, p.Server.VMMInterval = &apart.VMInterval, &apart.VMMInterval

	net, host, component := p.build()
	steady, err := net.Solve(ctx, rewardnet.Options{Block: host.Block, MaxStates: mostStates})
	if errors.Is(err, rewardnet.ErrTooManyStates) {
		return Result{}, errTooLarge()
	}
	if err != nil {
		return Result{}, err
	}
	down := rewardnet.Indicator(rewardnet.Not(host.Available))
	unavailability := steady.Mean(down)
	return Result{
		Availability: 1 - unavailability, Unavailability: unavailability,
		Measures:   component.Measure(steady),
		ProbOff:    steady.Probability(component.Off),
		LossDown:   steady.Mean(func(m rewardnet.Marking) float64 { return component.Arrivals(m) * down(m) }),
		VMInterval: apart.VMInterval, VMMInterval: apart.VMMInterval, States: steady.States(),
	}, nil
}

func (p Params) build() (*rewardnet.Net, *server.Net, *power.Net) {
	net := new(rewardnet.Net)
	host, component := p.Server.Build(net, secondsPerHour), p.Power.Build(net)
	for _, aging := range host.Aging {
		aging.Scale(func(m rewardnet.Marking) float64 { return component.Watts(m) / p.Power.IdleWatts })
	}
	component.OnlyWhile(host.Available, p.Power.OnTime)
	return net, host, component
}

// solveApart solves the component alone, and then the server at the aging factor that it gives.
func (p Params) solveApart(ctx context.Context) (server.Result, error) {
	alone, err := power.Solve(ctx, power.Params{Component: p.Power.Component})
	if err != nil {
		return server.Result{}, err
	}
	return server.Solve(ctx, server.Params{Host: p.Server, AgingFactor: alone.AgingFactor})
}

func (p Params) validate() error {
	if err := cmp.Or(
		under("server", p.Server.Validate()),
		under("power", p.Power.Validate()),
		rewardnet.NotNegative("power.on_time", p.Power.OnTime),
	); err != nil {
		return err
	}
	if p.Power.TimeoutStages == 0 && p.Power.Timeout != nil && *p.Power.Timeout > 0 {
		return model.BadParam("power.timeout_stages", "a fixed delay cannot be solved beside the server's clocks; it must be 1 or more")
	}
	// Nearly every state of the component occurs with each age of the VM and the VMM, at each pair of phases.
	const pairsOfAges = 4
	states := pairsOfAges * p.Power.States()
	for _, interval := range []*float64{p.Server.VMInterval, p.Server.VMMInterval} {
		if interval == nil || *interval > 0 {
			states *= p.Server.ClockStages
		}
	}
	if states > mostStates {
		return errTooLarge()
	}
	return nil
}

func errTooLarge() error {
	return model.BadParam("server.clock_stages",
		"the chain would pass the limit of %d states; lower it, power.capacity, power.sources or power.timeout_stages", mostStates)
}

// under puts the key that an error names under its section.
func under(section string, err error) error {
	if bad, named := errors.AsType[*model.ParamError](err); named {
		return &model.ParamError{Key: section + "." + bad.Key, Problem: bad.Problem}
	}
	return err
}
