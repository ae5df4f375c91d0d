// Package agent is the daemon's loop: sample, store, judge, decide, act, report.
// One goroutine owns the state. Others read a snapshot, or hand it work through do.
package agent

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/internal/watchdog"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/agent/webhook"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/internal/weekly"
	"rejuvd/systemd"
)

// Agent watches one host. It implements api.Backend.
type Agent struct {
	log     *slog.Logger
	lock    io.Closer
	journal journal
	samples *store.Samples
	clock   hostClock
	status  atomic.Pointer[api.Status]
	work    chan job
	stopped chan struct{}
	webhook *webhook.Sender
	pulse   watchdog.Pulse
	// launch is how this process was started. It is nil on a made-up machine.
	launch *comeback.Launch
	// planning is a lock that can be given up on.
	planning chan struct{}
	// saving tracks the one flush that may be under way.
	saving   sync.WaitGroup
	flushing atomic.Bool

	// The rest belongs to the loop.
	config   configs.Config
	calendar weekly.Calendar
	costs    runbook.Costs
	// past is the journal's actions as of the last one's end.
	past     []store.Action
	learning learning
	crashes  []guestCrash
	stranded []store.StrandedGuest
	machine  machine
	now      store.Moment
	round    collector.Round
	targets  map[string]*target
	// outlivesRemedy holds the services whose last remedy neither helped nor ended their process, in any boot.
	outlivesRemedy map[string]bool
	// starts counts the guest starts seen in this boot.
	starts    int
	action    *action
	problems  problems
	fleet     fleetState
	power     powerState
	spares    []*spareService
	events    []store.Event
	nextFlush float64
}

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
	a, err := open(config, log, host, hostClock{bootID: bootID, read: readClocks})
	if err != nil {
		host.close()
		return nil, err
	}
	a.launch = new(host.launch(file))
	host.capLogs()
	return a, nil
}

func open(config configs.Config, log *slog.Logger, host machine, clock hostClock) (*Agent, error) {
	a := &Agent{
		log: log, config: config, machine: host, clock: clock,
		work: make(chan job), stopped: make(chan struct{}), targets: map[string]*target{}, outlivesRemedy: map[string]bool{},
		calendar: config.Rejuvenation.Calendar(), planning: make(chan struct{}, 1),
	}
	notices, err := a.openState()
	if err != nil {
		return nil, err
	}
	a.clock.resume(a.journal.Journal, max(a.journal.Latest(), a.samples.Latest()))
	a.now = a.clock.now()
	if err := a.joinFleet(); err != nil {
		return nil, errors.Join(err, a.closeState())
	}
	a.webhook = webhook.NewSender(func(err error) { log.Warn(err.Error(), "event", "webhook_failed") })
	a.learning = learning{learners: map[string]*learner{}, guests: learn.UnknownGuests, savedAt: a.now.Host}
	a.learnCosts()
	a.announceStart()
	a.takeNotices(notices)
	a.restoreTargets()
	a.resumeAction()
	a.resumePower()
	a.publish()
	return a, nil
}

// Run works until ctx ends. It calls ready after the first round.
func (a *Agent) Run(ctx context.Context, ready func()) {
	running, stop := context.WithCancel(ctx)
	defer stop()
	if limit := systemd.WatchdogInterval(); limit > 0 {
		go a.pulse.Feed(running, limit, systemd.Heartbeat)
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
		case job := <-a.work:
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
	if a.action != nil {
		return min(a.config.Sample.Interval.Duration, time.Second)
	}
	return a.config.Sample.Interval.Duration
}

func (a *Agent) step(ctx context.Context) {
	defer a.pulse.Work()()
	round := a.machine.collect(ctx)
	if ctx.Err() != nil {
		return // a round that was cut short says nothing of what has ended
	}
	a.now = a.clock.now()
	a.noteSources(round.Sources)
	a.round = round
	a.trackTargets(ctx)
	a.noteGuestCrashes()
	a.storeRound()
	a.judge()
	a.followAction()
	a.learnFromRound()
	a.warnOfStranded()
	a.decide()
	a.consolidate()
	a.followPower()
	a.flushIfDue()
	a.publish()
}

func (a *Agent) runJob(job job) {
	defer a.pulse.Work()()
	a.now = a.clock.now()
	job.run()
	a.publish()
	close(job.done)
}

// job is work that another goroutine needs the loop to do.
type job struct {
	run  func()
	done chan struct{}
}

var errStopping = errors.New("the daemon is stopping")

// do runs a job in the loop, and waits for it.
func (a *Agent) do(ctx context.Context, run func()) error {
	done := make(chan struct{})
	select {
	case a.work <- job{run, done}:
		<-done
		return nil
	case <-a.stopped:
		return errStopping
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Close saves the state. A restart that is under way runs on, since cutting it short could
// leave the service down. The next start finds it in the journal and checks its result.
// An evacuation is rolled back first.
func (a *Agent) Close() error {
	close(a.stopped)
	a.stopPower()
	a.stopStudies()
	a.stopSwitch()
	a.stopRun()
	a.leaveFleet()
	a.webhook.Close()
	a.now = a.clock.now()
	a.record(slog.LevelInfo, store.Event{Kind: stoppedEvent, Message: "the agent stopped"})
	a.saveEvents()
	a.machine.close()
	return a.closeState()
}
