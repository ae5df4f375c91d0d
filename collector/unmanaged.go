package collector

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"rejuvd/internal/target"
)

// collectUnmanaged observes the machines that libvirt does not know, such as those of Proxmox.
func (g *guests) collectUnmanaged(p *pass, h *hypervisor) {
	managed := make(map[int]bool, len(g.known))
	for _, state := range g.known {
		managed[state.process.PID] = true
	}
	oldestFirst := func(a, b *emulator) int { return compareAge(a.Process, b.Process) }
	others := slices.DeleteFunc(slices.Collect(maps.Values(g.emulators)), func(e *emulator) bool {
		// While libvirt is away, a QEMU that looks like its own probably is.
		disowned := !e.byLibvirt || h.survey == nil || e.unlisted >= answersToDisown
		return managed[e.PID] || !e.isMachine || !disowned || e.err != nil || e.age(p.uptime) < p.longLived
	})
	slices.SortFunc(others, oldestFirst)
	taken := map[target.ID]bool{}
	for _, e := range others {
		id := named(target.QEMU, cmp.Or(e.name, strconv.Itoa(e.PID)))
		if taken[id] {
			id.Name += "." + strconv.Itoa(e.PID)
		}
		taken[id] = true
		sampled := e.target(p, id.String())
		sampled.Unlisted = true
		_ = e.addReadings(p, &sampled, g.isTurnOf(e)) // nobody asked for it, so a missing signal is no fault
		sampled.Readings = slices.DeleteFunc(sampled.Readings, func(r Reading) bool { return r.Context })
		p.Targets = append(p.Targets, sampled)
	}
}
