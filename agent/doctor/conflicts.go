package doctor

import (
	"context"
	"maps"
	"slices"
	"strings"

	"rejuvd/agent/runbook"
	"rejuvd/configs"
	"rejuvd/internal/unitname"
)

const guestsUnit = "libvirt-guests.service"

var (
	libvirtUnits = []string{"libvirtd.service", "virtqemud.service"}
	// managers are by the unit that runs on a hypervisor. Pacemaker leaves no mark on its guests, so only this finds it.
	managers = map[string]string{
		"pacemaker.service": "Pacemaker", "vdsmd.service": "oVirt",
		"nova-compute.service": "OpenStack", "openstack-nova-compute.service": "OpenStack", "cloudstack-agent.service": "CloudStack",
	}
)

func (e *exam) checkConflicts(ctx context.Context, n note) {
	wanted := slices.AppendSeq(append([]string{guestsUnit}, libvirtUnits...), maps.Keys(managers))
	running, err := e.running(ctx, wanted)
	if err != nil {
		n.add(Unknown, "cannot tell whether libvirt-guests or another manager runs: "+err.Error(),
			"if Pacemaker, OpenStack, oVirt or the like manages these guests, set hooks.drain and hooks.undrain")
		return
	}
	before := len(e.report.Findings)
	for _, unit := range running {
		switch manager := managers[unit]; {
		case unit == guestsUnit:
			n.about(unit).ok("libvirt-guests runs, and will find nothing to do: the agent empties the host before it reboots")
		case manager == "":
		case len(e.config.Hooks.Drain) > 0:
			n.about(unit).ok("%s runs here, and hooks.drain has it move its guests", manager)
		case e.config.Libvirt.URI != "":
			n.about(unit).add(e.whenRebooting(), manager+" runs here ("+unit+"), and would not be told of a reboot",
				"set hooks.drain and hooks.undrain, or keep the agent from rebooting with rejuvenation.budget = 0")
		}
	}
	for _, unit := range e.restartable(running) {
		if text := (runbook.Restarter{Units: e.units}).Collateral(ctx, unit); text != "" {
			e.denied(n.about(unit), e.whenActing(e.config.Restart.Budget), text, "check the unit with `systemctl status`")
		}
	}
	if len(e.report.Findings) == before {
		n.ok("neither libvirt-guests nor another manager runs, and no restart would stop another service")
	}
}

// running fails on a host without systemd, where an empty list would be misleading.
func (e *exam) running(ctx context.Context, units []string) ([]string, error) {
	if err := e.units.Reachable(ctx); err != nil {
		return nil, err
	}
	return e.units.Running(ctx, units)
}

// restartable lists the units that the agent may restart by itself. A [[watch]] has the last word on one of libvirt's.
func (e *exam) restartable(running []string) (units []string) {
	for _, unit := range libvirtUnits {
		name := strings.TrimSuffix(unit, ".service")
		overruled := slices.ContainsFunc(e.config.Watch, func(w configs.Watch) bool {
			return w.Unit == unit || w.Unit == name || (w.Name == name || w.Process == name) && (len(w.Restart) > 0 || w.ReportOnly)
		})
		if e.config.Restart.LibvirtDaemons && slices.Contains(running, unit) && !overruled {
			units = append(units, unit)
		}
	}
	for _, watch := range e.config.Watch {
		// These two re-execute themselves, and are never restarted.
		reexecutes := strings.HasPrefix(watch.Unit, "virtlogd") || strings.HasPrefix(watch.Unit, "virtlockd")
		if watch.Unit != "" && !unitname.IsPattern(watch.Unit) && len(watch.Restart) == 0 && !watch.ReportOnly && !reexecutes {
			units = append(units, watch.Unit)
		}
	}
	return units
}
