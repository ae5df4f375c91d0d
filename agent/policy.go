package agent

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/estimator/learn"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

const (
	wouldActEvent = "would_act"
	// roundsPerProbe spaces the questions to the peers, which are asked only past the soft age.
	roundsPerProbe = 20
)

// policyFor keeps the times that the operator gave to the host. A restart costs
// the same under any load, so for a service the best policy is a variable timer.
func (a *Agent) policyFor(t *target) scheduler.Policy {
	settings := a.config.Policy
	policy := scheduler.Policy{
		Name: scheduler.PolicyName(settings.Name), LeastInterval: settings.LeastInterval.Seconds(),
		Reliability: settings.Reliability, WeakestPart: settings.WeakestPart,
	}
	switch {
	case t.name == hostTarget:
		policy.Interval, policy.Deadline, policy.QuietGuests = settings.Interval.Seconds(), settings.Deadline.Seconds(), settings.QuietGuests
	case policy.Name == scheduler.Forecast, policy.WeakestPart:
	case policy.Name == scheduler.Reliability && strings.HasPrefix(t.name, servicePrefix): // the host's reboot renews it
		policy.Name = scheduler.Forecast
	default:
		policy.Name = scheduler.Variable
	}
	return policy
}

// studied is the target's learner if that has a strategy and is up to date, and otherwise nil.
func (a *Agent) studied(t *target) *learner {
	l := a.learning.learners[t.name]
	if l == nil || l.study == nil || !a.isLearned(t) || l.lesson.Epoch != t.epoch.ID || a.now.Host-l.lesson.Through > a.staleAfter() ||
		t.cured != nil && t.cured.Host > l.lesson.Since {
		return nil
	}
	return l
}

func (l *learner) known() learn.Knowledge { return l.study.strategy.Known }

func (l *learner) progress() learn.Progress { return l.record.Progress(l.known().Speed) }

// addPolicy gives the scheduler what the policy needs, and reports whether that may plan an action.
func (a *Agent) addPolicy(state *scheduler.Target, t *target) bool {
	l := a.studied(t)
	if l == nil {
		return false
	}
	state.Strategy, state.Progress, state.Phase = l.study.strategy, l.progress(), l.record.Phase(l.known().Load)
	if state.Guests = a.guestCount(); strings.HasPrefix(t.name, guestPrefix) {
		state.Guests = learn.UnknownGuests
	}
	state.PeersHaveRoom = a.now.Host < a.learning.room.until && a.groupHasRoom()
	if state.Strategy.Policy.Name == scheduler.Reliability {
		state.Others = a.partsBeside(t)
	}
	return state.Strategy.Plans() || len(state.Others) > 0
}

// partsBeside lists the host and its services, but for one. A part that the agent
// may not renew is left out: it would stay the weakest, and hold up all the others.
func (a *Agent) partsBeside(own *target) (parts []scheduler.Part) {
	for _, t := range a.sortedTargets() {
		l := a.studied(t)
		if t == own || l == nil || strings.HasPrefix(t.name, guestPrefix) || !l.known().Lifetime.Rising() || a.onlyOnRequest(t, nil) != "" {
			continue
		}
		if _, whyNot := a.ownRemedy(t); whyNot == "" || !a.config.Policy.WeakestPart {
			parts = append(parts, scheduler.Part{Name: t.name, Strategy: l.study.strategy, Progress: l.progress(), Aging: slices.ContainsFunc(t.signals, a.runsOut)})
		}
	}
	return parts
}

// runsOut is true of a signal that ages, and reaches its limit within the horizon.
func (a *Agent) runsOut(s *signal) bool {
	f := a.verdict(s).Forecast
	return s.announced && !s.culprit.takesTheBlame() && f != nil && f.Estimate <= a.config.Detect.Horizon.Seconds()
}

// peerRoom says until when the peers are taken to have room for this host's guests.
type peerRoom struct {
	until, nextProbe float64
	probing          bool
}

func (a *Agent) probeRoomIfDue() {
	room, host := &a.learning.room, a.targets[hostTarget]
	if host == nil || room.probing || a.action != nil || a.now.Host < room.nextProbe {
		return
	}
	l := a.studied(host)
	if l == nil {
		return
	}
	if s := l.study.strategy; s.Policy.Name != scheduler.TwoThreshold || !s.Plans() || l.progress().Age < s.Policy.Interval {
		return
	}
	job := a.job()
	room.probing = true
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
		defer cancel()
		plan := job.Fates(ctx)
		_ = a.do(context.Background(), func() { // an agent that is stopping starts nothing
			room.probing = false
			a.noteRoom(job, plan)
		})
	}()
}

func (a *Agent) noteRoom(job *runbook.Job, plan runbook.Plan) {
	room, pause := &a.learning.room, roundsPerProbe*a.interval()
	if room.until, room.nextProbe = a.now.Host, a.now.Host+pause; job.PeersTakeAll(plan) {
		room.until += 2*pause + checkTimeout.Seconds()
	}
}

// noteWouldAct records, once in a run, that only the mode stops an action. It reports whether that is so.
func (a *Agent) noteWouldAct(t *target) bool {
	decision := t.decision
	if decision.Step != scheduler.Blocked || decision.Reasons[len(decision.Reasons)-1].Code != "observe" || decision.Gate != "observe" {
		return false
	}
	if t.isNews(wouldActEvent) {
		decision.Reasons = decision.Reasons[:len(decision.Reasons)-1]
		a.record(slog.LevelWarn, store.Event{Kind: wouldActEvent, Target: t.name, Signal: decision.Signal,
			Message: "in act mode the " + a.rulesFor(t).Remedy + " would begin now, after its safety checks: " + decision.Explanation()})
	}
	return true
}

// repeatsItself is true of a policy's decision that was recorded earlier in this run. One that follows the load comes and goes all day.
func (t *target) repeatsItself() bool {
	return t.decision.Has("policy") && !t.isNews(t.decision.Gist())
}

func (t *target) isNews(what string) bool {
	if slices.Contains(t.told, what) {
		return false
	}
	t.told = append(t.told, what)
	return true
}

// hostInterval is the uptime at which the host's reboot is planned, or 0 if none is.
func (a *Agent) hostInterval() float64 {
	host := a.targets[hostTarget]
	if host == nil || host.decision.Step == scheduler.Leave || host.decision.Step == scheduler.Report || host.decision.Step == "" {
		return 0
	}
	return a.now.Host - host.epoch.Start.Host + host.decision.DueIn
}

// rebootIsDue says that the host's reboot is due, or near enough to be brought forward.
func (a *Agent) rebootIsDue() bool {
	host := a.targets[hostTarget]
	return host != nil && idle.Due(host.decision, a.config.Rejuvenation.LeadTime.Seconds())
}

// arrivals is how guests come and go. It has no rates until they are known.
func (a *Agent) arrivals() learn.Load {
	if l := a.learning.learners[hostTarget]; l != nil && l.study != nil {
		return l.known().Load
	}
	return learn.Load{}
}
