package collector

import (
	"bytes"

	"rejuvd/internal/units"
)

// hostMemory is the host's memory in bytes. It is zero if it could not be read.
type hostMemory struct {
	total float64
	// held is in use, in RAM or swap, other than by caches and huge-page pools.
	held float64
	// headroom is what could still be had, in RAM or swap.
	headroom              float64
	swapTotal, swapUsed   float64
	slab, perCPU, vmalloc float64
	// arcMetadata is the part of the ZFS ARC that may sit in slab or vmalloc memory.
	arcMetadata float64
}

func readHostMemory(f *files) (hostMemory, error) {
	path := f.proc + "/meminfo"
	text, err := f.read(path)
	if err != nil {
		return hostMemory{}, err
	}
	size := func(key string) float64 { return keyed(text, key) * kib }
	m := hostMemory{
		total: size("MemTotal:"), headroom: size("MemAvailable:") + size("SwapFree:"),
		swapTotal: size("SwapTotal:"), swapUsed: size("SwapTotal:") - size("SwapFree:"),
		slab: size("SUnreclaim:"), perCPU: size("Percpu:"), vmalloc: size("VmallocUsed:"),
	}
	if m.total == 0 || after(text, "MemAvailable:") == nil {
		return hostMemory{}, malformed(path)
	}
	// Counting down from the total catches pages that a driver leaks, which no line of meminfo shows.
	caches := size("Active(file):") + size("Inactive(file):") + max(size("KReclaimable:"), size("SReclaimable:"))
	hugePages := max(size("Hugetlb:"), keyed(text, "HugePages_Total:")*size("Hugepagesize:"))
	swapped := m.swapUsed - size("SwapCached:") - size("Zswap:")
	guestPageTables := size("SecPageTables:")
	m.held = m.total - size("MemFree:") - size("Balloon:") - caches - hugePages - guestPageTables + swapped

	if text, err := f.read(f.proc + "/zoneinfo"); err == nil {
		m.held -= perCPUFreePages(text) * float64(pageSize)
	}
	// Each process counts a merged page as its own, though the host holds it once.
	for _, name := range []string{"pages_sharing", "ksm_zero_pages"} {
		merged, _ := f.number(f.sys + "/kernel/mm/ksm/" + name)
		m.held += merged * float64(pageSize)
	}
	if text, err := f.read(f.proc + "/spl/kstat/zfs/arcstats"); err == nil {
		arc := func(key string) float64 { value, _ := column(after(text, key), 1); return value }
		m.held -= arc("size")
		m.headroom += max(0, arc("size")-arc("c_min"))
		m.arcMetadata = max(0, arc("size")-arc("data_size"))
	}
	return m, nil
}

// perCPUFreePages counts the free pages that MemFree leaves out. They swing by
// hundreds of megabytes after a guest stops.
func perCPUFreePages(zoneinfo []byte) (pages float64) {
	for line := range bytes.Lines(zoneinfo) {
		if rest, ok := bytes.CutPrefix(bytes.TrimLeft(line, " "), []byte("count:")); ok {
			count, _ := column(rest, 0)
			pages += count
		}
	}
	return pages
}

// explainedTotal sums the guests and services, and counts the guests.
func (p *pass) explainedTotal() (total share, guests float64) {
	for _, s := range p.explained {
		total.memory += s.memory
		total.swapped += s.swapped
		total.descriptors += s.descriptors
		if s.guest {
			guests++
		}
	}
	return total, guests
}

// guestOverhead allows for what the kernel spends on a guest without charging its process.
const guestOverhead = 8 * mib

// reading is a use of memory that can grow until the host has none left.
func (m hostMemory) reading(signal string, value, negligible float64) Reading {
	value = max(0, value)
	return Reading{Signal: signal, Unit: units.Bytes, Value: value, Limit: value + m.headroom, Negligible: negligible}
}

func hostMemoryReadings(p *pass) []Reading {
	m := p.memory
	if m.total == 0 {
		return nil
	}
	explained, guests := p.explainedTotal()
	// Logins, timers and updates move a host's own memory by about this much.
	negligible := max(64*mib, m.total/200) + guests*guestOverhead
	readings := []Reading{m.reading("memory", m.held-explained.memory, negligible)}
	if m.swapTotal > 0 {
		readings = append(readings, m.reading("swap", m.swapUsed-explained.swapped, negligible))
	}
	return readings
}
