package agent

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/internal/learning"
	"rejuvd/agent/internal/loop"
	"rejuvd/agent/internal/planner"
	"rejuvd/agent/internal/spares"
	"rejuvd/agent/internal/tracker"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/systemd"
)

// New claims the state folder and opens what is in it. Close must follow.
func New(config configs.Config, log *slog.Logger) (*Agent, error) {
	return NewFromFile("", config, log)
}

// NewFromFile is New for a config that came from the file at an absolute path. The host is not rebooted while that file would not start the agent.
func NewFromFile(file string, config configs.Config, log *slog.Logger) (*Agent, error) {
	bootID, err := collector.BootID("/proc")
	if err != nil {
		return nil, err
	}
	host, err := newLocalMachine(config)
	if err != nil {
		return nil, err
	}
	a, err := open(config, log, host, hostClock{bootID: bootID, read: readClocks}, new(host.launch(file)))
	if err != nil {
		host.close()
		return nil, err
	}
	host.capLogs()
	return a, nil
}

func open(config configs.Config, log *slog.Logger, host machine, clock hostClock, launch *comeback.Launch) (*Agent, error) {
	files, notices, err := openState(config)
	if err != nil {
		return nil, err
	}
	clock.resume(files.journal, max(files.journal.Latest(), files.samples.Latest()))
	l := loop.New(log, files.journal, clock.bootID)
	l.Now = clock.now()
	a := &Agent{loop: l, files: files, clock: clock, launch: launch, planning: make(chan struct{}, 1), config: config, machine: host}
	if err := a.joinFleet(); err != nil {
		l.Stop()
		return nil, errors.Join(err, files.close(nil))
	}
	l.AnnounceStart(config.Mode)
	for _, notice := range notices {
		if fault := files.samples.Fault(); fault == nil || fault.Error() != notice.Message {
			l.AddProblem(notice.Kind, notice.Message)
		}
	}
	a.tracker = tracker.New(l, files.samples, host.failures, config)
	a.learning, a.planner, a.spares = learning.New(l, config), planner.New(l, config, a.tracker.Findings()), spares.New(l)
	a.actions = actions.New(l, actions.Surroundings{Facts: a.facts, Begun: a.actionBegun, Ended: a.actionEnded, Member: a.member, Launch: launch})
	a.refresh()
	a.actions.Resume()
	a.resumePower()
	a.keepSlot()
	a.publish()
	return a, nil
}

// Run works until ctx ends. It calls ready after the first round.
func (a *Agent) Run(ctx context.Context, ready func()) {
	running, stop := context.WithCancel(ctx)
	defer stop()
	if limit := systemd.WatchdogInterval(); limit > 0 {
		go a.loop.Pulse.Feed(running, limit, systemd.Heartbeat)
	}
	a.step(ctx)
	ready()
	pace := a.pace()
	ticker := time.NewTicker(pace)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			a.step(ctx)
		case job := <-a.loop.Jobs:
			a.runJob(job)
		}
		if wanted := a.pace(); wanted != pace {
			pace = wanted
			ticker.Reset(pace)
		}
	}
}

// pace is the time between rounds. An action is followed closely, since someone may be waiting for it.
func (a *Agent) pace() time.Duration {
	if a.actions.UnderWay() != nil {
		return min(a.config.Sample.Interval.Duration, time.Second)
	}
	return a.config.Sample.Interval.Duration
}

// Close saves the state. A restart that is under way runs on, since cutting it short could
// leave the service down. The next start finds it in the journal and checks its result.
// An evacuation is rolled back first.
func (a *Agent) Close() error {
	a.loop.Stop()
	a.stopPower()
	a.learning.Stop()
	rolledBack := a.actions.Stop()
	a.loop.Now = a.clock.now()
	if rolledBack {
		a.actions.Follow(a.tracker.Findings(), nil, a.config)
	}
	if a.member != nil {
		a.member.Tell(a.fleetFacts())
		a.member.Close()
	}
	a.loop.Close()
	a.machine.close()
	return a.files.close(a.learning.Lessons())
}
