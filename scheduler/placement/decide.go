package placement

import (
	"cmp"
	"math"
	"slices"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// Decide plans the group's next moves.
func (r Rules) Decide(hosts []Host) Plan {
	g := group{Rules: r, hosts: hosts}
	g.survey()
	g.callOff()
	if r.Rejuvenate {
		g.rejuvenate()
	}
	g.wake()
	if r.PowerDown {
		g.powerDown()
	}
	slices.Sort(g.plan.Unwoken)
	return g.plan
}

// group is the state of the hosts as it will be after the moves planned so far.
type group struct {
	Rules
	hosts []Host
	plan  Plan

	awake, wakers, down int
	emptying, due       []*Host
	// fresh counts the sleepers that have not been asked to wake yet, and could be.
	fresh int
	// spare is the free room, without hosts that have yet to wake.
	spare float64
	// coming is the room of the hosts that are waking. wanted is that of due hosts that wait for it.
	coming, wanted float64
	// unsettled is a host that woke too lately for any to be powered down.
	unsettled *Host
}

func (g *group) survey() {
	for i := range g.hosts {
		h := &g.hosts[i]
		g.spare += h.Spare()
		switch h.State {
		case Awake:
			g.join(h, 1)
			if h.Woken && h.For < g.Settle {
				g.unsettle(h)
			}
			if g.Rejuvenate && h.MayRejuvenate && h.isDue() {
				g.due = append(g.due, h)
			}
		case Emptying:
			g.emptying = append(g.emptying, h)
			fallthrough
		case Rejuvenating:
			g.down++
		case Waking:
			if g.unwoken(h) {
				g.plan.Unwoken = append(g.plan.Unwoken, h.Name)
			} else {
				g.coming += h.Room
				g.unsettle(h)
			}
		case Asleep:
			if h.Wakeable {
				g.fresh++
			}
		}
	}
}

// join adds a host to those that are awake, or with -1 takes it away.
func (g *group) join(h *Host, sign int) {
	g.awake += sign
	if h.WakesPeers {
		g.wakers += sign
	}
}

func (g *group) unsettle(h *Host) {
	if g.unsettled == nil || h.Name < g.unsettled.Name {
		g.unsettled = h
	}
}

// callOff keeps every emptying host if the group cannot spare them all. To keep only some would be
// unsafe, since the one picked here may have seen an older view and gone already.
func (g *group) callOff() {
	var short scheduler.Reason
	switch {
	case len(g.emptying) == 0:
		return
	case !(g.spare >= g.Reserve):
		short = reason.Short.Say("without it %s would be free, and the reserve is %s", size(g.spare), size(g.Reserve))
	case g.awake < g.MinAwake || g.wakers == 0:
		short = reason.LastAwake.Say("too few hosts would be left to wake the others")
	}
	slices.SortFunc(g.emptying, byName)
	for _, h := range g.emptying {
		why := short
		if why.Code == "" && (!g.PowerDown || !h.MaySleep || !h.Wakeable) {
			why = reason.MayNotSleep.Say("it may no longer sleep, or could not be woken")
		}
		if why.Code != "" {
			g.move(h, Stay, why)
			g.join(h, 1)
			g.spare += h.size()
			g.unsettle(h)
		}
	}
}

// rejuvenate takes the oldest first.
func (g *group) rejuvenate() {
	for h := range inOrder(g.due, func(a, b *Host) int { return cmp.Or(cmp.Compare(b.Age, a.Age), byName(a, b)) }) {
		if g.down >= g.MaxDown {
			g.note(reason.MaxDown, "%s waits to be rejuvenated: no slot is free", h.Name)
			return
		}
		left := g.spare - g.wanted - h.size()
		switch {
		case left >= g.Reserve:
			g.takeDown(h, Rejuvenate, reason.Due.Say("it is due, and %s stays free without it", size(left)))
		case g.coming > 0 || g.fresh > 0:
			g.note(reason.WakingFirst, "%s is due, and waits for a peer to wake and take its guests", h.Name)
			g.wanted += h.size()
			g.down++
		case g.down > 0:
			g.note(reason.NoRoom, "%s is due, and waits for the room of the hosts that are down", h.Name)
			return
		default:
			g.takeDown(h, Rejuvenate, reason.Forced.Say("it is due, and cannot wait for room: no peer is left to wake"))
		}
	}
}

// powerDown takes the least loaded first, and of those the oldest, since a host that is off comes back young.
func (g *group) powerDown() {
	switch {
	case g.unsettled != nil:
		g.note(reason.Settling, "no host is powered down within %s of the waking of %s", units.Span(g.Settle), g.unsettled.Name)
		return
	case g.wanted > 0:
		return
	}
	keep := g.Reserve + g.Margin
	var candidates []*Host
	willing, smallest := false, math.Inf(1)
	for i := range g.hosts {
		if h := &g.hosts[i]; h.State == Awake && h.MaySleep && h.Wakeable && h.For >= g.Settle {
			willing = true
			if g.spare-h.size() >= keep {
				candidates, smallest = append(candidates, h), min(smallest, h.size())
			}
		}
	}
	if !willing {
		g.note(reason.NoneMaySleep, "no host both may sleep now and can be woken")
		return
	}
	for h := range inOrder(candidates, lessLoaded) {
		if g.spare-smallest < keep {
			break
		}
		left := g.spare - h.size()
		switch {
		case left < keep || g.plan.For(h.Name).Action != "":
		case g.down >= g.MaxDown:
			g.note(reason.MaxDown, "%s waits to be powered down: no slot is free", h.Name)
			return
		case g.awake <= max(g.MinAwake, 1) || g.wakers == 0:
			g.note(reason.LastAwake, "too few hosts would be left to wake the others")
			return
		case g.wakers > 1 || !h.WakesPeers:
			g.takeDown(h, PowerDown, reason.Spare.Say("it is the least loaded, with %s in guests, and %s stays free without it", size(h.Used), size(left)))
		}
	}
	g.note(reason.Needed, "%s is free; no more hosts can go while %s is to remain", size(g.spare), size(keep))
}

func lessLoaded(a, b *Host) int {
	switch {
	case a.Used != b.Used:
		return cmp.Compare(a.Used, b.Used)
	case a.Age != b.Age:
		return cmp.Compare(b.Age, a.Age)
	}
	return byName(a, b)
}

func (g *group) takeDown(h *Host, action Action, why scheduler.Reason) {
	g.move(h, action, why)
	g.join(h, -1)
	g.down++
	g.spare -= h.size()
}

func (g *group) move(h *Host, action Action, why scheduler.Reason) {
	g.plan.Moves = append(g.plan.Moves, Move{Host: h.Name, Action: action, Reason: why})
}

func (g *group) note(code reason.Code, format string, args ...any) {
	g.plan.Reasons = append(g.plan.Reasons, code.Say(format, args...))
}

func (h *Host) isDue() bool { return h.Age >= 1 }

// size is what the group's free room falls by when the host leaves.
func (h *Host) size() float64 { return h.Room + h.Used }

func size(bytes float64) string { return units.Bytes.Amount(max(bytes, 0)) }
