package collector

import (
	"cmp"
	"slices"

	"rejuvd/internal/units"
)

// serviceMemory is what a service holds and the kernel cannot drop, with each page counted once.
type serviceMemory struct {
	anonymous, swapped, pageTables float64
	shared, memfds, deleted        float64
	// Only a cgroup knows these.
	kernel, sockets, tmpfs float64
}

func (m serviceMemory) kinds() []Part {
	return slices.DeleteFunc([]Part{
		{Name: "anonymous memory", Value: m.anonymous + m.swapped},
		{Name: "page tables", Value: m.pageTables},
		{Name: "shared memory", Value: m.shared},
		{Name: "memfds", Value: m.memfds},
		{Name: "deleted files on a tmpfs", Value: m.deleted, Capped: true},
		{Name: "kernel memory", Value: m.kernel},
		{Name: "socket buffers", Value: m.sockets},
		{Name: "files on a tmpfs", Value: m.tmpfs, Capped: true},
	}, func(part Part) bool { return part.Value == 0 })
}

func (s *sheet) addMemory(p *pass, m *members) {
	charged, dir := m.charge(p)
	var held serviceMemory
	largest, threads := m.main, 0.0
	for _, e := range m.processes {
		e.inspection.sharesPages = len(m.processes) > 1 && !charged.known
		own := e.ownPages(p.table)
		held.anonymous, held.swapped, held.shared = held.anonymous+own.anonymous, held.swapped+own.swapped, held.shared+own.shared
		held.pageTables, threads = held.pageTables+own.pageTables, threads+e.threads
		if e.private() > largest.private() {
			largest = e
		}
	}
	for _, file := range s.deleted {
		if file.memfd {
			held.memfds += file.bytes
		} else if file.inMemory {
			held.deleted += file.bytes
		}
	}
	room := largest.limits.memoryRoom(p, largest.footprint)
	if charged.known {
		held.take(charged, slices.ContainsFunc(largest.limits.cgroup.memoryLimits, func(l cgroupLimit) bool { return l.dir == dir }))
	}
	s.share = share{
		memory:  held.anonymous + held.swapped + held.pageTables + cmp.Or(held.kernel, threads*kernelStack) + held.sockets,
		swapped: held.swapped, shared: held.shared + held.memfds + held.deleted, pageTables: held.pageTables, kernel: held.kernel,
	}

	r := Reading{Signal: "memory", Unit: units.Bytes, Edition: ofAllMembers}
	holders, _ := m.holders((*tableEntry).memory)
	r.Breakdown = &Breakdown{held.kinds(), holders}
	for _, kind := range r.Breakdown.Kinds {
		r.Value += kind.Value
	}
	if r.Limit = limitAt(r.Value, room); s.memoryLimit > 0 && (r.Limit == 0 || s.memoryLimit < r.Limit) {
		r.Limit = s.memoryLimit
	}
	// An allocator keeps some megabytes back. Under a tight limit, less matters.
	r.Negligible = negligibleBytes(8*mib, r.Limit)
	s.add(r)
}

func negligibleBytes(usual, limit float64) float64 {
	if limit > 0 {
		return min(usual, max(mib, limit/100))
	}
	return usual
}

// charge is not known unless the memory controller has a group for this service alone.
func (m *members) charge(p *pass) (c charge, dir string) {
	h := m.main.limits.cgroup.memory
	if m.owner.group == "" || m.divided || ownerOf(h.group).group != m.owner.group {
		return charge{}, ""
	}
	dir = h.mount + m.owner.group
	return p.chargeOf(dir, h.legacy), dir
}

// take prefers the cgroup's figures to the processes'. Files that it has written to a tmpfs outlive
// a restart, so they count only against a limit of its own, which a fresh cgroup starts clear of.
func (m *serviceMemory) take(c charge, limited bool) {
	m.anonymous, m.swapped = c.anonymous, min(m.swapped, c.swapped)
	m.pageTables, m.kernel, m.sockets = cmp.Or(c.pageTables, m.pageTables), c.kernel, c.sockets
	shared := max(0, c.shared+c.swapped-m.swapped-m.memfds-m.deleted)
	m.shared = min(m.shared, shared)
	if limited {
		m.tmpfs = shared - m.shared
	}
}

// ownPages is a process's part of the pages that it maps.
func (e *tableEntry) ownPages(table *processTable) footprint {
	own := e.footprint
	if known := e.held().proportions; known != nil {
		own.shared = min(own.shared, known.shared)
		if e.inspection.sharesPages {
			own.anonymous, own.swapped = max(0, own.anonymous-known.othersAnonymous), max(0, own.swapped-known.othersSwapped)
		}
	} else if parent := table.parentOf(e); parent != nil && e.inspection.found == nil && parent.service == e.service && parent.image == e.image {
		// A fresh fork has its parent's pages.
		own.anonymous, own.swapped = max(0, own.anonymous-parent.anonymous), max(0, own.swapped-parent.swapped)
	}
	own.shared = max(0, own.shared-e.held().mappedOpen)
	if e.held().servesGuest { // both grow as the guest touches its RAM
		own.shared, own.pageTables = 0, 0
	}
	return own
}

// memory is all that a process holds, whoever else does too.
func (e *tableEntry) memory() float64 {
	total := e.private() + e.pageTables + max(0, e.shared-e.held().mappedOpen)
	for _, file := range e.held().deleted {
		if file.inMemory {
			total += file.bytes
		}
	}
	return total
}

// deletedFiles has each file once, however many descriptors lead to it.
func (m *members) deletedFiles() (all []deletedFile) {
	for _, e := range m.processes {
		all = append(all, e.held().deleted...)
	}
	return distinctFiles(all)
}

// distinctFiles keeps the latest figure of a file that grows.
func distinctFiles(all []deletedFile) []deletedFile {
	slices.SortFunc(all, func(a, b deletedFile) int {
		return cmp.Or(cmp.Compare(a.device, b.device), cmp.Compare(a.inode, b.inode), cmp.Compare(b.bytes, a.bytes))
	})
	return slices.CompactFunc(all, func(a, b deletedFile) bool { return a.device == b.device && a.inode == b.inode })
}

// addDeletedFiles runs out with the file system that has most of them.
func (s *sheet) addDeletedFiles(_ *pass, m *members) {
	r, room, most := Reading{Signal: "deleted_files", Unit: units.Bytes}, unlimited, 0.0
	byDevice := map[uint64]float64{}
	for _, file := range s.deleted {
		if file.memfd {
			continue
		}
		r.Value += file.bytes
		if byDevice[file.device] += file.bytes; byDevice[file.device] > most {
			most, room = byDevice[file.device], file.room
		}
	}
	holders, _ := m.holders(func(e *tableEntry) (bytes float64) {
		for _, file := range e.held().deleted {
			bytes += file.bytes
		}
		return bytes
	})
	r.Limit, r.Breakdown = limitAt(r.Value, room), breakdown(nil, holders)
	r.Negligible = negligibleBytes(64*mib, r.Limit)
	s.addOnceSeen(r, r.Value > 0)
}
