package actions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/target"
	"rejuvd/internal/unitname"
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
	t := cmp.Or(facts.Found.Find(order.Target), &tracker.Target{ID: order.Target})
	if why := whyOnlyObserved(t); why != "" {
		return nil, Unavailable(why)
	}
	if order.Target.Kind != target.Service {
		return nil, nil
	}
	watch, watched := WatchOf(t, facts.Config)
	r := restart{facts.Restarter, runbook.Service{Name: order.Target.Name, Unit: watch.Unit, Command: watch.Restart}, facts.Config.Restart.Timeout.Duration}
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

// whyOnlyObserved says what would let the agent restart something that no config names.
func whyOnlyObserved(t *tracker.Target) string {
	switch {
	case t.ID.Kind == target.QEMU:
		return "libvirt does not know it, so the agent never touches it; restart or migrate it with the tool that started it"
	case !t.Unlisted || t.Process.PID == 0:
		return ""
	case t.Unit != "":
		return fmt.Sprintf("no [[watch]] lets the agent restart it; to allow that, add one with unit = %q", t.Unit)
	case t.ID.Kind == target.Container:
		return "no [[watch]] lets the agent restart it; to allow that, add one with a pid_file for the container's first process, and a restart command"
	}
	return fmt.Sprintf("no [[watch]] lets the agent restart it; to allow that, add one with process = %q and a restart command", t.Process.Command)
}

// WatchOf finds a service's entry in the config. That of a pattern comes with the service's own unit.
func WatchOf(t *tracker.Target, config configs.Config) (configs.Watch, bool) {
	if t.ID.Kind != target.Service || t.Unlisted {
		return configs.Watch{}, false
	}
	for _, watch := range config.Watch {
		switch {
		case t.Pattern == "" && watch.Name == t.ID.Name && !unitname.IsPattern(watch.Unit):
			return watch, true
		case t.Pattern != "" && watch.Unit == t.Pattern:
			watch.Unit = t.Unit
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
