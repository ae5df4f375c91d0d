package agent

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const (
	// A target is studied again when its run has grown by studyShare, within these bounds.
	studyShare           = 0.05
	leastRoundsUnstudied = 20
	longestUnstudied     = 6 * units.Hour
	// restFactor keeps the studies to a twentieth of one core, even under a crash loop.
	restFactor = 20
)

// studies fits the records and solves the policies outside the loop, one batch at a time.
type studies struct {
	// endStudy is set while a batch is under way.
	endStudy  context.CancelFunc
	restUntil float64
}

// study is a target's policy, worked out for what its record showed.
type study struct {
	strategy *scheduler.Strategy
	// compared is filled in for the first plan that asks, under the planning lock.
	compared []scheduler.Expectation
}

// solver is the slow step for one target. It may be used outside the loop.
type solver func(context.Context) (*scheduler.Strategy, error)

func (a *Agent) studyIfDue() {
	if a.learning.endStudy != nil || a.now.Host < a.learning.restUntil {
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
	for name, l := range a.learning.learners {
		if t := a.targets[name]; t != nil && l.lesson.Through == a.now.Host && l.nextStudy <= a.now.Host {
			tasks = append(tasks, task{learner: l, edition: l.edition, solve: a.solverFor(t, l.record.Clone())})
			l.nextStudy = a.now.Host + min(max(studyShare*(a.now.Host-l.lesson.Since), leastRoundsUnstudied*a.interval()), longestUnstudied)
		}
	}
	if len(tasks) == 0 {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	began := a.now.Host
	a.learning.endStudy = cancel
	go func() {
		defer cancel()
		for i := range tasks {
			tasks[i].strategy, tasks[i].err = tasks[i].solve(ctx)
		}
		_ = a.do(ctx, func() { // an agent that is stopping needs no strategy
			a.learning.endStudy, a.learning.restUntil = nil, a.now.Host+restFactor*(a.now.Host-began)
			var failures []error
			for _, done := range tasks {
				if done.err != nil {
					failures = append(failures, fmt.Errorf("%s keeps its last plan: %w", done.lesson.Target, done.err))
				} else if done.edition == done.learner.edition {
					done.study = &study{strategy: done.strategy}
				}
			}
			a.setProblem("policy", oneLine(failures))
			a.decide()
		})
	}()
}

// studyAgain keeps a target's strategy until the next one is there.
func (a *Agent) studyAgain(name string) {
	if l := a.learning.learners[name]; l != nil {
		l.nextStudy = a.now.Host
	}
}

// discardStudy keeps a strategy that rests on something withdrawn from acting.
func (a *Agent) discardStudy(l *learner) {
	l.study, l.edition, l.nextStudy, a.learning.restUntil = nil, l.edition+1, a.now.Host, a.now.Host
}

// applyPolicy comes before a new config is put in force.
func (a *Agent) applyPolicy(config configs.Config) {
	for _, l := range a.learning.learners {
		if l.nextStudy = a.now.Host; config.Policy != a.config.Policy {
			a.discardStudy(l)
		}
	}
}

func (a *Agent) stopStudies() {
	if a.learning.endStudy != nil {
		a.learning.endStudy()
	}
}

func (a *Agent) solverFor(t *target, record *learn.Record) solver {
	policy, prior := a.policyFor(t), learn.Prior{}
	if guest, isGuest := strings.CutPrefix(t.name, guestPrefix); isGuest {
		costs := a.job().GuestCosts(a.lastSeenOf(guest))
		costs.AgesInside = a.agesInside(t)
		return func(ctx context.Context) (*scheduler.Strategy, error) {
			plan, err := scheduler.SolveGuest(ctx, record.Fit(prior), costs, policy)
			return plan.Strategy, err
		}
	}
	costs := scheduler.ServiceCosts(a.restartTime(t))
	if settings := a.config.Policy; t.name == hostTarget {
		costs = a.hostCosts()
		prior = learn.Prior{Scale: settings.PriorScale.Seconds(), Shape: settings.PriorShape, Weight: settings.PriorWeight, LoadPower: settings.PriorLoadPower}
	}
	return func(ctx context.Context) (*scheduler.Strategy, error) {
		return scheduler.Solve(ctx, record.Fit(prior), costs, policy)
	}
}

func (a *Agent) hostCosts() scheduler.Costs {
	settings := a.config.Policy
	costs := scheduler.HostCosts(a.job().GuestDowntime())
	costs.RejuvenationCost, costs.Failure.Fixed, costs.FailureCost = settings.RebootCost.Seconds(), settings.RepairTime.Seconds(), settings.FailureCost.Seconds()
	if settings.Objective == configs.ForHost {
		costs.ByGuests, costs.Rejuvenation.Fixed = false, a.costs.Reboot()
	}
	return costs
}

// restartTime is that of the service's last restart that went to plan, up to its check.
func (a *Agent) restartTime(t *target) float64 {
	for _, past := range slices.Backward(a.past) {
		if past.Target == t.name && past.Outcome == store.Done {
			return max(past.End.Host-past.Start.Host, 1)
		}
	}
	return settleTime
}

// lastSeenOf finds a guest's UUID and size in the last action that it had a part in.
func (a *Agent) lastSeenOf(guest string) store.Guest {
	for _, past := range slices.Backward(a.past) {
		if past.Runbook == nil {
			continue
		}
		if at := slices.IndexFunc(past.Runbook.Guests, func(g store.Guest) bool { return g.Name == guest }); at >= 0 {
			return past.Runbook.Guests[at]
		}
	}
	return store.Guest{Name: guest}
}

// compare says what to expect of each policy. The caller holds the planning lock.
func (s *study) compare(ctx context.Context) (_ []scheduler.Expectation, err error) {
	if s.compared == nil {
		s.compared, err = s.strategy.Compare(ctx)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = errors.New("it took too long; ask again")
	}
	return s.compared, err
}
