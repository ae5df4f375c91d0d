// Package simulator runs the real learner, detector and scheduler on a simulated host, once under each policy.
// It is pure: no I/O, no clock, no globals. The same scenario always gives the same result.
package simulator

import (
	"cmp"
	"context"
	"math"
	"runtime"
	"slices"
	"sync"

	"rejuvd/estimator"
	"rejuvd/internal/defaults"
	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/model/workload"
	"rejuvd/scheduler"
)

// Scenario is a host, and how long to run it.
type Scenario struct {
	Host workload.HostParams
	// Trace, if there is one, is replayed in place of the host's arrivals and departures.
	Trace *Trace
	// Years is the time simulated for each row. 0 is 100, or less for a host so busy that this would take long.
	Years float64
	Seed  uint64
	// Rows picks from RowNames. It is all of them if empty.
	Rows []string
	// Intervals gives the timers of some rows their interval in seconds. The others find their best.
	Intervals map[string]float64
	// agent is nil for no gates, and no costs but the host's own.
	agent *agent
}

// agent is the settings of the simulated agent.
type agent struct {
	settings scheduler.Settings
	// costs are what the scheduler is told. The outages are always those of the host.
	costs scheduler.Costs
}

// Result has a row for each policy.
type Result struct {
	Years    float64 `json:"years"`
	Seed     uint64  `json:"seed"`
	Policies []Row   `json:"policies"`
}

// Row is what came of one policy. Each interval is a 95% confidence interval, from the means of batches of time.
type Row struct {
	Name                  string  `json:"name"`
	Unavailability        float64 `json:"unavailability"`
	LostGuestHoursPerHour float64 `json:"lost_guest_hours_per_hour"`
	Failures              int     `json:"failures"`
	Rejuvenations         int     `json:"rejuvenations"`

	UnavailabilityInterval Interval `json:"unavailability_interval"`
	LostGuestHoursInterval Interval `json:"lost_guest_hours_per_hour_interval"`
	FailuresInterval       Interval `json:"failures_interval"`
	RejuvenationsInterval  Interval `json:"rejuvenations_interval"`
	// Note is the scheduler's own explanation, for a policy that never acted.
	Note string `json:"note,omitempty"`
}

// row says which policy runs, and what it may know.
type row struct {
	name   string
	policy scheduler.PolicyName
	// A row that learns is told nothing but the costs. One that watches also sees a leak, which runs out when the host fails.
	learns, watches bool
}

const pausedRow = "fixed_paused"

func rows() []row {
	return []row{
		{name: "none", policy: scheduler.Forecast},
		{name: "fixed", policy: scheduler.Fixed},
		{name: pausedRow, policy: scheduler.Fixed},
		{name: "variable", policy: scheduler.Variable},
		{name: "idle", policy: scheduler.Idle},
		{name: "two-threshold", policy: scheduler.TwoThreshold},
		{name: "reliability", policy: scheduler.Reliability},
		{name: "optimal", policy: scheduler.Optimal},
		{name: "learned", policy: scheduler.Optimal, learns: true},
		{name: "learned_leak", policy: scheduler.Optimal, learns: true, watches: true},
		{name: "forecast", policy: scheduler.Forecast, watches: true},
	}
}

// RowNames lists the rows, in the order of a result.
func RowNames() (names []string) {
	for _, r := range rows() {
		names = append(names, r.name)
	}
	return names
}

// Run simulates the rows side by side. Impossible input gives a *model.ParamError.
func Run(ctx context.Context, s Scenario) (Result, error) {
	for _, name := range s.Rows {
		if err := model.OneOf("policy", name, RowNames()...); err != nil {
			return Result{}, err
		}
	}
	w, err := newWorld(s)
	if err != nil {
		return Result{}, err
	}
	chosen := slices.DeleteFunc(rows(), func(r row) bool { return len(s.Rows) > 0 && !slices.Contains(s.Rows, r.name) })
	result := Result{Years: w.Years, Seed: s.Seed, Policies: make([]Row, len(chosen))}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var running sync.WaitGroup
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	// The last rows take the longest.
	for i, r := range slices.Backward(chosen) {
		cores <- struct{}{}
		running.Go(func() {
			defer func() { <-cores }()
			var err error
			if result.Policies[i], err = w.simulate(ctx, r); err != nil {
				stop(err)
			}
		})
	}
	running.Wait()
	if err := context.Cause(ctx); err != nil {
		return Result{}, err
	}
	return result, nil
}

// ungated has no budget and the model's own costs. It keeps the daemon's defaults for the detector and the forecast.
func ungated(p workload.HostParams, meanGuests float64) *agent {
	costs := scheduler.Costs{
		Rejuvenation:      scheduler.Outage{PerGuest: p.RejuvenationHoursPerGuest * units.Hour},
		EmptyRejuvenation: p.IdleRejuvenationHours * units.Hour,
		Failure:           scheduler.Outage{Fixed: p.DetectHours * units.Hour, PerGuest: p.RepairHoursPerGuest * units.Hour},
		RejuvenationCost:  p.RejuvenationCost * units.Hour, FailureCost: p.FailureCost * units.Hour,
	}
	if costs.ByGuests = p.Objective == workload.LostGuestHours; costs.ByGuests {
		costs.RejuvenationCost /= cmp.Or(meanGuests, 1)
		costs.FailureCost /= cmp.Or(meanGuests, 1)
	}
	return &agent{costs: costs, settings: scheduler.Settings{
		Act: true, Interval: defaults.Interval.Seconds(), MinSpan: defaults.MinSpan.Seconds(), Horizon: defaults.Horizon.Seconds(),
		Evacuation: scheduler.Limits{LeadTime: defaults.LeadTime.Seconds(), Budget: math.MaxInt},
	}}
}

func (a *agent) detector() estimator.Settings {
	return estimator.Settings{WarmUp: defaults.WarmUp.Seconds(), MinSpan: a.settings.MinSpan, OneRun: true, Unit: units.Bytes, LoadName: "guest"}
}
