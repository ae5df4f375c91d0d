package collector

import (
	"errors"

	"rejuvd/internal/units"
)

// descriptorCount is 0 while it is not known.
func (e *tableEntry) descriptorCount() float64 {
	if errors.Is(e.descriptorsErr, errTooManyToList) {
		return e.held().descriptors
	}
	return e.descriptors
}

func (s *sheet) addDescriptors(_ *pass, m *members) {
	holders, total := m.holders((*tableEntry).descriptorCount)
	s.share.descriptors = total
	member, count, limit := m.nearest(func(e *tableEntry) (float64, float64) { return e.descriptorCount(), e.limits.descriptors })
	if member != nil {
		r := countReading("descriptors", count, limit)
		r.Edition, r.Breakdown = ofAllMembers, breakdown(member.held().kinds, holders)
		s.add(r)
	}
}

// addTasks gives threads and zombies the same room, since each takes a process id.
func (s *sheet) addTasks(p *pass, m *members) {
	holders, threads := m.holders(func(e *tableEntry) float64 { return e.threads })
	room := unlimited
	for _, e := range m.processes {
		room = min(room, e.limits.taskRoom(p, e.user))
	}
	r := countReading("threads", threads, limitAt(threads, room))
	r.Edition, r.Breakdown = ofAllMembers, breakdown(nil, holders)
	s.add(r)

	unreaped := map[int]float64{}
	for _, zombie := range m.zombies {
		unreaped[zombie.parent]++
	}
	parents, zombies := m.holders(func(e *tableEntry) float64 { return unreaped[e.PID] })
	r = countReading("zombies", zombies, limitAt(zombies, room))
	r.Breakdown = breakdown(nil, parents)
	s.addOnceSeen(r, zombies > 1) // one is often a child that has only just ended
}

func (s *sheet) addMappings(p *pass, m *members) {
	holders, _ := m.holders(func(e *tableEntry) float64 { return e.held().mappings })
	member, count, limit := m.nearest(func(e *tableEntry) (float64, float64) { return e.held().mappings, p.table.limits.mappings })
	// Libraries, arenas and the stacks of a thread pool come to some hundreds.
	const negligible = 1000
	s.addOnceSeen(Reading{Signal: "mappings", Unit: units.Count, Value: count, Limit: limit, Negligible: negligible, Breakdown: breakdown(nil, holders)},
		member != nil && (m.watched || count > negligible/2))
}

// addAddressSpace counts only under a limit. Runtimes reserve terabytes that cost nothing.
func (s *sheet) addAddressSpace(_ *pass, m *members) {
	member, size, limit := m.nearest(func(e *tableEntry) (float64, float64) {
		if e.limits.data > 0 && (e.limits.addressSpace == 0 || e.data/e.limits.data > e.addressSpace/e.limits.addressSpace) {
			return e.data, e.limits.data
		}
		return e.addressSpace, e.limits.addressSpace
	})
	if member != nil && limit > 0 {
		holders, _ := m.holders(func(e *tableEntry) float64 { return e.addressSpace })
		s.add(Reading{Signal: "address_space", Unit: units.Bytes, Value: size, Limit: limit, Negligible: limit / 20, Breakdown: breakdown(nil, holders)})
	}
}

// addWatches takes the member with most, since a fork has its parent's inotify instances. Their limit is one for each user.
func (s *sheet) addWatches(p *pass, m *members) {
	holders, _ := m.holders(func(e *tableEntry) float64 { return e.held().watches })
	member, count, _ := m.nearest(func(e *tableEntry) (float64, float64) { return e.held().watches, 0 })
	r := Reading{Signal: "inotify_watches", Unit: units.Count, Value: count, Negligible: 256, Breakdown: breakdown(nil, holders)}
	if member != nil {
		r.Limit = limitAt(count, roomUnder(p.table.limits.watches, max(count, p.table.users[member.user].watches)))
	}
	s.addOnceSeen(r, count > r.Negligible/8)
}
