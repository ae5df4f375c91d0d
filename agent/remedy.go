package agent

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/scheduler"
)

const (
	guestMemorySignal = "guest_memory"
	// checkTimeout leaves room for the blocker commands and for several peers whose libvirtd has just
	// started, each of which may take half a minute. It is shorter than a client waits.
	checkTimeout = 4 * time.Minute
)

// remedy is the way to rejuvenate one target. It may be used outside the loop.
type remedy struct {
	// job is set for the host and for a guest. Otherwise restarter restarts service.
	job       *runbook.Job
	service   runbook.Service
	restarter restarter
	// launch is set where the host goes down.
	launch *comeback.Launch
}

// check makes the slow safety checks.
func (r remedy) check(ctx context.Context) runbook.Plan {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if r.job != nil {
		plan := r.job.Preflight(ctx)
		plan.Obstacles = append(plan.Obstacles, comebackGate(ctx, r.launch, r.job.Config, r.job.PowerDown)...)
		return plan
	}
	return runbook.Plan{Obstacles: r.restarter.Check(ctx, r.service)}
}

// remedyFor picks the gentlest remedy that fits a target, or says why there is none.
func (a *Agent) remedyFor(t *target, asked store.Fate) (r remedy, whyNot string) {
	guest, isGuest := strings.CutPrefix(t.name, guestPrefix)
	if t.name != hostTarget && !isGuest {
		r.restarter = a.machine.restarter()
		r.service, whyNot = a.serviceOf(t)
		return r, whyNot
	}
	if isGuest {
		r.job = a.job()
		r.job.Only = guest
	} else {
		r = a.hostRemedy()
	}
	r.job.Asked = asked
	return r, ""
}

func (a *Agent) hostRemedy() remedy { return remedy{job: a.job(), launch: a.launch} }

// ownRemedy is the one that the agent uses unasked. Only a guest's reboot cures what grows inside it.
func (a *Agent) ownRemedy(t *target) (remedy, string) {
	var fate store.Fate
	if a.agesInside(t) {
		fate = store.Cold
	}
	return a.remedyFor(t, fate)
}

// agesInside is true only of a guest that the agent may reboot.
func (a *Agent) agesInside(t *target) bool {
	s := t.signal(guestMemorySignal)
	return s != nil && a.runsOut(s) && a.renewRule(t) == configs.RenewReboot
}

func (a *Agent) job() *runbook.Job {
	aging := runbook.Aging{Inside: map[string]learn.Knowledge{}, HostInterval: a.hostInterval()}
	for name, l := range a.learning.learners {
		if t := a.targets[name]; t != nil && l.study != nil && a.agesInside(t) {
			aging.Inside[strings.TrimPrefix(name, guestPrefix)] = l.known()
		}
	}
	return &runbook.Job{World: a.machine.world(a.clock.now), Config: a.config, Fleet: a.jobFleet(), Costs: a.costs, Aging: aging}
}

// stillIs reports whether neither the target nor its remedy has changed since they were checked.
func (a *Agent) stillIs(t *target, checked remedy) bool {
	if a.targets[t.name] != t {
		return false
	}
	if checked.job != nil {
		return reflect.DeepEqual(a.config, checked.job.Config)
	}
	service, _ := a.serviceOf(t)
	return reflect.DeepEqual(service, checked.service)
}

// serviceOf says how a service is restarted, or why it cannot be.
func (a *Agent) serviceOf(t *target) (service runbook.Service, whyNot string) {
	watch, watched := a.watchOf(t)
	service = runbook.Service{Name: strings.TrimPrefix(t.name, servicePrefix), Process: t.process, Unit: watch.Unit, Command: watch.Restart}
	ofLibvirt := collector.IsLibvirtDaemon(t.process.Command)
	if service.Unit == "" && ofLibvirt {
		service.Unit = t.unit
	}
	switch {
	case service.Remedy() != "":
		return service, ""
	case watched:
		return service, "its [[watch]] has neither a unit nor a restart command"
	case ofLibvirt:
		return service, "it is no systemd service; add a [[watch]] with a restart command"
	default:
		return service, "guests might notice its restart; to allow one, add a [[watch]] with its unit or a restart command"
	}
}

// onlyOnRequest says why the agent will not use a remedy by itself, if the config says so.
func (a *Agent) onlyOnRequest(t *target, aging []scheduler.AgingSignal) string {
	watch, _ := a.watchOf(t)
	isGuest, renew := strings.HasPrefix(t.name, guestPrefix), a.renewRule(t)
	switch {
	case isGuest && renew == "":
		return "no [[guest]] rule lets the agent renew it; add one with renew, or run `rejuvd rejuvenate " + t.name + "`"
	case isGuest && renew != configs.RenewReboot && len(aging) > 0 && !slices.ContainsFunc(aging, isOfTheProcess):
		return `only a reboot of the guest would help, and its rule does not say renew = "reboot"`
	case isGuest || t.name == hostTarget:
		return ""
	case watch.ReportOnly:
		return "its [[watch]] says report_only"
	case watch.Unit == "" && len(watch.Restart) == 0 && !a.config.Restart.LibvirtDaemons:
		return "restart.libvirt_daemons is false"
	}
	return ""
}

func isOfTheProcess(s scheduler.AgingSignal) bool { return s.Name != guestMemorySignal }

func (a *Agent) renewRule(t *target) string {
	if guest, isGuest := strings.CutPrefix(t.name, guestPrefix); isGuest {
		return a.config.RuleFor(guest).Renew
	}
	return ""
}

func (a *Agent) watchOf(t *target) (configs.Watch, bool) {
	for _, watch := range a.config.Watch {
		if servicePrefix+watch.Name == t.name {
			return watch, true
		}
	}
	return configs.Watch{}, false
}
