package server

import (
	"cmp"
	"context"

	"rejuvd/model/rewardnet"
)

const hoursPerYear = 8760

// Result is the server's steady state.
type Result struct {
	Availability            float64 `json:"availability" help:"the share of time for which the VM serves"`
	Unavailability          float64 `json:"unavailability" help:"the share of time for which it does not"`
	DowntimeHoursPerYear    float64 `json:"downtime_hours_per_year" help:"the VM's downtime" unit:"hours a year"`
	VMInterval              float64 `json:"vm_interval" help:"the VM's interval, given or found; 0 is never" unit:"hours"`
	VMMInterval             float64 `json:"vmm_interval" help:"the VMM's interval, given or found; 0 is never" unit:"hours"`
	VMFailuresPerYear       float64 `json:"vm_failures_per_year" help:"how often the VM fails" unit:"per year"`
	VMMFailuresPerYear      float64 `json:"vmm_failures_per_year" help:"how often the VMM fails" unit:"per year"`
	VMRejuvenationsPerYear  float64 `json:"vm_rejuvenations_per_year" help:"how often the VM is rejuvenated" unit:"per year"`
	VMMRejuvenationsPerYear float64 `json:"vmm_rejuvenations_per_year" help:"how often the VMM is rejuvenated" unit:"per year"`
	States                  int     `json:"states" help:"the size of the Markov chain" unit:"states"`
}

// Solve finds the steady state, at the best value of each interval that is nil.
func Solve(ctx context.Context, p Params) (Result, error) {
	if err := cmp.Or(p.Validate(), rewardnet.NotNegative("aging_factor", p.AgingFactor)); err != nil {
		return Result{}, err
	}
	host := p.Host
	host.VMAgingRate *= p.AgingFactor
	host.VMMAgingRate *= p.AgingFactor
	chosen, err := host.bestIntervals(ctx)
	if err != nil {
		return Result{}, err
	}
	return host.solveAt(ctx, chosen)
}

func (h Host) solveAt(ctx context.Context, at intervals) (Result, error) {
	h.VMInterval, h.VMMInterval = &at[vm], &at[vmm]
	var net rewardnet.Net
	server := h.Build(&net, 1)
	steady, err := net.Solve(ctx, rewardnet.Options{Block: server.Block})
	if err != nil {
		return Result{}, err
	}
	down := steady.Probability(rewardnet.Not(server.Available))
	return Result{
		Availability: 1 - down, Unavailability: down, DowntimeHoursPerYear: hoursPerYear * down,
		VMInterval: at[vm], VMMInterval: at[vmm],
		VMFailuresPerYear:       hoursPerYear * steady.Frequency(server.vmFailure),
		VMMFailuresPerYear:      hoursPerYear * steady.Frequency(server.vmmFailure),
		VMRejuvenationsPerYear:  hoursPerYear * steady.Frequency(server.vmRejuvenation),
		VMMRejuvenationsPerYear: hoursPerYear * steady.Frequency(server.vmmRejuvenation),
		States:                  steady.States(),
	}, nil
}
