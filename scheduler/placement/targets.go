package placement

import (
	"cmp"
	"slices"
)

// Targets names a host for each of the guests of the host called from, given their sizes, or ""
// where none has room. It fills the most loaded peers first, with the largest guests first, and
// leaves peers that are due for rejuvenation for last, so that guests seldom move twice.
func Targets(hosts []Host, from string, guests []float64) []string {
	targets := make([]string, len(guests))
	if len(guests) == 0 {
		return targets
	}
	homeless := make([]int, len(guests))
	for i := range homeless {
		homeless[i] = i
	}
	slices.SortStableFunc(homeless, func(a, b int) int { return cmp.Compare(guests[b], guests[a]) })
	smallest := slices.Min(guests)
	var peers []*Host
	for i := range hosts {
		if h := &hosts[i]; h.State == Awake && h.Room >= smallest && h.Name != from {
			peers = append(peers, h)
		}
	}
	for peer := range inOrder(peers, betterTarget) {
		room := peer.Room
		homeless = slices.DeleteFunc(homeless, func(guest int) bool {
			if guests[guest] > room {
				return false
			}
			room -= guests[guest]
			targets[guest] = peer.Name
			return true
		})
		if len(homeless) == 0 {
			break
		}
	}
	return targets
}

func betterTarget(a, b *Host) int {
	if order := falseFirst(a.isDue(), b.isDue()); order != 0 {
		return order
	}
	if a.Used != b.Used {
		return cmp.Compare(b.Used, a.Used)
	}
	return byName(a, b)
}
