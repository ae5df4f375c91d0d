package agent

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"rejuvd/agent/internal/actions"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

const mib = 1 << 20

const hostTarget, guestPrefix = "host", "guest:"

// fakeHost moves time and injects faults. It has one service, which leaks.
type fakeHost struct {
	mu        sync.Mutex
	bootID    string
	uptime    float64
	wallShift time.Duration
	noise     *rand.Rand

	run       int
	pid       int
	startedAt float64
	base      float64
	leak      float64 // bytes a second
	down      bool
	unread    bool

	edit      func(*collector.Round)
	failure   systemd.Failures
	obstacles []scheduler.Reason
	// remedy replaces the restart.
	remedy  func() error
	applied int
}

func (h *fakeHost) memory() float64 { return h.base + h.leak*(h.uptime-h.startedAt) }

func (h *fakeHost) restart() {
	h.run, h.pid, h.startedAt, h.down = h.run+1, h.pid+1, h.uptime, false
}

func (h *fakeHost) collect(context.Context) collector.Round {
	h.mu.Lock()
	defer h.mu.Unlock()
	memory := func(value, limit float64) []collector.Reading {
		return []collector.Reading{{Signal: "memory", Unit: units.Bytes, Value: value + h.noise.NormFloat64()*mib, Limit: limit, Negligible: 4 * mib}}
	}
	round := collector.Round{
		Guests:  &collector.Guests{},
		Targets: []collector.Target{{Name: "host", Instance: h.bootID, Age: units.Duration(h.uptime), Readings: memory(500*mib, 4096*mib)}},
	}
	if h.unread {
		round.Unread = []string{"service:app"}
	} else if !h.down {
		round.Targets = append(round.Targets, collector.Target{
			Name: "service:app", Instance: fmt.Sprint(h.bootID, h.run), Age: units.Duration(h.uptime - h.startedAt), Unit: "app.service",
			Process: collector.Process{PID: h.pid, Command: "app"}, Readings: memory(h.memory(), 1024*mib),
		})
	}
	if h.edit != nil {
		h.edit(&round)
	}
	return round
}

func (h *fakeHost) failures(context.Context, string) (systemd.Failures, error) { return h.failure, nil }
func (h *fakeHost) restarter() actions.Restarter                               { return h }
func (h *fakeHost) reconfigure(configs.Config) error                           { return nil }
func (h *fakeHost) world(func() store.Moment) runbook.World                    { return fakeworld.New() }
func (h *fakeHost) close()                                                     {}

func (h *fakeHost) Check(context.Context, runbook.Service) []scheduler.Reason { return h.obstacles }

func (h *fakeHost) Apply(context.Context, runbook.Service) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.applied++
	if h.remedy != nil {
		return h.remedy()
	}
	h.restart()
	return nil
}

func (h *fakeHost) clocks() (float64, time.Time) {
	return h.uptime, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(units.Duration(h.uptime) + h.wallShift)
}

// rig steps a real agent, with real state files, by hand.
type rig struct {
	*testing.T
	*fakeHost
	config configs.Config
	agent  *Agent
}

// newRig's service starts at 100 MiB and reaches its limit in 924 minutes.
func newRig(t *testing.T, mode string) *rig {
	t.Parallel()
	r := &rig{T: t, config: configs.Default(), fakeHost: &fakeHost{
		bootID: "first", uptime: 1000, startedAt: 1000, pid: 100, base: 100 * mib, leak: mib / units.Minute,
		noise: rand.New(rand.NewPCG(1, 2)), failure: systemd.Failures{Result: "success"},
	}}
	r.config.Mode, r.config.StateDir = mode, t.TempDir()
	r.config.Sample.Interval.Duration = 3 * time.Minute
	r.config.Detect.MinSpan.Duration = 2 * time.Hour
	r.config.Restart.LeadTime.Duration = 8 * time.Hour
	r.config.Watch = []configs.Watch{{Name: "app", Unit: "app.service"}}
	r.config.Rejuvenation.Budget = 0
	t.Cleanup(r.stop)
	return r
}

func (r *rig) start() {
	r.Helper()
	var err error
	if r.agent, err = open(r.config, slog.New(slog.DiscardHandler), r.fakeHost, hostClock{bootID: r.bootID, read: r.clocks}, nil); err != nil {
		r.Fatal(err)
	}
	r.step()
}

func (r *rig) stop() {
	if r.agent != nil {
		if err := r.agent.Close(); err != nil {
			r.Error(err)
		}
		r.agent = nil
	}
}

func (r *rig) reboot() {
	r.stop()
	r.bootID, r.uptime = r.bootID+"+", 30
	r.restart()
	r.start()
}

// step makes one round, and waits for the work that it starts.
func (r *rig) step() {
	r.agent.step(r.Context())
	r.settle()
}

func (r *rig) settle() {
	a := r.agent
	for a.actions.Busy() || a.learning.Busy() || a.planner.Busy() {
		a.runJob(<-a.loop.Jobs)
	}
	a.files.saving.Wait()
}

func (r *rig) pass(span time.Duration) {
	if r.agent == nil {
		r.start()
	}
	for end := r.uptime + span.Seconds(); r.uptime < end; {
		r.uptime += r.config.Sample.Interval.Seconds()
		r.step()
	}
}

// serve runs a call that needs the loop.
func (r *rig) serve(call func()) {
	done := make(chan struct{})
	go func() { defer close(done); call() }()
	for {
		select {
		case job := <-r.agent.loop.Jobs:
			r.agent.runJob(job)
		case <-done:
			r.settle()
			return
		}
	}
}

func (r *rig) request(target string, dryRun bool) (action api.Action, err error) {
	r.serve(func() { action, err = r.agent.Rejuvenate(r.Context(), api.Request{Target: target, DryRun: dryRun}) })
	return action, err
}

func (r *rig) signal(target string) api.Signal {
	r.Helper()
	for _, s := range r.agent.Status().Signals {
		if s.Target == target {
			return s
		}
	}
	r.Fatalf("no %s in %+v", target, r.agent.Status())
	return api.Signal{}
}

func (r *rig) wantOutcomes(want ...string) {
	r.Helper()
	var got []string
	for _, action := range r.agent.Actions() {
		got = append(got, action.Outcome)
	}
	if !slices.Equal(got, want) {
		r.Fatalf("outcomes = %v, want %v\n%+v\n%+v", got, want, r.agent.Actions(), r.agent.Status().Decisions)
	}
}

func (r *rig) wantDecision(step, code string) {
	r.Helper()
	all := slices.DeleteFunc(slices.Clone(r.agent.Status().Decisions), func(d api.Decision) bool { return d.Target != "service:app" })
	if len(all) != 1 || all[0].Step != step || !slices.ContainsFunc(all[0].Reasons, func(why api.Reason) bool { return why.Code == code }) {
		r.Fatalf("decisions = %+v, want %s because of %s", all, step, code)
	}
}

func (r *rig) wantEndings(want ...string) {
	r.Helper()
	var got []string
	for _, epoch := range r.agent.History(api.Filter{Target: "service:app"}).Epochs {
		got = append(got, epoch.Ending)
	}
	if !slices.Equal(got, want) {
		r.Fatalf("endings = %q, want %q", got, want)
	}
}

func (r *rig) events(kind string) (count int) {
	for _, event := range r.agent.History(api.Filter{}).Events {
		if event.Kind == kind {
			count++
		}
	}
	return count
}
