package collector

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// services follows the watched services and the virtualization daemons.
type services struct {
	resolver   UnitResolver
	watched    []*service
	discovered map[string]*service
}

type service struct {
	tracked
	watch   Watch
	running bool

	lookup unitLookup
	// answered is set if the lookup's answer came in this round.
	answered bool
	// checked is the process for which systemd was last asked about its unit.
	checked Process
}

func newServices(watches []Watch, resolver UnitResolver) services {
	all := services{resolver: resolver, discovered: map[string]*service{}}
	for _, w := range watches {
		all.watched = append(all.watched, &service{watch: w})
	}
	return all
}

// askUnits spares systemd while a unit's process lives, except in scans.
func (all *services) askUnits(p *pass) {
	for _, s := range all.watched {
		if all.resolver != nil && s.watch.Unit != "" && (p.scan || !s.alive(p)) {
			s.lookup.ask(p, all.resolver, s.watch.Unit)
		}
	}
}

func (all *services) awaitUnits(p *pass) {
	for _, s := range all.watched {
		s.answered = s.lookup.await(p)
	}
}

func (all *services) collect(p *pass, h *hypervisor) {
	for _, s := range all.watched {
		p.source("watch:"+s.watch.Name, func() error {
			process, err := s.locate(p, all.resolver, h.last.ListenerPID)
			return all.read(p, h, s, process, err)
		})
	}
	p.source("daemons", func() error { return all.discover(p, h) })
}

// discover says nothing of a daemon that has gone: one that a socket activates exits when idle.
func (all *services) discover(p *pass, h *hypervisor) error {
	candidates := map[string][]Process{}
	for _, process := range p.table.matching(isVirtualizationDaemon) {
		candidates[process.Command] = append(candidates[process.Command], process)
	}
	found := make(map[string]*service, len(candidates))
	var problems []error
	for _, command := range slices.Sorted(maps.Keys(candidates)) {
		s := all.discovered[command]
		if s == nil {
			s = &service{watch: Watch{Name: command}}
		}
		process := p.choose(candidates[command], s.Process, h.last.ListenerPID)
		_, watched := p.explained[process.PID]
		if process.PID == 0 || watched || slices.ContainsFunc(all.watched, func(s *service) bool { return s.covers(command) }) {
			continue
		}
		found[command] = s
		if err := all.read(p, h, s, process, nil); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", command, err))
		}
	}
	all.discovered = found
	return errors.Join(problems...)
}

// read adds a service to the round, given what locating it came to.
func (all *services) read(p *pass, h *hypervisor, s *service, process Process, err error) error {
	name := target.Service.Named(s.watch.Name).String()
	if err == nil {
		if err = s.update(p, process); gone(err) {
			s.running = false
			return nil
		}
	}
	if s.running = err == nil; !s.running {
		if !errors.As(err, new(notRunning)) {
			p.Unread = append(p.Unread, name)
		}
		if errors.Is(err, errChanging) {
			return nil
		}
		return err
	}
	if _, counted := p.explained[s.PID]; !counted {
		p.explained[s.PID] = s.share()
	}

	sampled := s.target(p, name)
	sampled.Unit = s.unit(p, all.resolver)
	sampled.Readings = append(sampled.Readings, s.memoryReading(p))
	if err = s.addDescriptors(p, &sampled); gone(err) {
		err = nil
	}
	sampled.Readings = append(sampled.Readings, countReading("threads", s.threads, s.threadLimit(p)))
	sampled.Readings = append(sampled.Readings, s.cpuReadings(p, h)...)
	sampled.Answered, sampled.Silent = h.answered && h.serves(s.Process), h.silent && h.serves(s.Process)
	if sampled.Answered {
		sampled.Readings = append(sampled.Readings, h.responseReading())
	}
	p.Targets = append(p.Targets, sampled)
	return err
}

// unit asks systemd before it names one: a process that merely runs inside a
// service, as a child of cron does, must not get that service restarted.
func (s *service) unit(p *pass, resolver UnitResolver) string {
	if s.watch.Unit != "" || resolver == nil || s.limits.unit == "" {
		return s.watch.Unit
	}
	s.lookup.await(p)
	confirmed := func() bool { return s.lookup.unit == s.limits.unit && s.lookup.answer == answer[int]{value: s.PID} }
	if !s.checked.same(s.Process) || !confirmed() && (p.scan || s.runTime(p) <= settlingTime) {
		s.checked = s.Process
		s.lookup.ask(p, resolver, s.limits.unit)
		s.lookup.await(p)
	}
	if confirmed() {
		return s.limits.unit
	}
	return ""
}

func (s *service) memoryReading(p *pass) Reading {
	value := s.footprint.private()
	limit := s.memoryLimit(p, value)
	if configured := s.watch.MemoryLimit; configured > 0 && (limit == 0 || configured < limit) {
		limit = configured
	}
	// An allocator keeps some megabytes back. Under a tight limit, less matters.
	negligible := float64(8 * mib)
	if limit > 0 {
		negligible = min(negligible, max(mib, limit/100))
	}
	return Reading{Signal: "memory", Unit: units.Bytes, Value: value, Limit: limit, Negligible: negligible}
}

// cpuReadings judges CPU only where the load is known: a virtualization
// daemon works for the host and for each guest.
func (s *service) cpuReadings(p *pass, h *hypervisor) []Reading {
	cores, ok := s.cpu.update(s.cpuSeconds, p.now)
	if !ok {
		return nil
	}
	readings := []Reading{contextReading("cpu", units.Ratio, cores)}
	if isVirtualizationDaemon(s.Command) && p.Guests != nil {
		load := float64(1 + len(h.last.Guests))
		readings = append(readings, Reading{Signal: "cpu_per_load", Unit: units.Ratio, Value: cores / load, Negligible: 0.05})
	}
	return readings
}
