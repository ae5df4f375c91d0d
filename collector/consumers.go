package collector

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"rejuvd/internal/target"
)

// mostConsumers is how many processes, and how many slab caches, a scan reports.
const mostConsumers = 10

// largestSlabs returns nothing to any user but root.
func largestSlabs(f *files) []Consumer {
	text, _ := f.read(f.proc + "/slabinfo")
	sizes := parseSlabs(text)
	// Reclaimable caches and KSM's are no part of the host's memory, so they cannot account for its growth.
	var found []Consumer
	for _, c := range ranked(sizes) {
		if reclaimable, _ := f.number(f.sys + "/kernel/slab/" + c.Name + "/reclaim_account"); reclaimable == 0 && !strings.HasPrefix(c.Name, "ksm_") {
			found = append(found, Consumer{target.Slab.Named(c.Name).String(), c.Bytes})
		}
		if len(found) == mostConsumers {
			break
		}
	}
	return found
}

func parseSlabs(slabinfo []byte) map[string]float64 {
	sizes := map[string]float64{}
	for line := range bytes.Lines(slabinfo) {
		pagesPerSlab, okPages := column(line, 5)
		slabs, okSlabs := column(line, 14)
		if okPages && okSlabs {
			sizes[string(word(line, 0))] += pagesPerSlab * slabs * float64(pageSize)
		}
	}
	return sizes
}

// parseVmalloc sums the pages of each function that has asked for some.
func parseVmalloc(vmallocinfo []byte) map[string]float64 {
	sizes := map[string]float64{}
	for line := range bytes.Lines(vmallocinfo) {
		_, rest, _ := bytes.Cut(line, []byte(" pages="))
		if pages, ok := column(rest, 0); ok {
			caller, _, _ := bytes.Cut(word(line, 2), []byte{'+'})
			sizes[target.Vmalloc.Named(string(caller)).String()] += pages * float64(pageSize)
		}
	}
	return sizes
}

func largest(sizes map[string]float64) []Consumer {
	all := ranked(sizes)
	return all[:min(len(all), mostConsumers)]
}

func ranked(sizes map[string]float64) []Consumer {
	var all []Consumer
	for name, size := range sizes {
		if size > 0 {
			all = append(all, Consumer{name, size})
		}
	}
	slices.SortFunc(all, func(a, b Consumer) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Name, b.Name)) })
	return all
}
