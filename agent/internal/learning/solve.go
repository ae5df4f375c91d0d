package learning

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const (
	// A policy is solved again when its target's run has grown by solveShare, within these bounds.
	solveShare          = 0.05
	leastRoundsUnsolved = 20
	longestUnsolved     = 6 * units.Hour
	// restFactor keeps the solving to a twentieth of one core, even under a crash loop.
	restFactor = 20
	// guessedRestart serves until a service's restart has been measured.
	guessedRestart = 3
)

// solvedPolicy is a target's policy, worked out for what its record showed.
type solvedPolicy struct {
	*scheduler.Strategy
	compared []scheduler.Expectation
}

// Compare says what to expect of each policy. It keeps its answer, and is for one caller at a time.
func (s *solvedPolicy) Compare(ctx context.Context) (_ []scheduler.Expectation, err error) {
	if s.compared == nil {
		s.compared, err = s.Strategy.Compare(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("it took too long; ask again")
	}
	return s.compared, err
}

// Prices tell what a remedy costs: a reboot as it would be planned now, and the actions that have ended.
type Prices struct {
	Reboot runbook.Job
	Past   []store.Action
}

// solver is the slow step for one target. It may be used outside the loop.
type solver func(context.Context) (*scheduler.Strategy, error)

// SolveIfDue fits the records and solves the policies outside the loop, one batch at a time.
func (g *Learning) SolveIfDue(found tracker.Findings, prices Prices) {
	began := g.loop.Now.Host
	if g.Busy() || began < g.restUntil {
		return
	}
	type task struct {
		*learner
		edition  int
		solve    solver
		strategy *scheduler.Strategy
		err      error
	}
	var tasks []task
	for id, l := range g.learners {
		if t := found.Find(id); t != nil && l.lesson.Through == began && l.nextSolve <= began {
			tasks = append(tasks, task{learner: l, edition: l.edition, solve: g.solverFor(t, l.record.Clone(), prices)})
			l.nextSolve = began + min(max(solveShare*(began-l.lesson.Since), leastRoundsUnsolved*g.interval()), longestUnsolved)
		}
	}
	if len(tasks) == 0 {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	g.cancel = cancel
	go func() {
		defer cancel()
		for i := range tasks {
			tasks[i].strategy, tasks[i].err = tasks[i].solve(ctx)
		}
		_ = g.loop.DoAndDecide(ctx, func() { // an agent that is stopping needs no strategy
			g.cancel, g.restUntil = nil, g.loop.Now.Host+restFactor*(g.loop.Now.Host-began)
			var failures []error
			for _, done := range tasks {
				if done.err != nil {
					failures = append(failures, fmt.Errorf("%s keeps its last plan: %w", done.lesson.Target, done.err))
				} else if done.edition == done.learner.edition {
					done.solved = &solvedPolicy{Strategy: done.strategy}
				}
			}
			g.loop.SetProblem("policy", failures...)
		})
	}()
}

// Busy is true while a batch is being solved.
func (g *Learning) Busy() bool { return g.cancel != nil }

// Stop ends the batch.
func (g *Learning) Stop() {
	if g.Busy() {
		g.cancel()
	}
}

// SolveAgain keeps the targets' strategies until the next ones are there.
func (g *Learning) SolveAgain(ids ...target.ID) {
	for _, id := range ids {
		if l := g.learners[id]; l != nil {
			l.nextSolve = g.loop.Now.Host
		}
	}
}

// discard keeps a strategy that rests on something withdrawn from acting.
func (g *Learning) discard(l *learner) {
	l.solved, l.edition, l.nextSolve, g.restUntil = nil, l.edition+1, g.loop.Now.Host, g.loop.Now.Host
}

func (g *Learning) solverFor(t *tracker.Target, record *learn.Record, prices Prices) solver {
	settings, policy, prior := g.config.Policy, g.policyFor(t.ID.Kind), learn.Prior{}
	if t.ID.Kind == target.Guest {
		costs := prices.Reboot.GuestCosts(prices.lastSeenOf(t.ID.Name))
		costs.AgesInside = t.AgesInside
		return func(ctx context.Context) (*scheduler.Strategy, error) {
			plan, err := scheduler.SolveGuest(ctx, record.Fit(prior), costs, policy)
			return plan.Strategy, err
		}
	}
	costs := scheduler.ServiceCosts(prices.restartTime(t.Epoch.Target))
	if t.ID == target.TheHost {
		costs = prices.hostCosts(settings)
		prior = learn.Prior{Scale: settings.PriorScale.Seconds(), Shape: settings.PriorShape, Weight: settings.PriorWeight, LoadPower: settings.PriorLoadPower}
	}
	return func(ctx context.Context) (*scheduler.Strategy, error) {
		return scheduler.Solve(ctx, record.Fit(prior), costs, policy)
	}
}

// policyFor keeps the times that the operator gave to the host. A restart costs
// the same under any load, so for a service the best policy is a variable timer.
func (g *Learning) policyFor(kind target.Kind) scheduler.Policy {
	settings := g.config.Policy
	policy := scheduler.Policy{
		Name: scheduler.PolicyName(settings.Name), LeastInterval: settings.LeastInterval.Seconds(),
		Reliability: settings.Reliability, WeakestPart: settings.WeakestPart,
	}
	switch {
	case kind == target.Host:
		policy.Interval, policy.Deadline, policy.QuietGuests = settings.Interval.Seconds(), settings.Deadline.Seconds(), settings.QuietGuests
	case policy.Name == scheduler.Forecast, policy.WeakestPart:
	case policy.Name == scheduler.Reliability && kind == target.Service: // the host's reboot renews it
		policy.Name = scheduler.Forecast
	default:
		policy.Name = scheduler.Variable
	}
	return policy
}

func (p Prices) hostCosts(settings configs.Policy) scheduler.Costs {
	costs := scheduler.HostCosts(p.Reboot.GuestDowntime())
	costs.RejuvenationCost, costs.Failure.Fixed, costs.FailureCost = settings.RebootCost.Seconds(), settings.RepairTime.Seconds(), settings.FailureCost.Seconds()
	if settings.Objective == configs.ForHost {
		costs.ByGuests, costs.Rejuvenation.Fixed = false, p.Reboot.Costs.Reboot()
	}
	return costs
}

// restartTime is that of the service's last restart that went to plan, up to its check.
func (p Prices) restartTime(service string) float64 {
	for _, past := range slices.Backward(p.Past) {
		if past.Target == service && past.Outcome == store.Done {
			return max(past.End.Host-past.Start.Host, 1)
		}
	}
	return guessedRestart
}

// lastSeenOf finds a guest's UUID and size in the last action that it had a part in.
func (p Prices) lastSeenOf(guest string) store.Guest {
	for _, past := range slices.Backward(p.Past) {
		if past.Runbook == nil {
			continue
		}
		if at := slices.IndexFunc(past.Runbook.Guests, func(g store.Guest) bool { return g.Name == guest }); at >= 0 {
			return past.Runbook.Guests[at]
		}
	}
	return store.Guest{Name: guest}
}
