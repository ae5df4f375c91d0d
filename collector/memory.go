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
	headroom float64
	// swapUsed leaves out the pages that are back in RAM, though they keep their place in swap.
	swapTotal, swapUsed float64
	// anonymous counts a merged page once for each process, as they do.
	anonymous, shared, pageTables, stacks float64
	// unmapped is anonymous memory that the kernel has yet to take back from huge pages that were given up in part.
	unmapped              float64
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
		swapTotal: size("SwapTotal:"), swapUsed: max(0, size("SwapTotal:")-size("SwapFree:")-size("SwapCached:")),
		anonymous: size("AnonPages:"), shared: size("Shmem:"), pageTables: size("PageTables:"), stacks: size("KernelStack:"),
		slab: size("SUnreclaim:"), perCPU: size("Percpu:"), vmalloc: size("VmallocUsed:"),
	}
	if m.total == 0 || after(text, "MemAvailable:") == nil {
		return hostMemory{}, malformed(path)
	}
	// Counting down from the total catches pages that a driver leaks, which no line of meminfo shows.
	caches := size("Active(file):") + size("Inactive(file):") + max(size("KReclaimable:"), size("SReclaimable:"))
	hugePages := max(size("Hugetlb:"), keyed(text, "HugePages_Total:")*size("Hugepagesize:"))
	swapped := m.swapUsed - size("Zswap:")
	guestPageTables := size("SecPageTables:")
	m.held = m.total - size("MemFree:") - size("Balloon:") - caches - hugePages - guestPageTables + swapped
	// Locked files alone make up a little, which is not worth a closer look.
	if unmapped := size("Active(anon):") + size("Inactive(anon):") + size("Mlocked:") - m.anonymous - m.shared; unmapped > 16*mib {
		m.unmapped = min(unmapped, f.deferredSplits())
	}

	if text, err := f.read(f.proc + "/zoneinfo"); err == nil {
		m.held -= perCPUFreePages(text) * float64(pageSize)
	}
	merged, bookkeeping := f.samePageMerging()
	m.held, m.anonymous, m.slab = m.held+merged-bookkeeping, m.anonymous+merged, m.slab-bookkeeping
	if text, err := f.read(f.proc + "/spl/kstat/zfs/arcstats"); err == nil {
		arc := func(key string) float64 { value, _ := column(after(text, key), 1); return value }
		m.held -= arc("size")
		m.headroom += max(0, arc("size")-arc("c_min"))
		m.arcMetadata = max(0, arc("size")-arc("data_size"))
	}
	return m, nil
}

// deferredSplits bounds what huge pages can hold unmapped. Beyond that, unmapped pages are a driver's leak.
func (f *files) deferredSplits() float64 {
	size, _ := f.number(f.sys + "/kernel/mm/transparent_hugepage/hpage_pmd_size")
	text, _ := f.read(f.proc + "/vmstat")
	return keyed(text, "thp_deferred_split_page") * size
}

// samePageMerging returns what KSM saves, which each process still counts as its own, and the slab that it spends.
// Pages that it merged with the zero page are in no process's count.
func (f *files) samePageMerging() (merged, bookkeeping float64) {
	const recordSize = 64
	pages := func(name string) float64 { n, _ := f.number(f.sys + "/kernel/mm/ksm/pages_" + name); return n }
	sharing, unshared := pages("sharing"), pages("unshared")
	if run, _ := f.number(f.sys + "/kernel/mm/ksm/run"); run == 0 && sharing+unshared == 0 {
		return 0, 0
	}
	// There is a record for each page that it has scanned, and another for each that is shared.
	return sharing * float64(pageSize), recordSize * (sharing + unshared + pages("volatile") + 2*pages("shared"))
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
		total.shared += s.shared
		total.pageTables += s.pageTables
		total.kernel += s.kernel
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
	return Reading{Signal: signal, Unit: units.Bytes, Value: value, Limit: value + m.headroom, Negligible: negligible, Edition: 1}
}
