package collector

import (
	"cmp"
	"os"
	"slices"
	"strings"

	"rejuvd/internal/target"
	"rejuvd/internal/unitname"
)

// collectOthers adds the units, containers and processes that no watch has found by name.
func (all *services) collectOthers(p *pass, c *census) {
	others := slices.DeleteFunc(slices.Clone(c.all), func(m *members) bool { return m.watched })
	slices.SortFunc(others, func(a, b *members) int { return compareAge(a.main.Process, b.main.Process) })
	sheets := make(map[target.ID]*sheet, len(all.sheets))
	for _, m := range others {
		id := m.owner.id
		// A watch's name stays its own, also while it finds nothing.
		reserved := id.Kind == target.Service && (isVirtualizationDaemon(id.Name) || slices.ContainsFunc(all.watched, func(s *service) bool { return s.watch.Name == id.Name }))
		if reserved || sheets[id] != nil {
			id = named(id.Kind, strings.TrimPrefix(m.owner.group, "/"))
		}
		var watch Watch
		if id == m.owner.id {
			watch = all.patternFor(p, m)
		}

		sheets[id] = renewed(all.sheets[id], m.main.instance(p))
		s := sheets[id]
		s.memoryLimit = watch.MemoryLimit
		s.fill(p, m)
		s.explain(p, m)
		if age := m.main.age(p.uptime); watch.Unit != "" || age >= p.longLived {
			p.Targets = append(p.Targets, Target{
				Name: id.String(), Instance: s.instance, Age: age, Process: m.main.Process, Unit: m.owner.unit, Readings: s.readings,
				Unlisted: watch.Unit == "", Pattern: watch.Unit,
			})
		}
	}
	all.sheets = sheets
}

// patternFor passes over a unit whose restart would also end a guest, another service or the agent.
func (all *services) patternFor(p *pass, m *members) Watch {
	at := slices.IndexFunc(all.patterns, func(w Watch) bool { return unitname.Matches(w.Unit, m.owner.unit) })
	self := cmp.Or(p.table.entries[os.Getpid()], &tableEntry{})
	namedItself := func(s *service) bool { return unitname.Matches(s.watch.Unit, m.owner.unit) }
	if at < 0 || m.divided || p.realProc && self.service == m || slices.ContainsFunc(all.watched, namedItself) {
		return Watch{}
	}
	return all.patterns[at]
}

// renewed gives each run a sheet of its own.
func renewed(s *sheet, instance string) *sheet {
	if s == nil || s.instance != instance {
		return &sheet{instance: instance}
	}
	return s
}

// explain takes what a service holds off the host's account.
func (s *sheet) explain(p *pass, m *members) {
	if _, counted := p.explained[m.main.PID]; counted {
		return
	}
	p.explained[m.main.PID] = s.share
}
