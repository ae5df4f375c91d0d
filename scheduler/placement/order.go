package placement

import (
	"iter"
	"strings"
)

// inOrder yields hosts from the least, reordering the slice. Callers mostly want
// a few of many, for which a heap is far cheaper than a sort.
func inOrder(hosts []*Host, compare func(a, b *Host) int) iter.Seq[*Host] {
	return func(yield func(*Host) bool) {
		sink := func(i int) {
			for child := 2*i + 1; child < len(hosts); i, child = child, 2*child+1 {
				if child+1 < len(hosts) && compare(hosts[child+1], hosts[child]) < 0 {
					child++
				}
				if compare(hosts[child], hosts[i]) >= 0 {
					return
				}
				hosts[i], hosts[child] = hosts[child], hosts[i]
			}
		}
		for i := len(hosts)/2 - 1; i >= 0; i-- {
			sink(i)
		}
		for len(hosts) > 0 && yield(hosts[0]) {
			last := len(hosts) - 1
			hosts[0], hosts = hosts[last], hosts[:last]
			sink(0)
		}
	}
}

func byName(a, b *Host) int { return strings.Compare(a.Name, b.Name) }

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
