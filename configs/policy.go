package configs

import (
	"slices"
	"time"
)

// The objectives: the time that guests lose, or the time that the host is away.
const (
	ForGuests = "guests"
	ForHost   = "host"
)

// Policy is the [policy] table: when a rejuvenation is due though nothing is about to run out.
type Policy struct {
	Name          string   `toml:"name"`
	Interval      Duration `toml:"interval"`
	Deadline      Duration `toml:"deadline"`
	QuietGuests   int      `toml:"quiet_guests"`
	Reliability   float64  `toml:"reliability"`
	WeakestPart   bool     `toml:"weakest_part"`
	LeastInterval Duration `toml:"least_interval"`

	Objective   string   `toml:"objective"`
	RebootCost  Duration `toml:"reboot_cost"`
	RepairTime  Duration `toml:"repair_time"`
	FailureCost Duration `toml:"failure_cost"`

	PriorScale     Duration `toml:"prior_scale"`
	PriorShape     float64  `toml:"prior_shape"`
	PriorWeight    float64  `toml:"prior_weight"`
	PriorLoadPower float64  `toml:"prior_load_power"`
}

func defaultPolicy() Policy {
	return Policy{
		Name: "optimal", Reliability: 0.99, LeastInterval: Duration{7 * 24 * time.Hour},
		Objective: ForGuests, RebootCost: Duration{5 * time.Minute}, RepairTime: Duration{30 * time.Minute}, FailureCost: Duration{time.Hour},
		PriorWeight: 3,
	}
}

func (p Policy) validate(f *faults) {
	const table = "policy."
	f.oneOf(table+"name", p.Name, "optimal", "fixed", "variable", "idle", "two-threshold", "reliability", "forecast")
	// A key that would do nothing is most likely a forgotten name.
	onlyFor := func(key string, set bool, policies ...string) {
		f.unless(!set || slices.Contains(policies, p.Name), table+key,
			"%s has no effect under the policy %.40q; remove it, or set policy.name to one of %q", table+key, p.Name, policies)
	}
	onlyFor("interval", p.Interval.Duration != 0, "fixed", "variable", "idle", "two-threshold")
	onlyFor("deadline", p.Deadline.Duration != 0, "idle", "two-threshold")
	onlyFor("quiet_guests", p.QuietGuests != 0, "idle")
	onlyFor("reliability", p.Reliability != defaultPolicy().Reliability, "reliability")
	onlyFor("weakest_part", p.WeakestPart, "reliability")
	notBelow := func(key string, value Duration, otherKey string, other Duration) {
		f.unless(value.Duration == 0 || value.Duration >= other.Duration, table+key,
			"%s is %v, which is less than %s (%v); raise the one, or lower the other", table+key, value, table+otherKey, other)
	}
	notBelow("interval", p.Interval, "least_interval", p.LeastInterval)
	if p.Interval.Duration > 0 {
		notBelow("deadline", p.Deadline, "interval", p.Interval)
	} else {
		notBelow("deadline", p.Deadline, "least_interval", p.LeastInterval)
	}
	f.unless(p.QuietGuests >= 0, table+"quiet_guests", "policy.quiet_guests is %d; it must be 0 or more", p.QuietGuests)
	f.unless(p.Reliability > 0 && p.Reliability < 1, table+"reliability", "policy.reliability is %g; it must be between 0 and 1, like 0.99", p.Reliability)
	f.oneOf(table+"objective", p.Objective, ForGuests, ForHost)
	f.atLeast(table+"repair_time", p.RepairTime, time.Second)

	f.unless(p.PriorScale.Duration == 0 || p.PriorShape != 0, table+"prior_scale", "policy.prior_scale needs policy.prior_shape; add one, like 2")
	f.unless(p.PriorShape == 0 || p.PriorScale.Duration > 0, table+"prior_shape", `policy.prior_shape needs policy.prior_scale; add one, like "180d"`)
	f.unless(p.PriorShape == 0 || p.PriorShape >= 0.5 && p.PriorShape <= 10, table+"prior_shape",
		"policy.prior_shape is %g; it must be from 0.5 to 10, and above 1 for a host that ages", p.PriorShape)
	f.unless(p.PriorWeight >= 0.1 && p.PriorWeight <= 1e6, table+"prior_weight",
		"policy.prior_weight is %g; it counts failures, from 0.1 to 1000000", p.PriorWeight)
	f.unless(p.PriorLoadPower >= 0 && p.PriorLoadPower <= 4, table+"prior_load_power", "policy.prior_load_power is %g; it must be from 0 to 4", p.PriorLoadPower)
}
