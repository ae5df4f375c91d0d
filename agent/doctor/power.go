package doctor

import (
	"context"
	"slices"
	"strings"

	"rejuvd/agent/energy"
	"rejuvd/configs"
	"rejuvd/internal/reason"
	"rejuvd/power"
	"rejuvd/scheduler"
)

func (e *exam) energy() energy.Host { return energy.Host{Config: e.config, World: e.power} }

func (e *exam) checkSleep(ctx context.Context, n note) {
	settings := e.config.Power
	var unable []scheduler.Reason
	var states []string
	try := func(state power.State, byPeer bool) {
		states = append(states, string(state))
		for _, why := range e.energy().Unable(ctx, state, byPeer) {
			if !reason.Is(why, reason.NewerFormat) && !slices.Contains(unable, why) { // the state files have a check of their own
				unable = append(unable, why)
			}
		}
	}
	if settings.SleepWhenIdle {
		try(power.State(settings.State), false)
	}
	// A host that nothing could wake only wakes the others.
	consolidates := e.config.Fleet.Consolidate && (settings.WakeOnLAN != "" || settings.WokenByBMC)
	if consolidates || settings.SleepWhenIdle && settings.OffWhenDue {
		try(power.Off, consolidates)
	}
	if states == nil {
		n.off("the agent never takes the host down to save energy; " + offered(power.Sys(settings.Sysfs)))
		return
	}
	for _, why := range unable {
		if reason.Is(why, reason.NoWayDown) {
			e.denied(n, Problem, why.Text, "choose another power.state, or set power.down to a command")
		} else {
			n.quote(Problem, why.Text, "enable it in the firmware, or choose another way to wake the host in [power]")
		}
	}
	if unable == nil {
		n.ok("the host has a way to go down (%s), and to be woken", strings.Join(slices.Compact(states), ", "))
	}
	if settings.WokenByBMC {
		n.add(Unknown, "whether the BMC wakes the host cannot be seen from within it", "try that once, while somebody can reach the host")
	}
}

func offered(sys power.Sys) string {
	var has []string
	for _, state := range []power.State{power.Suspend, power.Hibernate} {
		if sys.Supports(state) == nil {
			has = append(has, string(state))
		}
	}
	if sys.CheckAlarm() == nil {
		has = append(has, "a wake alarm")
	}
	if has == nil {
		return "it offers no sleep state and no wake alarm"
	}
	return "it offers " + strings.Join(has, ", ")
}

func (e *exam) checkSpeed(ctx context.Context, n note) {
	const turnOff = `set power.speed = "off"`
	control := e.config.Power.Speed
	if control == configs.SpeedOff {
		n.off("the performance settings are left alone, so tuned or the like may run")
		return
	}
	if err := power.Sys(e.config.Power.Sysfs).Offers(power.Control(control)); err != nil {
		n.quote(Problem, err.Error(), "choose the other control, or "+turnOff)
		return
	}
	rivals, err := e.running(ctx, power.Rivals())
	for _, rival := range rivals {
		n.about(rival).add(Problem, rival+" owns the performance settings, so the agent leaves them alone", "stop it, or "+turnOff)
	}
	if err != nil {
		n.add(Unknown, control+" is offered, but there is no telling whether tuned or the like runs: "+err.Error(), "if one does, stop it, or "+turnOff)
	} else if len(rivals) == 0 {
		n.ok("%s is offered, and no other program owns it", control)
	}
}
