package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"rejuvd/agent/api"
)

var (
	powerState   = describe("power_state", "1 for what the host is doing: awake, busy, idle or going_down.", "state")
	powerWatts   = describe("power_watts", "The draw of the host (acpi), of its processors and memory (rapl), or an estimate.", "source")
	powerSpeed   = describe("power_speed", "1 for the performance state: slow, fast or as_found.", "speed")
	sleepStep    = describe("power_sleep_decision", "1 for what the agent will do about sleep, and into which state.", "step", "into")
	sleepTimeout = describe("power_idle_timeout_seconds", "How long the host must be idle before it sleeps. Absent for never.")
	sleeps       = describe("power_sleeps_total", "Times that the agent took the host down to save energy.")
	slept        = describe("power_slept_seconds_total", "Time that the host spent so.")
	saved        = describe("power_saved_estimate_joules", "Energy that those sleeps saved, net of the wake-ups. An estimate.")
)

func (out output) power(p *api.Power) {
	if p == nil {
		return
	}
	out.gauge(powerState, 1, p.State)
	out.gauge(powerWatts, p.Watts, p.Source)
	out.send(sleeps, prometheus.CounterValue, float64(p.Saved.Sleeps))
	out.send(slept, prometheus.CounterValue, p.Saved.SleptSeconds)
	out.gauge(saved, p.Saved.EstimatedJoules)
	if p.Speed != nil {
		out.gauge(powerSpeed, 1, p.Speed.State)
	}
	if p.Sleep != nil {
		out.gauge(sleepStep, 1, p.Sleep.Step, p.Sleep.Into)
		out.optional(sleepTimeout, p.Sleep.TimeoutSeconds)
	}
}
