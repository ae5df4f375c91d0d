package scheduler

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/model/rewardnet"
	"rejuvd/model/server"
)

// GuestCosts are the measured times for one guest.
type GuestCosts struct {
	// Migrate, Save and Cold are how long it stands still over a reboot of the host, or 0 for a fate that it may not have.
	Migrate, Save, Cold float64
	// Reboot is how long the host is away, and HostInterval the usual time between reboots, or 0 if none is planned.
	Reboot, HostInterval float64
	// Renewal prices the guest's own renewal and failure; see ServiceCosts.
	Renewal Costs
	// AgesInside says that only a boot of the guest cures it. Otherwise it is QEMU that ages, and every fate does.
	AgesInside bool
}

// Fate is one way to carry a guest over a reboot of the host.
type Fate struct {
	// Name is "migrate", "save" or "cold".
	Name           string
	Unavailability float64
}

// GuestPlan is what the server model advises for a guest.
type GuestPlan struct {
	// Fates has those allowed, the best first.
	Fates []Fate
	// Strategy is for the guest's own Target: a Fixed timer with the best renewal interval, if renewal is shown to pay.
	Strategy *Strategy
}

// SolveGuest ranks a guest's fates and finds its renewal interval. A cold start costs the most, but it also renews the guest.
// Of the policy it heeds only LeastInterval, and the name Forecast. Like Solve it is slow, but only for a guest that ages.
func SolveGuest(ctx context.Context, known learn.Knowledge, costs GuestCosts, policy Policy) (plan GuestPlan, err error) {
	plan.Strategy = &Strategy{Policy: Policy{Name: Fixed, LeastInterval: policy.LeastInterval}, Known: known, costs: costs.Renewal}
	ages, interval := known.Lifetime.Rising(), 0.0
	// With no reboot planned, the fates are compared as for a monthly one.
	period := cmp.Or(costs.HostInterval, 30*units.Day)
	for _, fate := range []struct {
		name      string
		technique server.Technique
		downtime  float64
	}{{"migrate", server.Migrate, costs.Migrate}, {"save", server.Warm, costs.Save}, {"cold", server.Cold, costs.Cold}} {
		if fate.downtime <= 0 {
			continue
		}
		down := fate.downtime / (period + fate.downtime)
		if ages && costs.AgesInside {
			result, err := server.Solve(ctx, costs.params(known, fate.technique, period))
			if err != nil {
				return plan, fmt.Errorf("cannot weigh the fate %s: %w", fate.name, err)
			}
			down = result.Unavailability
		}
		plan.Fates = append(plan.Fates, Fate{fate.name, down})
	}
	slices.SortStableFunc(plan.Fates, func(a, b Fate) int { return cmp.Compare(a.Unavailability, b.Unavailability) })
	if policy.Name == Forecast {
		plan.Strategy.Policy.Name = Forecast
	} else if ages {
		technique := server.Cold
		if costs.AgesInside && len(plan.Fates) > 0 && plan.Fates[0].Name != "cold" {
			technique = server.Warm
		}
		result, err := server.Solve(ctx, costs.params(known, technique, costs.HostInterval))
		if err != nil {
			return plan, fmt.Errorf("cannot find the renewal interval: %w", err)
		}
		// The model's lifetime has more early failures than a steep fit does, and would renew a guest that is still safe.
		const safe = 0.01
		if result.VMInterval > 0 {
			interval = max(result.VMInterval*units.Hour, known.Lifetime.Quantile(safe)/known.Speed.Usual)
		}
	}
	plan.Strategy.Policy.Interval = interval
	return plan, nil
}

// params splits the guest's mean life evenly over the model's two stages, which is as steep as its hazard can rise.
// The fixed costs count as outage.
func (c GuestCosts) params(known learn.Knowledge, technique server.Technique, hostInterval float64) server.Params {
	rate := func(seconds float64) float64 { return units.Hour / max(seconds, 0.01) }
	life, p := known.Lifetime, server.Default()
	p.Technique, p.VMInterval, p.VMMInterval = technique, nil, new(hostInterval/units.Hour)
	p.VMAgingRate = rate(life.Scale * math.Gamma(1+1/life.Shape) / known.Speed.Usual / 2)
	p.VMFailRate, p.VMMAgingRate = p.VMAgingRate, 0
	p.VMDetectRate, p.VMRepairRate = rate(c.Renewal.FailureCost), rate(c.Renewal.Failure.Fixed)
	p.VMRejuvenationRate = rate(c.Renewal.Rejuvenation.Fixed + c.Renewal.RejuvenationCost)
	p.VMMRejuvenationRate, p.VMRestartRate, p.VMMigrateRate = rate(c.Reboot), rate(c.Cold-c.Reboot), rate(c.Migrate/2)
	p.VMSuspendRate = rate((c.Save - c.Reboot) / 2)
	p.VMResumeRate = p.VMSuspendRate
	// A guest's epoch outlasts a save or a migration, and so does its timer.
	p.ClockStages, p.ClockMemory = 4, rewardnet.Resume
	return p
}
