package actions

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

// Restarter is runbook.Restarter.
type Restarter interface {
	Check(context.Context, runbook.Service) []scheduler.Reason
	Apply(context.Context, runbook.Service) error
}

// restart gives a service a fresh process.
type restart struct {
	restarter Restarter
	service   runbook.Service
	timeout   time.Duration
}

func newRestart(order Order, facts Facts) (Remedy, error) {
	if order.Target.Kind != target.Service {
		return nil, nil
	}
	watch, watched := WatchOf(order.Target, facts.Config)
	r := restart{facts.Restarter, runbook.Service{Name: order.Target.Name, Unit: watch.Unit, Command: watch.Restart}, facts.Config.Restart.Timeout.Duration}
	t := cmp.Or(facts.Found.Find(order.Target), &tracker.Target{})
	r.service.Process = t.Process
	ofLibvirt := collector.IsLibvirtDaemon(t.Process.Command)
	if r.service.Unit == "" && ofLibvirt {
		r.service.Unit = t.Unit
	}
	switch {
	case order.Fate != "":
		return nil, badRequest("the restart of a service touches no guest; leave --guests out")
	case r.service.Remedy() != "" || order.Remedy != "":
		return r, nil
	case watched:
		return nil, Unavailable("its [[watch]] has neither a unit nor a restart command")
	case ofLibvirt:
		return nil, Unavailable("it is no systemd service; add a [[watch]] with a restart command")
	}
	return nil, Unavailable("guests might notice its restart; to allow one, add a [[watch]] with its unit or a restart command")
}

// WatchOf finds a service's entry in the config.
func WatchOf(id target.ID, config configs.Config) (configs.Watch, bool) {
	for _, watch := range config.Watch {
		if target.Service.Named(watch.Name) == id {
			return watch, true
		}
	}
	return configs.Watch{}, false
}

func (r restart) Check(ctx context.Context) Plan {
	return Plan{store.Action{Remedy: string(r.service.Remedy()), Detail: r.service.Describe()}, r.restarter.Check(ctx, r.service)}
}

// Start lets the restart outlive the agent, whose next start finds it in the journal and checks its result.
func (r restart) Start(_ context.Context, k *Keeper) Run {
	run := Run{Abort: func() error {
		return errors.New("a restart of " + k.action.Target + " is under way, and cutting it short could leave the service down")
	}}
	switch {
	case !k.resumed:
		run.CarryOut = func() error {
			ctx, cancel := context.WithTimeout(context.Background(), r.timeout)
			defer cancel()
			return r.restarter.Apply(ctx, r.service)
		}
	case k.action.BootID == k.pipeline.loop.BootID:
		k.recordResumption(slog.LevelWarn, "the agent stopped in the middle of a restart, and now checks its result")
	}
	return run
}

// Verify waits for the service to come back, and checks that its signals fell.
func (restart) Verify(t *Trial) (store.Outcome, string) {
	timeout, service := t.Config.Restart.Timeout.Seconds(), t.subject()
	switch {
	case t.Action.BootID != t.Found.BootID:
		return store.Failed, "the host rebooted before the result was known"
	case service == nil && t.waited() > timeout:
		return store.Failed, "the service did not come back within " + units.Span(timeout) + "; start it yourself"
	case service == nil:
		return store.Running, ""
	}
	goals, missed := t.measure(service)
	if !service.IsReplacedBy(&t.Action) {
		switch {
		case t.Found.Now.Host-service.Epoch.Start.Host < t.settleTime() && t.waited() <= timeout:
			return store.Running, ""
		case missed != "":
			return store.Ineffective, "it restarted, but " + missed
		}
		return store.Done, ""
	}
	switch {
	case t.waited() <= min(lingerTime, timeout):
		return store.Running, ""
	case goals > 0 && missed == "": // a command may cure a service without restarting it
		return store.Done, "the same process still runs"
	case t.Resumed:
		return store.Failed, "the agent stopped before the restart took place"
	case goals > 0:
		t.Action.KeptProcess = true
		return store.Ineffective, "the same process still runs, and " + missed
	}
	return store.Failed, "it reported success, but the same process still runs"
}
