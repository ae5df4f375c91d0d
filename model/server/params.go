// Package server is the availability of one VMM and one VM that age, under cold, warm or migrate
// rejuvenation (Tayachi et al. 2019, after Machida et al. 2010).
package server

import (
	"cmp"

	"rejuvd/model"
	"rejuvd/model/rewardnet"
)

// Technique is what becomes of the VM while the VMM is rejuvenated.
type Technique string

// The techniques shut the VM down, suspend it, or run it on another host.
const (
	Cold    Technique = "cold"
	Warm    Technique = "warm"
	Migrate Technique = "migrate"
)

// Host describes the server, apart from its load.
type Host struct {
	Technique Technique `json:"technique" help:"what becomes of the VM while the VMM is rejuvenated: cold, warm or migrate"`

	VMAgingRate        float64  `json:"vm_aging_rate" help:"how fast a fresh VM becomes aged" unit:"per hour"`
	VMFailRate         float64  `json:"vm_fail_rate" help:"how fast an aged VM fails" unit:"per hour"`
	VMDetectRate       float64  `json:"vm_detect_rate" help:"how fast a failed VM is noticed" unit:"per hour"`
	VMRepairRate       float64  `json:"vm_repair_rate" help:"how fast the VM is then repaired" unit:"per hour"`
	VMRejuvenationRate float64  `json:"vm_rejuvenation_rate" help:"how fast the VM is rejuvenated" unit:"per hour"`
	VMRestartRate      float64  `json:"vm_restart_rate" help:"how fast a stopped VM starts" unit:"per hour"`
	VMShutdownRate     float64  `json:"vm_shutdown_rate" help:"how fast the VM shuts down (cold)" unit:"per hour"`
	VMMigrateRate      float64  `json:"vm_migrate_rate" help:"how fast the VM moves, each way, during which it is down (migrate)" unit:"per hour"`
	VMSuspendRate      float64  `json:"vm_suspend_rate" help:"how fast the VM is suspended (warm)" unit:"per hour"`
	VMResumeRate       float64  `json:"vm_resume_rate" help:"how fast the VM is resumed (warm)" unit:"per hour"`
	VMInterval         *float64 `json:"vm_interval" help:"the time between rejuvenations of the VM; 0 is never, and null finds the best" unit:"hours"`

	VMMAgingRate        float64  `json:"vmm_aging_rate" help:"how fast a fresh VMM becomes aged" unit:"per hour"`
	VMMFailRate         float64  `json:"vmm_fail_rate" help:"how fast an aged VMM fails" unit:"per hour"`
	VMMDetectRate       float64  `json:"vmm_detect_rate" help:"how fast a failed VMM is noticed" unit:"per hour"`
	VMMRepairRate       float64  `json:"vmm_repair_rate" help:"how fast the VMM is then repaired" unit:"per hour"`
	VMMRejuvenationRate float64  `json:"vmm_rejuvenation_rate" help:"how fast the VMM is rejuvenated" unit:"per hour"`
	VMMInterval         *float64 `json:"vmm_interval" help:"the time between rejuvenations of the VMM; 0 is never, and null finds the best" unit:"hours"`

	ClockStages int              `json:"clock_stages" help:"the Erlang stages of each clock; more come closer to a fixed interval" unit:"stages"`
	ClockMemory rewardnet.Memory `json:"clock_memory" help:"what a clock does after its VM or VMM was down: restart or resume"`
}

// Params are the model's inputs.
type Params struct {
	Host
	AgingFactor float64 `json:"aging_factor" help:"multiplies both aging rates; the power model gives it for a load"`
}

// Default is the paper's own case.
func Default() Params {
	return Params{AgingFactor: 1, Host: Host{
		Technique:   Cold,
		VMAgingRate: 1.0 / 168, VMFailRate: 1.0 / 72, VMDetectRate: 12, VMRepairRate: 2, VMRejuvenationRate: 60,
		VMRestartRate: 120, VMShutdownRate: 120, VMMigrateRate: 3600, VMSuspendRate: 45000, VMResumeRate: 4500,
		VMMAgingRate: 1.0 / 720, VMMFailRate: 1.0 / 168, VMMDetectRate: 12, VMMRepairRate: 1, VMMRejuvenationRate: 30,
		VMInterval: new(24.0), VMMInterval: new(168.0), ClockStages: 10, ClockMemory: rewardnet.Restart,
	}}
}

// mostStages makes about 1.2 million states.
const mostStages = 200

// Validate names the first key whose value is impossible.
func (h Host) Validate() error {
	transit := map[Technique]error{
		Cold:    rewardnet.Positive("vm_shutdown_rate", h.VMShutdownRate),
		Warm:    cmp.Or(rewardnet.Positive("vm_suspend_rate", h.VMSuspendRate), rewardnet.Positive("vm_resume_rate", h.VMResumeRate)),
		Migrate: rewardnet.Positive("vm_migrate_rate", h.VMMigrateRate),
	}
	return cmp.Or(
		model.OneOf("technique", h.Technique, Cold, Warm, Migrate),
		transit[h.Technique],
		rewardnet.NotNegative("vm_shutdown_rate", h.VMShutdownRate),
		rewardnet.NotNegative("vm_suspend_rate", h.VMSuspendRate),
		rewardnet.NotNegative("vm_resume_rate", h.VMResumeRate),
		rewardnet.NotNegative("vm_migrate_rate", h.VMMigrateRate),
		rewardnet.NotNegative("vm_aging_rate", h.VMAgingRate),
		rewardnet.NotNegative("vm_fail_rate", h.VMFailRate),
		rewardnet.Positive("vm_detect_rate", h.VMDetectRate),
		rewardnet.Positive("vm_repair_rate", h.VMRepairRate),
		rewardnet.Positive("vm_rejuvenation_rate", h.VMRejuvenationRate),
		rewardnet.Positive("vm_restart_rate", h.VMRestartRate),
		rewardnet.NotNegative("vm_interval", *cmp.Or(h.VMInterval, new(0.0))),
		rewardnet.NotNegative("vmm_aging_rate", h.VMMAgingRate),
		rewardnet.NotNegative("vmm_fail_rate", h.VMMFailRate),
		rewardnet.Positive("vmm_detect_rate", h.VMMDetectRate),
		rewardnet.Positive("vmm_repair_rate", h.VMMRepairRate),
		rewardnet.Positive("vmm_rejuvenation_rate", h.VMMRejuvenationRate),
		rewardnet.NotNegative("vmm_interval", *cmp.Or(h.VMMInterval, new(0.0))),
		model.Within("clock_stages", h.ClockStages, 1, mostStages),
		model.OneOf("clock_memory", h.ClockMemory, rewardnet.Restart, rewardnet.Resume),
	)
}
