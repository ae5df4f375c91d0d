package collector

import (
	"slices"

	"rejuvd/internal/qemu"
	"rejuvd/internal/target"
)

// members are the processes of one service: what its restart would end.
type members struct {
	// owner is the unit or container. It has no group for a process tree.
	owner cgroupOwner
	// main is the process that a watch found, or else the oldest.
	main      *tableEntry
	processes []*tableEntry
	zombies   []*tableEntry
	// watched is set if a watch, or the list of virtualization daemons, found it.
	watched bool
	// divided is set if its cgroup also holds a guest or another service.
	divided bool
}

// shells start programs that have nothing to do with each other.
var shells = []string{"sh", "bash", "dash", "ash", "zsh", "ksh", "fish", "csh", "tcsh"}

// census puts each process into one service.
type census struct {
	table *processTable
	// own is the cgroup of process 1. If it has an owner, that is the container which we run in.
	own string
	// byGroup has the units and containers, and byCommand the trees outside them.
	byGroup, byCommand map[string]*members
	all                []*members
}

func newCensus(table *processTable) *census {
	c := &census{table: table, byGroup: map[string]*members{}, byCommand: map[string]*members{}}
	if first := table.entries[1]; first != nil {
		c.own = c.ownerOf(first).group
	}
	return c
}

func (c *census) ownerOf(e *tableEntry) cgroupOwner {
	if g := e.limits.cgroup; g != nil && g.owner.group != c.own {
		return g.owner
	}
	return cgroupOwner{}
}

func (c *census) add(m *members) *members {
	c.all = append(c.all, m)
	return m
}

// claim makes a service of a watch's process. It has the whole cgroup if it is the main process
// of a unit or the first of a container, and otherwise its descendants.
func (c *census) claim(main *tableEntry, isMainOfUnit bool) *members {
	if main.placed == c.table.round {
		return main.service
	}
	m := c.add(&members{main: main, watched: true})
	main.service, main.placed = m, c.table.round
	owner, parent := c.ownerOf(main), c.table.parentOf(main)
	opensContainer := owner.id.Kind == target.Container && (parent == nil || c.ownerOf(parent) != owner)
	if (isMainOfUnit && owner.unit != "" || opensContainer) && c.byGroup[owner.group] == nil {
		m.owner, c.byGroup[owner.group] = owner, m
	}
	return m
}

// count places what no watch has claimed, and lists each service's members, the oldest first.
func (c *census) count() {
	for _, e := range c.table.entries {
		switch m := c.place(e); {
		case m == nil:
		case e.dead:
			m.zombies = append(m.zombies, e)
		default:
			m.processes = append(m.processes, e)
		}
	}
	for _, e := range c.table.entries {
		if m := c.byGroup[c.ownerOf(e).group]; m != nil && !e.ignored && e.service != m {
			m.divided = true
		}
	}
	for _, m := range c.all {
		slices.SortFunc(m.processes, func(a, b *tableEntry) int { return compareAge(a.Process, b.Process) })
		if m.main == nil {
			m.main = m.processes[0]
		}
	}
}

// place returns nil for a guest, and for what holds nothing.
func (c *census) place(e *tableEntry) *members {
	if e.placed == c.table.round {
		return e.service
	}
	e.service, e.placed = nil, c.table.round
	if !e.dead && (e.ignored || qemu.IsCommand(e.Command)) {
		return nil
	}
	var above *members
	parent := c.table.parentOf(e)
	if parent != nil {
		above = c.place(parent)
	}
	owner := c.ownerOf(e)
	descends := above != nil && above.owner.group == "" && c.ownerOf(parent) == owner && parent.PID != 1
	switch {
	case e.dead, descends && above.watched:
		e.service = above
	case owner.group != "":
		e.service = c.find(c.byGroup, owner.group, owner)
	case descends && parent.group == e.group && !slices.Contains(shells, parent.Command):
		e.service = above
	default:
		e.service = c.find(c.byCommand, e.holder, cgroupOwner{id: target.Parse(e.holder)})
	}
	return e.service
}

func (c *census) find(index map[string]*members, key string, owner cgroupOwner) *members {
	if index[key] == nil {
		index[key] = c.add(&members{owner: owner})
	}
	return index[key]
}

// holders breaks a figure down by process.
func (m *members) holders(figure func(*tableEntry) float64) (parts []Part, total float64) {
	for _, e := range m.processes {
		value := figure(e)
		total += value
		if len(m.processes) > 1 && value > 0 {
			parts = append(parts, Part{Name: e.holder, PID: e.PID, Value: value})
		}
	}
	return parts, total
}

// nearest finds the member that has used most of a limit which each process has for itself.
// figure gives a member's value and its limit, which is 0 for none. The result is nil if no value is known.
func (m *members) nearest(figure func(*tableEntry) (value, limit float64)) (member *tableEntry, value, limit float64) {
	most := 0.0
	for _, e := range m.processes {
		v, l := figure(e)
		share := v / noLimit
		if l > 0 {
			share = v / l
		}
		if share > most {
			member, value, limit, most = e, v, l, share
		}
	}
	return member, value, limit
}
