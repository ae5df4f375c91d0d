// Package group simulates a fleet of hosts under a daily load, driven by the real scheduler/placement.
// Hosts age by the guests that they accept and fail by their age, as in Fakhrolmobasheri et al. 2018.
package group

import (
	"cmp"
	"math"

	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/scheduler/placement"
)

// Params describe the fleet, its load and its rules.
type Params struct {
	Hosts int `json:"hosts" help:"the size of the fleet, up to 10000" unit:"hosts"`
	Slots int `json:"slots" help:"the most guests on a host; all guests have one size" unit:"guests"`

	Load       float64 `json:"load" help:"the mean share of all slots that is asked for"`
	Swing      float64 `json:"swing" help:"how far arrivals rise above their mean each day, and fall below it, as a share of it"`
	GuestHours float64 `json:"guest_hours" help:"the mean life of a guest" unit:"hours"`
	Patience   float64 `json:"patience" help:"how long a guest waits for room before it counts as refused" unit:"minutes"`

	HardThreshold     int     `json:"hard_threshold" help:"the age at which a host is due (T2)" unit:"guests accepted"`
	SoftThreshold     int     `json:"soft_threshold" help:"the age from which it is rejuvenated if the reserve allows (T1)" unit:"guests accepted"`
	FailureRatePerAge float64 `json:"failure_rate_per_age" help:"a host's failure rate for each unit of its age" unit:"per hour"`
	RepairHours       float64 `json:"repair_hours" help:"the time to repair a host that failed, or did not wake" unit:"hours"`
	WakeFailure       float64 `json:"wake_failure" help:"the chance that a host does not wake"`

	EmptyMinutes  float64 `json:"empty_minutes" help:"the time to empty a host and power it down" unit:"minutes"`
	RebootMinutes float64 `json:"reboot_minutes" help:"the time to empty a host and reboot it" unit:"minutes"`
	WakeMinutes   float64 `json:"wake_minutes" help:"the time to wake; a host is given three times that" unit:"minutes"`
	StepMinutes   float64 `json:"step_minutes" help:"the time between decisions; other times are rounded up to it" unit:"minutes"`

	MaxDown       *int    `json:"max_down" help:"the most hosts that are emptied or rebooted at once; left out, 2% of them" unit:"hosts"`
	Reserve       *int    `json:"reserve" help:"the free slots below which hosts are woken; left out, 2% of them, and at least one host's" unit:"slots"`
	Margin        *int    `json:"margin" help:"the further free slots that must remain for a host to be powered down; left out, half the reserve" unit:"slots"`
	SettleMinutes float64 `json:"settle_minutes" help:"how long no host is powered down after one woke" unit:"minutes"`

	HostWatts  float64 `json:"host_watts" help:"the power of a host that is not off" unit:"watts"`
	GuestWatts float64 `json:"guest_watts" help:"the power that each guest adds" unit:"watts"`
	OffWatts   float64 `json:"off_watts" help:"the power of a host that is off" unit:"watts"`
}

// Default is a half-loaded fleet whose hosts would be due after about a month. The watts of hosts
// and guests are the paper's. The rest is an illustration.
func Default() Params {
	return Params{
		Hosts: 1000, Slots: 16, Load: 0.5, Swing: 0.8, GuestHours: 6, Patience: 10,
		HardThreshold: 1000, SoftThreshold: 800, FailureRatePerAge: 1e-7, RepairHours: 4, WakeFailure: 0.001,
		EmptyMinutes: 5, RebootMinutes: 10, WakeMinutes: 5, StepMinutes: 5, SettleMinutes: 60,
		HostWatts: 100, GuestWatts: 10, OffWatts: 5,
	}
}

func (p Params) validate(years float64) error {
	const day, mostWatts, mostWork = 24 * 60, 1e6, 5e9
	rules := p.rules(Both)
	if err := cmp.Or(
		model.Within("hosts", p.Hosts, 1, 10_000),
		model.Within("slots", p.Slots, 1, 1000),
		model.Within("load", p.Load, 0, 2),
		model.Within("swing", p.Swing, 0, 1),
		model.Within("guest_hours", p.GuestHours, 0.1, 1e6),
		model.Within("patience", p.Patience, 0, day),
		model.Within("hard_threshold", p.HardThreshold, 1, math.MaxInt32),
		model.Within("soft_threshold", p.SoftThreshold, 1, p.HardThreshold),
		model.Within("failure_rate_per_age", p.FailureRatePerAge, 0, 1),
		model.Within("repair_hours", p.RepairHours, 0, 1e6),
		model.Within("wake_failure", p.WakeFailure, 0, 1),
		model.Within("empty_minutes", p.EmptyMinutes, 0, day),
		model.Within("reboot_minutes", p.RebootMinutes, 0, day),
		model.Within("wake_minutes", p.WakeMinutes, 0, day),
		model.Within("step_minutes", p.StepMinutes, 0.1, 60),
		model.Within("max_down", rules.MaxDown, 1, p.Hosts),
		model.Within("reserve", rules.Reserve, 0, 1e7),
		model.Within("margin", rules.Margin, 0, 1e7),
		model.Within("settle_minutes", p.SettleMinutes, 0, 365*day),
		model.Within("host_watts", p.HostWatts, 0, mostWatts),
		model.Within("guest_watts", p.GuestWatts, 0, mostWatts),
		model.Within("off_watts", p.OffWatts, 0, p.HostWatts),
		model.Positive("years", years),
	); err != nil {
		return err
	}
	const stepOverhead = 50
	perYear := float64(p.Hosts+stepOverhead)*units.Year/p.span() + 10*p.arrivalRate()*units.Year
	if years*perYear > mostWork {
		return model.BadParam("years", "%v would take too long for this fleet; the most is %.3g, or more with a larger step_minutes", years, mostWork/perYear)
	}
	return nil
}

func (p Params) span() float64 { return p.StepMinutes * units.Minute }

// lasts rounds minutes up to whole steps, and gives seconds.
func (p Params) lasts(minutes float64) float64 {
	return max(1, math.Ceil(minutes/p.StepMinutes)) * p.span()
}

// arrivalRate is the day's mean, per second.
func (p Params) arrivalRate() float64 {
	return p.Load * float64(p.Hosts*p.Slots) / (p.GuestHours * units.Hour)
}

// rules are those of an agent, with room in slots.
func (p Params) rules(mode Mode) placement.Rules {
	const fiftieth = 50
	reserve := *cmp.Or(p.Reserve, new(max(p.Slots, p.Hosts*p.Slots/fiftieth)))
	consolidate := mode == Power || mode == Both
	return placement.Rules{
		PowerDown: consolidate, Rejuvenate: consolidate,
		MaxDown: *cmp.Or(p.MaxDown, new(max(1, p.Hosts/fiftieth))), MinAwake: 2,
		Reserve: float64(reserve), Margin: float64(*cmp.Or(p.Margin, new(reserve/2))), Settle: p.SettleMinutes * units.Minute,
		WakeTimeout: 3 * p.lasts(p.WakeMinutes), RetryWake: 6 * units.Hour,
	}
}
