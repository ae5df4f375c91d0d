package agent

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/agent/internal/actions"
	"rejuvd/agent/internal/tracker"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakepower"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
	"rejuvd/systemd"
)

// untilDue is enough for a leak to be found, confirmed and dealt with.
const untilDue = 3*time.Hour + 30*time.Minute

var siteGuests = []string{"db", "web"}

// site runs the agent's own loop on a made-up host with two guests, whose time starts on a Saturday at 00:00 UTC.
// It is the agent's whole machine, so nothing that the agent does here can reach the real one.
type site struct {
	*testing.T
	fake   *fakeworld.World
	acpi   fakepower.World
	config configs.Config
	agent  *Agent
	life   context.Context
	halt   func()
	// moreGuests are seen beside siteGuests.
	moreGuests []string

	mu    sync.Mutex
	noise *rand.Rand
	// leaks names the signals, as "TARGET SIGNAL", that grow by a MiB a minute, and so run out in 15 hours.
	leaks []string
	// incurable has them grow on through every remedy.
	incurable bool
	// The service's restart may do nothing, or keep its process id. It may not be started at boot.
	keepsProcess, reexecutes, disabled bool
	restarts                           int
	born                               map[string]float64
	edit                               func(*collector.Round)
}

func atSite(t *testing.T, story func(*site), leaks ...string) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		s := &site{
			T: t, config: configs.Default(), leaks: leaks, born: map[string]float64{}, noise: rand.New(rand.NewPCG(1, 2)),
			fake: fakeworld.New(fakeworld.Guest{Name: "db", Takes: 20 * time.Second}, fakeworld.Guest{Name: "web"}),
		}
		s.config.Mode, s.config.StateDir, s.config.Libvirt.URI = configs.Act, t.TempDir(), fakeworld.Here
		s.config.Sample.Interval.Duration, s.config.Detect.MinSpan.Duration = 5*time.Minute, 2*time.Hour
		s.config.Rejuvenation.TimeZone = "UTC"
		s.config.Watch = []configs.Watch{{Name: "app", Unit: "app.service"}}
		defer s.stop()
		story(s)
		if harms := s.fake.Harms(); len(harms) > 0 {
			t.Error(harms)
		}
	})
}

func (s *site) collect(context.Context) collector.Round {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, boot := s.fake.Now().Host, s.fake.Boots()
	age := func(run string) float64 {
		if _, known := s.born[run]; !known {
			s.born[run] = now
		}
		return now - s.born[run]
	}
	reading := func(target, signal, run string) collector.Reading {
		value, grown := 100+s.noise.NormFloat64(), age(run)
		if s.incurable {
			grown = now
		}
		if slices.Contains(s.leaks, target+" "+signal) {
			value += grown / units.Minute
		}
		return collector.Reading{Signal: signal, Unit: units.Bytes, Value: value * mib, Limit: 1000 * mib, Negligible: 4 * mib}
	}
	round := collector.Round{Guests: &collector.Guests{}}
	add := func(name string, starts int, more ...collector.Reading) {
		run := fmt.Sprint(name, boot, starts)
		round.Targets = append(round.Targets, collector.Target{
			Name: name, Instance: run, Age: units.Duration(age(run)), Process: collector.Process{PID: 100 + starts},
			Readings: append(more, reading(name, tracker.Memory, run)),
		})
	}
	add(hostTarget, 0)
	if boot == 1 || !s.disabled {
		add("service:app", s.restarts)
	}
	if s.reexecutes {
		round.Targets[1].Process.PID = 100
	}
	for _, name := range slices.Concat(siteGuests, s.moreGuests) {
		if state := s.fake.State(name); state.Here.Active() {
			round.Guests.Running++
			starts := state.Boots + s.calls(string(libvirt.Start), name)
			add(guestPrefix+name, starts, reading(guestPrefix+name, tracker.GuestMemory, fmt.Sprint(name, state.Boots)))
		}
	}
	if s.edit != nil {
		s.edit(&round)
	}
	return round
}

func (s *site) failures(context.Context, string) (systemd.Failures, error) {
	return systemd.Failures{Result: "success"}, nil
}
func (s *site) restarter() actions.Restarter                              { return s }
func (s *site) world(func() store.Moment) runbook.World                   { return s.fake }
func (s *site) reconfigure(configs.Config) error                          { return nil }
func (s *site) close()                                                    {}
func (s *site) Check(context.Context, runbook.Service) []scheduler.Reason { return nil }

func (s *site) Apply(context.Context, runbook.Service) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.keepsProcess {
		s.restarts++
	}
	return nil
}

func (s *site) calls(verb, guest string) int {
	return len(slices.DeleteFunc(s.fake.Calls(), func(c fakeworld.Call) bool { return c.Verb != verb || c.Guest != guest }))
}

// start waits for the host to be up.
func (s *site) start() {
	s.life = s.fake.Life()
	bootID, err := s.fake.BootID()
	s.must(err)
	read := func() (float64, time.Time) { return s.fake.Now().Host, time.Now() }
	a, err := open(s.config, slog.New(slog.DiscardHandler), s, hostClock{bootID: bootID, read: read}, nil)
	s.must(err)
	ctx, cancel := context.WithCancel(s.life)
	var running sync.WaitGroup
	ready := make(chan struct{})
	running.Go(func() {
		a.Run(ctx, func() { close(ready) })
		if err := a.Close(); err != nil {
			s.Error(err)
		}
	})
	<-ready
	s.agent, s.halt = a, func() { cancel(); running.Wait() }
}

// stop is what SIGTERM does.
func (s *site) stop() {
	if s.agent != nil {
		s.halt()
		s.agent = nil
	}
}

// pass starts the agent if it does not run, and again after each boot.
func (s *site) pass(span time.Duration) {
	for end := time.Now().Add(span); ; s.stop() {
		if s.agent == nil {
			s.start()
		}
		select {
		case <-time.After(time.Until(end)):
			synctest.Wait()
			return
		case <-s.life.Done():
		}
	}
}

// untilEvacuating returns when one guest is saved, and the other is being saved.
func (s *site) untilEvacuating() {
	s.Helper()
	for end := time.Now().Add(6 * time.Hour); !s.fake.State("web").Here.Saved; s.pass(10 * time.Second) {
		if time.Now().After(end) {
			s.Fatalf("no evacuation: %+v", s.agent.Status().Decisions)
		}
	}
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) window(text string) {
	s.config.Rejuvenation.Windows = make([]weekly.Window, 1)
	s.must(s.config.Rejuvenation.Windows[0].UnmarshalText([]byte(text)))
}

func (s *site) rejuvenate(target string) error {
	s.pass(0)
	_, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: target})
	return err
}

func (s *site) hold(length string) {
	s.pass(0)
	_, err := s.agent.Hold(s.Context(), api.HoldRequest{Reason: "audit", For: length})
	s.must(err)
}

// wantActions takes "TARGET OUTCOME", and returns the last action.
func (s *site) wantActions(want ...string) (last api.Action) {
	s.Helper()
	var got []string
	for _, last = range s.agent.Actions() {
		got = append(got, last.Target+" "+last.Outcome)
	}
	if !slices.Equal(got, want) {
		s.Fatalf("actions = %q, want %q\n%+v\n%+v", got, want, last, s.agent.Status().Decisions)
	}
	return last
}

// wantIntact checks that every guest runs here with the memory that it began with.
func (s *site) wantIntact(hostBoots int) {
	s.Helper()
	if got := s.fake.Boots(); got != hostBoots {
		s.Errorf("the host booted %d times, want %d", got, hostBoots)
	}
	for _, name := range siteGuests {
		if state := s.fake.State(name); state.Here.State != libvirt.Running || state.Boots != 1 {
			s.Errorf("%s: %+v", name, state)
		}
	}
}

func (s *site) wantDecision(target, step, code string) {
	s.Helper()
	all := s.agent.Status().Decisions
	if !slices.ContainsFunc(all, func(d api.Decision) bool {
		return d.Target == target && d.Step == step && slices.ContainsFunc(d.Reasons, func(why api.Reason) bool { return why.Code == code })
	}) {
		s.Fatalf("decisions = %+v, want %s for %s because of %s", all, step, target, code)
	}
}

func (s *site) problem(kind string) string {
	for _, p := range s.agent.Status().Problems {
		if p.Kind == kind {
			return p.Message
		}
	}
	return ""
}

func (s *site) wantText(got, part string) {
	s.Helper()
	if !strings.Contains(got, part) {
		s.Errorf("no %q in %q", part, got)
	}
}
