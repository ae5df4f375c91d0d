package collector

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"rejuvd/internal/target"
	"rejuvd/internal/unitname"
)

// services follows the watched services, the virtualization daemons, and all else that runs.
type services struct {
	resolver   UnitResolver
	watched    []*service
	discovered map[string]*service
	// patterns are the watches that stand for many units.
	patterns []Watch
	// sheets are those of the services that are neither watched by name nor discovered.
	sheets     map[target.ID]*sheet
	inspectors *inspectors
}

type service struct {
	tracked
	watch   Watch
	running bool
	// members is nil unless it runs in this round.
	members *members
	// mainOf is the unit whose main process it is, if any.
	mainOf string
	sheet  *sheet

	lookup unitLookup
	// answered is set if the lookup's answer came in this round.
	answered bool
	// checked is the process for which systemd was last asked about its unit.
	checked Process
}

func newServices(watches []Watch, resolver UnitResolver) services {
	all := services{resolver: resolver, inspectors: &inspectors{}}
	for _, w := range watches {
		if unitname.IsPattern(w.Unit) {
			all.patterns = append(all.patterns, w)
		} else {
			all.watched = append(all.watched, &service{watch: w})
		}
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
	c := newCensus(p.table)
	for _, s := range all.watched {
		p.source("watch:"+s.watch.Name, func() error {
			process, err := s.locate(p, all.resolver, h.last.ListenerPID)
			return all.follow(p, c, s, process, err)
		})
	}
	p.source("daemons", func() error { return all.discover(p, c, h) })
	p.source("services", func() error {
		all.inspectors.takeResults(p.table)
		c.count()
		for _, s := range all.watched {
			s.report(p, h)
		}
		for _, command := range slices.Sorted(maps.Keys(all.discovered)) {
			all.discovered[command].report(p, h)
		}
		all.collectOthers(p, c)
		all.inspectors.start(p)
		return nil
	})
}

// discover says nothing of a daemon that has gone: one that a socket activates exits when idle.
func (all *services) discover(p *pass, c *census, h *hypervisor) error {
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
		covered := func(s *service) bool { return s.running && s.PID == process.PID || s.covers(command) }
		if process.PID == 0 || slices.ContainsFunc(all.watched, covered) {
			continue
		}
		found[command] = s
		if err := all.follow(p, c, s, process, nil); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", command, err))
		}
	}
	all.discovered = found
	return errors.Join(problems...)
}

// follow reads a service's main process, given what locating it came to, and claims its members.
func (all *services) follow(p *pass, c *census, s *service, process Process, err error) error {
	name := target.Service.Named(s.watch.Name).String()
	s.members = nil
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
	main := p.table.entry(s.PID)
	p.table.reread(p, main)
	if main.ignored || !main.same(s.Process) {
		p.Unread = append(p.Unread, name)
		return nil
	}
	main.limits, s.mainOf = s.limits, s.unit(p, all.resolver)
	s.members = c.claim(main, s.mainOf != "")
	if err := main.descriptorsErr; err != nil && !gone(err) && !errors.Is(err, errTooManyToList) {
		return missing("descriptors", err)
	}
	return nil
}

// mostReadAtOnce bounds the members of a watched service that are read in every round. Others keep their own pace.
const mostReadAtOnce = 32

// report adds a service to the round, if it runs.
func (s *service) report(p *pass, h *hypervisor) {
	m, id := s.members, target.Service.Named(s.watch.Name)
	if m == nil {
		return
	}
	for _, e := range m.processes[:min(len(m.processes), mostReadAtOnce)] {
		p.table.reread(p, e)
	}
	m.processes = slices.DeleteFunc(m.processes, func(e *tableEntry) bool { return e.ignored })
	sampled := s.target(p, id.String())
	s.sheet = renewed(s.sheet, sampled.Instance)
	s.sheet.memoryLimit = s.watch.MemoryLimit
	s.sheet.fill(p, m)
	s.sheet.explain(p, m)

	sampled.Unit, sampled.Readings = s.mainOf, slices.Concat(s.sheet.readings, s.sheet.cpuReadings(p, m, h))
	sampled.Answered, sampled.Silent = h.answered && h.serves(s.Process), h.silent && h.serves(s.Process)
	if sampled.Answered {
		sampled.Readings = append(sampled.Readings, h.responseReading())
	}
	p.Targets = append(p.Targets, sampled)
}

// unit asks systemd before it names one: a process that merely runs inside a
// service, as a child of cron does, must not get that service restarted.
func (s *service) unit(p *pass, resolver UnitResolver) string {
	around := s.limits.cgroup.owner.unit
	if s.watch.Unit != "" || resolver == nil || around == "" {
		return s.watch.Unit
	}
	s.lookup.await(p)
	confirmed := func() bool { return s.lookup.unit == around && s.lookup.answer == answer[int]{value: s.PID} }
	if !s.checked.same(s.Process) || !confirmed() && (p.scan || s.runTime(p) <= settlingTime) {
		s.checked = s.Process
		s.lookup.ask(p, resolver, around)
		s.lookup.await(p)
	}
	if confirmed() {
		return around
	}
	return ""
}
