package agent

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

const (
	// roundsBetweenChecks spaces the safety checks of an action that they block.
	roundsBetweenChecks  = 4
	leastRoundsToConfirm = 20
	// retryEvacuation is long, since even an evacuation that fails disturbs the guests.
	retryEvacuation = units.Hour
)

func (a *Agent) decide() {
	gentlerIsDue := false
	for _, t := range a.gentlestFirst() {
		if a.action.replaces(t) {
			continue
		}
		rules, state := a.rulesFor(t), a.stateOf(t)
		if rules.Decide(state).Step != scheduler.Act {
			t.obstacles = nil
		} else if a.action == nil && !t.checking && (t.name != hostTarget || !gentlerIsDue) && a.now.Host >= t.nextCheck {
			a.checkThenAct(t)
		}
		state.Obstacles = append(state.Obstacles, t.obstacles...)
		a.setDecision(t, rules.Decide(state))
		gentlerIsDue = gentlerIsDue || t.decision.Step == scheduler.Act && strings.HasPrefix(t.name, servicePrefix)
	}
	a.decideSpares()
	a.warnOfMissedWindows()
}

// gentlestFirst puts the host last, so that a restart that is due comes before a reboot.
func (a *Agent) gentlestFirst() []*target {
	targets := slices.DeleteFunc(a.sortedTargets(), func(t *target) bool { return t.name == hostTarget })
	if host := a.targets[hostTarget]; host != nil {
		targets = append(targets, host)
	}
	return targets
}

// rulesFor keeps only the remedies that guests notice to the windows.
func (a *Agent) rulesFor(t *target) scheduler.Rules {
	rules := scheduler.Rules{
		Act:          a.config.Mode == configs.Act,
		Horizon:      a.config.Detect.Horizon.Seconds(),
		Confirm:      a.config.Detect.MinSpan.Seconds() / 4,
		LeastConfirm: leastRoundsToConfirm * a.interval(),
	}
	if strings.HasPrefix(t.name, servicePrefix) {
		settings := a.config.Restart
		rules.Remedy, rules.LeadTime, rules.RetryAfter = "restart", settings.LeadTime.Seconds(), settings.Timeout.Seconds()
		rules.Budget, rules.BudgetPeriod = settings.Budget, settings.BudgetPeriod.Seconds()
		return rules
	}
	settings := a.config.Rejuvenation
	if rules.Remedy = "renewal"; t.name == hostTarget {
		rules.Remedy = "reboot"
	}
	rules.LeadTime, rules.RetryAfter = settings.LeadTime.Seconds(), min(retryEvacuation, settings.BudgetPeriod.Seconds()/4)
	rules.Budget, rules.BudgetPeriod = settings.Budget, settings.BudgetPeriod.Seconds()
	rules.Windows, rules.BreakWindow = a.calendar, settings.BreakWindow
	return rules
}

// stateOf is all that the scheduler needs to know of a target, but for the slow safety checks.
func (a *Agent) stateOf(t *target) scheduler.Target {
	state := scheduler.Target{Aging: a.agingSignals(t), Now: a.now.Wall}
	if t.name == hostTarget {
		state.Takes = a.costs.Takes()
		for _, other := range a.beyondRestart() {
			for _, s := range a.agingSignals(other) {
				s.Name = other.name + " " + s.Name
				state.Aging = append(state.Aging, s)
			}
		}
	}
	if planned := a.addPolicy(&state, t); len(state.Aging) == 0 && !planned {
		return state
	}
	if _, state.NoRemedy = a.ownRemedy(t); state.NoRemedy == "" {
		state.NoRemedy = a.onlyOnRequest(t, state.Aging)
	}
	if state.NoRemedy == "" && a.renewRule(t) == configs.RenewSave {
		state.Aging = slices.DeleteFunc(state.Aging, func(s scheduler.AgingSignal) bool { return !isOfTheProcess(s) })
	}
	state.Obstacles = a.standingObstacles()
	for _, past := range a.past {
		if past.Target == t.name && past.End != nil && !isPowerDown(past) {
			state.Attempts = append(state.Attempts, scheduler.Attempt{
				Ago: a.now.Host - past.End.Host, Requested: past.Requested,
				Failed:      past.Outcome == store.Failed && !past.DidNotHelp || past.Outcome == store.Aborted,
				Ineffective: past.Outcome == store.Ineffective || past.DidNotHelp,
			})
		}
	}
	return state
}

func (a *Agent) agingSignals(t *target) (aging []scheduler.AgingSignal) {
	for _, s := range t.signals {
		if found := a.verdict(s); found.Verdict == estimator.Aging && !s.culprit.takesTheBlame() {
			aging = append(aging, scheduler.AgingSignal{Name: s.Signal, For: a.now.Host - s.agingSince, Forecast: found.Forecast})
		}
	}
	return aging
}

// beyondRestart lists the services that only a reboot can help: their remedy did not, and it left
// the same process running. Where a fresh process did not help, neither would a fresh boot.
func (a *Agent) beyondRestart() (stuck []*target) {
	for _, t := range a.sortedTargets() {
		if a.outlivesRemedy[t.name] && a.onlyOnRequest(t, nil) == "" {
			stuck = append(stuck, t)
		}
	}
	return stuck
}

// checkThenAct makes the safety checks outside the loop, and acts if the remedy is still due after them.
func (a *Agent) checkThenAct(t *target) {
	remedy, _ := a.ownRemedy(t)
	t.checking = true
	go func() {
		plan := remedy.check(context.Background())
		defer a.claim(context.Background(), remedy, &plan, true)()
		_ = a.do(context.Background(), func() { // an agent that is stopping starts nothing
			t.checking, t.obstacles, t.nextCheck = false, plan.Obstacles, a.now.Host+roundsBetweenChecks*a.interval()
			if t.name == hostTarget {
				a.noteRoom(remedy.job, plan)
			}
			if len(plan.Obstacles) > 0 || a.action != nil || !a.stillIs(t, remedy) {
				return
			}
			if decision := a.rulesFor(t).Decide(a.stateOf(t)); decision.Step == scheduler.Act {
				a.setDecision(t, decision)
				_ = a.begin(t, remedy, a.draft(t, remedy, plan, decision)) // the journal's fault is reported
			}
		})
	}()
}

// setDecision records a decision when its step or its grounds change, not as its figures move.
func (a *Agent) setDecision(t *target, decision scheduler.Decision) {
	same := decision.Gist() == t.decision.Gist()
	t.decision = decision
	a.tellOfPlan(t)
	if same || decision.Step == scheduler.Leave || decision.Step == scheduler.Act || a.noteWouldAct(t) || t.repeatsItself() {
		return
	}
	a.recordDecision(t.name, decision)
}

func (a *Agent) recordDecision(target string, decision scheduler.Decision) {
	level := slog.LevelInfo
	if decision.Step == scheduler.Blocked {
		level = slog.LevelWarn
	}
	a.record(level, store.Event{Kind: "decided_" + string(decision.Step), Target: target, Signal: decision.Signal, Message: decision.Explanation()})
}
