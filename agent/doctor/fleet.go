package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/membership"
	"rejuvd/internal/units"
)

func (e *exam) checkFleet(ctx context.Context, n note) {
	settings := e.config.Fleet
	if !settings.On() {
		n.off("this host takes turns with no other")
		return
	}
	if e.group, e.groupFault = e.visit(ctx, e.config); e.groupFault != nil {
		e.denied(n, Problem, e.groupFault.Error(), "start the coordinator, or correct [fleet], since no reboot begins without it")
		return
	}
	if settings.FleetLock != "" {
		n.add(Unknown, "the FleetLock server answers, but whether it grants slots cannot be asked without taking one",
			fmt.Sprintf("make sure that it knows the group %q", settings.Group))
		return
	}
	view, name := e.group.View, e.group.Name
	n.ok("etcd answers, and %s may read and write the group %q, which has %s", name, settings.Group, units.Counted(float64(len(view.Hosts)), "host"))
	if view.Hosts[name].Heard && errors.Is(e.daemonFailure, api.ErrNoDaemon) {
		n.about(name).add(Warning, "a host named "+name+" is heard from, though no daemon answers here", "if that lasts, give each host its own fleet.name")
	}
	for _, host := range slices.Sorted(maps.Keys(view.Hosts)) {
		if view.Hosts[host].State == "" {
			n.about(host).add(Warning, "the record of "+host+" is damaged or in a newer format, so that host takes no guests", "run the same version of rejuvd on every host")
		}
	}
	for _, holder := range slices.Sorted(maps.Keys(view.Slots)) {
		e.checkSlot(n.about(holder), holder)
	}
}

// checkSlot gives a holder that is rebooting the time that the group gives a host to come up.
func (e *exam) checkSlot(n note, holder string) {
	slot := e.group.View.Slots[holder]
	unlock, held := "`rejuvd fleet unlock "+holder+"`", time.Since(slot.Since)
	switch {
	case slot.Owner == "":
		n.add(Warning, "the slot of "+holder+" is damaged or in a newer format, and counts as held", "upgrade rejuvd here, or run "+unlock)
	case holder == e.group.Name && slot.Owner != e.group.Owner && membership.CheckNotes(e.config.StateDir) == nil:
		n.add(Problem, "the slot of "+holder+" was taken by another host of that name, or before its state folder was lost",
			"give each host its own fleet.name, or run "+unlock)
	case !e.group.View.Hosts[holder].Heard && held > e.config.Fleet.WakeTimeout.Duration:
		// How long it has been silent is known only to a daemon, which then reports a problem.
		n.add(Warning, fmt.Sprintf("%s took a slot %s ago, and is not heard from", holder, units.Span(held.Seconds())),
			"if it does not come back, see to its guests, and then run "+unlock)
	default:
		n.ok("%s has held a slot for %s, for a %s", holder, units.Span(max(held.Seconds(), 0)), slot.Purpose)
	}
}
