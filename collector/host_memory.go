package collector

import (
	"rejuvd/internal/resource"
	"rejuvd/internal/units"
)

// less leaves the memory that the host itself answers for: none that a guest, a service or a tmpfs holds.
func (m hostMemory) less(explained share, tmpfs, unbacked float64) hostMemory {
	m.swapUsed = max(0, m.swapUsed-explained.swapped)
	// A page can be both a service's and a tmpfs's, so no more is taken off than there is.
	resident := min(m.shared, tmpfs+explained.shared)
	swapped := min(m.swapUsed, tmpfs+explained.shared-resident)
	m.shared, m.swapUsed = m.shared-resident, m.swapUsed-swapped
	m.anonymous += m.stacks - (explained.memory - explained.swapped - explained.pageTables - explained.kernel)
	m.pageTables -= explained.pageTables
	m.slab -= explained.kernel
	m.held -= explained.memory + resident + swapped + min(m.unmapped, unbacked)
	return m
}

func (m hostMemory) readings(guests float64) []Reading {
	if m.total == 0 {
		return nil
	}
	// Logins, timers and updates move a host's own memory by about this much.
	negligible := max(64*mib, m.total/200) + guests*guestOverhead
	readings := []Reading{m.reading("memory", m.held, negligible)}
	if m.swapTotal > 0 {
		swap := m.reading("swap", m.swapUsed, negligible)
		swap.Cure, swap.Advice = ByHand, "Swap fills under pressure from any source. Look at whose memory ages, or run fewer guests."
		readings = append(readings, swap)
	}
	return readings
}

// kinds splits up what the kernel's own signals leave of the host's memory.
func (m hostMemory) kinds(detached float64) []Reading {
	if m.total == 0 {
		return nil
	}
	kind := func(name resource.Name, size float64) Reading {
		return contextReading(string(name), units.Bytes, max(0, size))
	}
	return []Reading{
		kind(resource.ProcessMemory, m.anonymous),
		kind(resource.PageTableMemory, m.pageTables),
		kind(resource.SharedMemory, m.shared-detached),
		kind(resource.DetachedMemory, detached),
		kind(resource.DriverMemory, m.held-m.anonymous-m.pageTables-m.shared-m.swapUsed-m.slab-m.perCPU-m.vmalloc),
	}
}

// unbacked is the guests' RAM that QEMU has no page for, as after a balloon has taken it.
func (g *guests) unbacked() (size float64) {
	for _, e := range g.emulators {
		backed := e.footprint.private() + e.footprint.shared
		if e.own != nil {
			backed -= e.own.value
		}
		size += max(0, float64(e.ram)-backed)
	}
	return size
}
