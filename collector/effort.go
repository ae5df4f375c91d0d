package collector

import "rejuvd/internal/units"

// negligibleCores is processor time too little to matter.
const negligibleCores = 0.05

// effort is how hard a process works, and how often it is given work.
type effort struct {
	cpu, wakeups, calls rate
	// cores is -1 until two reads are in. events are its wake-ups, reads and writes a second.
	cores, events float64
}

func (f *effort) update(p *pass, e *tableEntry) {
	cores, ok := f.cpu.update(e.cpuSeconds, p.now)
	if f.cores = cores; !ok {
		f.cores = -1
	}
	f.events, _ = f.wakeups.update(e.wakeups, p.now)
	// The wake-ups are those of one thread. The calls are those of all.
	if e.threads > 1 && cores > 0 {
		text, _ := p.read(p.pidPath(e.PID, "io"))
		calls, _ := f.calls.update(keyed(text, "syscr:")+keyed(text, "syscw:"), p.now)
		f.events += calls
	}
}

// addEffort judges processor time against the work that came in, so that a busier service is not a slower one.
func (s *sheet) addEffort(_ *pass, m *members) {
	holders, cores := m.holders(func(e *tableEntry) float64 { return max(0, e.effort.cores) })
	if s.cores = cores; m.main.effort.cores < 0 || isVirtualizationDaemon(m.main.Command) {
		return
	}
	events := 1.0
	for _, e := range m.processes {
		events += e.effort.events
	}
	s.addOnceSeen(Reading{
		Signal: "cpu_per_event", Unit: units.Seconds, Value: cores / events, Negligible: negligibleCores / events, Breakdown: breakdown(nil, holders),
	}, cores >= negligibleCores/5)
}

// cpuReadings judges a virtualization daemon against its own load: it works for the host and for each guest.
func (s *sheet) cpuReadings(p *pass, m *members, h *hypervisor) []Reading {
	if m.main.effort.cores < 0 {
		return nil
	}
	readings := []Reading{contextReading("cpu", units.Ratio, s.cores)}
	if isVirtualizationDaemon(m.main.Command) && p.Guests != nil {
		load := float64(1 + len(h.last.Guests))
		readings = append(readings, Reading{Signal: "cpu_per_load", Unit: units.Ratio, Value: s.cores / load, Negligible: negligibleCores, Edition: ofAllMembers})
	}
	return readings
}
