package actions

import (
	"cmp"
	"context"
	"slices"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/internal/target"
	"rejuvd/scheduler"
)

// roundsBetweenChecks spaces the safety checks of an action that they block.
const roundsBetweenChecks = 4

// checkKey tells a target's own remedy from one that is asked for by name, and one run from the next.
type checkKey struct {
	target   target.ID
	instance string
	remedy   runbook.Remedy
}

func keyOf(order Order, found tracker.Findings) checkKey {
	key := checkKey{target: order.Target, remedy: order.Remedy}
	if t := found.Find(order.Target); t != nil {
		key.instance = t.Epoch.Instance
	}
	return key
}

// check is where the safety checks of one of the agent's own orders stand.
type check struct {
	underWay  bool
	obstacles []scheduler.Reason
	next      float64
}

// Confirmation hears the result of an order's checks, and decides once more. The action begins only on the step Act.
type Confirmation func(Order, Plan) scheduler.Decision

// Propose has one of the agent's own orders checked beside the loop, unless it is being checked or has just been.
func (p *Pipeline) Propose(order Order, confirm Confirmation) {
	a, err := p.prepare(order)
	key := keyOf(order, a.facts.Found)
	c := cmp.Or(p.checks[key], &check{})
	if err != nil || p.current != nil || c.underWay || p.loop.Now.Host < c.next {
		return
	}
	c.underWay, p.checks[key] = true, c
	go func() {
		_ = p.try(context.Background(), a, false, func(unclaimed []scheduler.Reason) { // an agent that is stopping starts nothing
			c.underWay, c.obstacles = false, slices.Concat(a.plan.Obstacles, unclaimed)
			if order.Remedy == "" { // whoever names a remedy also says when to try again
				c.next = p.loop.Now.Host + roundsBetweenChecks*a.facts.Config.Sample.Interval.Seconds()
			}
			blocked := len(c.obstacles) > 0
			decision := confirm(order, a.plan)
			if now := p.Facts(); decision.Step == scheduler.Act && !blocked && p.current == nil && a.stillHolds(now) {
				_ = p.begin(a, p.draft(a, decision, now.Found), decision) // the journal's fault is reported
			}
		})
	}()
}

// Checked lists what the last safety checks of a target's own remedy found.
func (p *Pipeline) Checked(id target.ID, found tracker.Findings) []scheduler.Reason {
	if c := p.checks[keyOf(Order{Target: id}, found)]; c != nil {
		return c.obstacles
	}
	return nil
}

// Withdraw forgets the obstacles of the targets whose remedy is no longer due.
func (p *Pipeline) Withdraw(noLongerDue func(target.ID) bool) {
	for key, c := range p.checks {
		if noLongerDue(key.target) {
			c.obstacles = nil
			if !c.underWay && p.loop.Now.Host >= c.next {
				delete(p.checks, key)
			}
		}
	}
}
