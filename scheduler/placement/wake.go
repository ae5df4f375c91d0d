package placement

import (
	"cmp"

	"rejuvd/internal/reason"
)

func (r *Rules) unwoken(h *Host) bool {
	return h.State == Waking && (h.WakeFailed || h.For > r.WakeTimeout)
}

func (r *Rules) canAsk(h *Host) bool {
	return h.Wakeable && (h.State == Asleep || r.unwoken(h) && h.For >= r.RetryWake)
}

// wake asks as many sleepers as bring the reserve back: the youngest first, then the longest asleep,
// and last those that have failed to wake before.
func (g *group) wake() {
	need := g.Reserve + g.wanted
	enough := func() bool { return g.spare+g.coming >= need }
	if enough() {
		return
	}
	why := reason.Short.Say("%s is free, and %s is needed", size(g.spare), size(need))
	sleepers := make([]*Host, 0, g.fresh)
	for i := range g.hosts {
		if h := &g.hosts[i]; g.canAsk(h) {
			sleepers = append(sleepers, h)
		}
	}
	for h := range inOrder(sleepers, func(a, b *Host) int {
		return cmp.Or(falseFirst(a.State == Waking, b.State == Waking), cmp.Compare(a.Age, b.Age), cmp.Compare(b.For, a.For), byName(a, b))
	}) {
		g.move(h, Wake, why)
		g.coming += h.Room
		g.unsettle(h)
		if enough() {
			return
		}
	}
	g.note(reason.NoneToWake, "%s, but no other host can be woken", why.Text)
}
