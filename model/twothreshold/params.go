// Package twothreshold models a group of hosts that rejuvenates by two thresholds of accepted work,
// and switches spare hosts off (Fakhrolmobasheri et al. 2018).
package twothreshold

import (
	"cmp"

	"rejuvd/model"
)

// Mode says what the group does with its hosts.
type Mode string

// The paper's modes 1, 2 and 3.
const (
	Power        Mode = "power"
	Rejuvenation Mode = "rejuvenation"
	Both         Mode = "both"
)

// Method is a way to find the steady state.
type Method string

// Auto is Exact up to the state limit, and Simulation beyond it.
const (
	Auto       Method = "auto"
	Exact      Method = "exact"
	Simulation Method = "simulation"
)

const (
	mostHosts     = 1000
	mostSlots     = 1000
	mostAge       = 10_000
	mostRequests  = 1_000_000
	mostMaxStates = 20_000_000
	// mostExactHosts bounds the size of a stored marking.
	mostExactHosts = 32
	mostEvents     = 2_000_000_000
	// Rates are kept where their products and ratios cannot overflow.
	leastRate, mostRate = 1e-12, 1e12
)

// Params describe the group, its load and how to solve it.
type Params struct {
	Mode          Mode `json:"mode" help:"power (switch spare hosts off), rejuvenation, or both"`
	Hosts         int  `json:"hosts" help:"the size of the group (N), up to 1000" unit:"hosts"`
	Slots         int  `json:"slots" help:"the most VMs that a host runs (M)" unit:"VMs"`
	SoftThreshold int  `json:"soft_threshold" help:"the age from which a host is rejuvenated if the others can take its VMs (T1)" unit:"units of work"`
	HardThreshold int  `json:"hard_threshold" help:"the age at which a host is rejuvenated in any case (T2)" unit:"units of work"`
	QueueCap      int  `json:"queue_cap" help:"the most requests that wait" unit:"requests"`
	SystemCap     int  `json:"system_cap" help:"the most requests in the whole group, running VMs included; 0 for no limit" unit:"requests"`
	AgedRefuses   bool `json:"aged_refuses" help:"in mode power, whether a host at the hard threshold takes no more VMs"`

	ArrivalRate                 float64 `json:"arrival_rate" help:"the rate of requests for a VM, to the whole group" unit:"per hour"`
	StartRate                   float64 `json:"start_rate" help:"the rate at which a waiting request is placed" unit:"per hour"`
	ServiceRate                 float64 `json:"service_rate" help:"the rate at which a running VM finishes" unit:"per hour"`
	MigrationRate               float64 `json:"migration_rate" help:"the rate at which a displaced VM is placed again" unit:"per hour"`
	MigrationFailureProbability float64 `json:"migration_failure_probability" help:"the chance that a migration must be tried again"`
	SmallShare                  float64 `json:"small_share" help:"the share of VMs that age a host by 1; the others age it by 2"`
	WakeRate                    float64 `json:"wake_rate" help:"the rate at which hosts are switched on while slots are short" unit:"per hour"`
	RejuvenationRate            float64 `json:"rejuvenation_rate" help:"the rate at which a rejuvenation ends" unit:"per hour"`
	FailureRatePerAge           float64 `json:"failure_rate_per_age" help:"a host's failure rate for each unit of its age" unit:"per hour"`
	RepairRate                  float64 `json:"repair_rate" help:"the rate at which a failed host is repaired" unit:"per hour"`
	HostWatts                   float64 `json:"host_watts" help:"the power of a host that is not off" unit:"watts"`
	VMWatts                     float64 `json:"vm_watts" help:"the power that each running VM adds" unit:"watts"`

	Method    Method `json:"method" help:"exact, simulation, or auto: exact up to max_states and 32 hosts, simulation beyond"`
	MaxStates int    `json:"max_states" help:"the state limit of the exact method; a million states take about 800 MB" unit:"states"`
	Seed      int    `json:"seed" help:"the seed of a simulation"`
	Events    *int   `json:"events" help:"the length of a simulation; left out, 4 million, or more if the group is slow to settle" unit:"events"`
}

// Default is the paper's case: mode 3 at ten requests an hour.
func Default() Params {
	return Params{
		Mode: Both, Hosts: 3, Slots: 3, SoftThreshold: 8, HardThreshold: 10,
		QueueCap: 5, SystemCap: 5, AgedRefuses: true,
		ArrivalRate: 10, StartRate: 120, ServiceRate: 0.5,
		MigrationRate: 1200, MigrationFailureProbability: 0.01, SmallShare: 2.0 / 3,
		WakeRate: 1440, RejuvenationRate: 30, FailureRatePerAge: 0.00139, RepairRate: 2,
		HostWatts: 100, VMWatts: 10,
		Method: Auto, MaxStates: 3_000_000, Seed: 1,
	}
}

func (p Params) validate() error {
	rate := func(key string, value float64) error {
		return cmp.Or(model.Positive(key, value), model.Within(key, value, leastRate, mostRate))
	}
	if p.MigrationFailureProbability == 1 {
		return model.BadParam("migration_failure_probability", "1 is impossible, as no migration would ever end; it must be below 1")
	}
	if p.FailureRatePerAge == 0 && p.gated() && (!p.rejuvenates() || p.SmallShare == 0) {
		return model.BadParam("failure_rate_per_age", "0 is impossible here, as only a failure frees a group whose hosts all refuse VMs; it must be above 0")
	}
	return cmp.Or(
		model.OneOf("mode", p.Mode, Power, Rejuvenation, Both),
		model.Within("hosts", p.Hosts, 1, mostHosts),
		model.Within("slots", p.Slots, 1, mostSlots),
		model.Within("soft_threshold", p.SoftThreshold, 0, mostAge),
		model.Within("hard_threshold", p.HardThreshold, 1, mostAge),
		model.Within("queue_cap", p.QueueCap, 1, mostRequests),
		model.Within("system_cap", p.SystemCap, 0, mostRequests),
		rate("arrival_rate", p.ArrivalRate),
		rate("start_rate", p.StartRate),
		rate("service_rate", p.ServiceRate),
		rate("migration_rate", p.MigrationRate),
		model.Within("migration_failure_probability", p.MigrationFailureProbability, 0, 1),
		model.Within("small_share", p.SmallShare, 0, 1),
		rate("wake_rate", p.WakeRate),
		rate("rejuvenation_rate", p.RejuvenationRate),
		model.Within("failure_rate_per_age", p.FailureRatePerAge, 0, mostRate),
		rate("repair_rate", p.RepairRate),
		model.Within("host_watts", p.HostWatts, 0, mostRate),
		model.Within("vm_watts", p.VMWatts, 0, mostRate),
		model.OneOf("method", p.Method, Auto, Exact, Simulation),
		model.Within("max_states", p.MaxStates, 1, mostMaxStates),
	)
}

func (p Params) rejuvenates() bool { return p.Mode != Power }
func (p Params) switchesOff() bool { return p.Mode != Rejuvenation }

// gated says whether the thresholds keep VMs off an old host.
func (p Params) gated() bool { return p.rejuvenates() || p.AgedRefuses }
