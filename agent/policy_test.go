package agent

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/internal/planner"
	"rejuvd/internal/target"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

const day = 24 * time.Hour

var monthsInterval = flag.Duration("months-interval", 8*time.Hour, "the sample interval of the tests that span months; the agent's default is 15s")

func lasting(d time.Duration) configs.Duration { return configs.Duration{Duration: d} }

func setTimer(config *configs.Config, policy string, interval time.Duration) {
	config.Policy.Name, config.Policy.Interval, config.Policy.LeastInterval = policy, lasting(interval), lasting(time.Hour)
}

func hostDecision(a *Agent) api.Decision {
	for _, d := range a.Status().Decisions {
		if d.Target == hostTarget {
			return d
		}
	}
	return api.Decision{}
}

func learnedOf(t *testing.T, a *Agent, target string) api.Learned {
	t.Helper()
	for _, learned := range a.Status().Learned {
		if learned.Target == target {
			return learned
		}
	}
	t.Fatalf("nothing is learned of %s: %+v", target, a.Status())
	return api.Learned{}
}

func (r *rig) wantRebootIn(want time.Duration) {
	r.Helper()
	if d := hostDecision(r.agent); d.DueInSeconds == nil || math.Abs(*d.DueInSeconds-want.Seconds()) > 0.01*want.Seconds() {
		r.Fatalf("want the reboot in %v, got %s: %s", want, d.Step, d.Explanation())
	}
}

func TestTimerSurvivesARestartAClockStepAndASuspend(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.leak, r.uptime, r.startedAt = 0, 0, 0
	setTimer(&r.config, "fixed", 10*time.Hour)
	r.pass(2 * time.Hour)
	r.wantRebootIn(8 * time.Hour)

	r.stop()
	r.uptime += units.Hour // the host runs on without its agent
	r.start()
	r.wantRebootIn(7 * time.Hour)

	r.pass(30 * time.Minute)
	r.kill()
	r.pass(30 * time.Minute)
	r.wantRebootIn(6 * time.Hour)

	r.wallShift = -400 * day
	r.pass(time.Hour)
	r.wantRebootIn(5 * time.Hour)

	r.wallShift += 800 * day // in a suspend, only the wall clock runs
	r.pass(time.Hour)
	r.wantRebootIn(4 * time.Hour)

	r.reboot()
	r.wantRebootIn(10 * time.Hour)
}

// Under the prior, four guests age the host four times as fast as one.
func TestVariableTimerKeepsItsProgressUnderLoadAndAcrossARestart(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.leak, r.uptime, r.startedAt, r.config.Policy.PriorLoadPower = 0, 0, 0, 1
	setTimer(&r.config, "variable", 20*time.Hour)
	guests := 4
	r.edit = func(round *collector.Round) { round.Guests.Running = guests }
	r.pass(4 * time.Hour)
	guests = 1
	r.pass(4 * time.Hour)
	r.stop()
	r.start()
	// The mean load is 2.5 guests, so 12 hours are left at a speed of 0.4.
	r.wantRebootIn(30 * time.Hour)
	if learned := learnedOf(t, r.agent, hostTarget); math.Abs(learned.Speed.Now-0.4) > 0.01 || learned.EffectiveAgeSeconds != r.agent.learned.Solutions[target.TheHost].Progress.Age {
		t.Errorf("%+v", learned)
	}
}

func TestObserveModeRecordsOnceWhatItWouldHaveDone(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.leak, r.config.Rejuvenation.Budget = 0, 2
	setTimer(&r.config, "idle", 2*time.Hour)
	r.config.Policy.Deadline = lasting(day)
	r.edit = func(round *collector.Round) { round.Guests.Running = int(r.uptime/900) % 2 }
	r.pass(4 * time.Hour)
	if waits := r.events("decided_wait"); waits != 1 {
		t.Errorf("the plan was recorded %d times", waits)
	}
	r.stop()
	r.pass(2 * time.Hour)
	if would, blocked := r.events(planner.WouldActEvent), r.events("decided_blocked"); would != 1 || blocked != 0 || hostDecision(r.agent).Gate != "observe" {
		t.Errorf("%+v", r.agent.History(api.Filter{}).Events)
	}
	r.wantOutcomes()
}

func TestTimerRebootsAHostThatShowsNoAgingThroughTheGates(t *testing.T) {
	atSite(t, func(s *site) {
		setTimer(&s.config, "fixed", 3*time.Hour)
		s.window("daily 05:00 1h")
		s.hold("5h15m")
		s.pass(4 * time.Hour)
		s.wantDecision("host", "wait", "window")
		s.pass(70 * time.Minute)
		var due bool
		s.must(s.agent.loop.Do(s.Context(), func() { due = s.agent.planner.RebootIsDue() }))
		if d := hostDecision(s.agent); d.Step != "blocked" || d.Gate != "hold" || !due {
			t.Fatalf("%+v", d)
		}
		s.pass(2 * time.Hour)
		s.wantText(s.wantActions("host done").Reason, "fixed policy")
		s.wantIntact(2)
		if e := learnedOf(t, s.agent, hostTarget).Evidence; e.Failures != 0 || e.Censored != 2 {
			t.Errorf("%+v", e)
		}
	})
}

func TestAWithdrawnPolicyActsNoMore(t *testing.T) {
	atSite(t, func(s *site) {
		setTimer(&s.config, "fixed", time.Hour)
		s.hold("90m")
		s.pass(88 * time.Minute)
		s.config.Policy = configs.Default().Policy
		s.reload()
		s.pass(time.Hour)
		s.wantActions()
	})
}

func TestTwoThresholdWaitsForRoomUpToItsDeadline(t *testing.T) {
	for name, roomAfter := range map[string]time.Duration{"room from the start": 0, "room comes": 5 * time.Hour, "no room": day} {
		t.Run(name, func(t *testing.T) {
			atSite(t, func(s *site) {
				setTimer(&s.config, "two-threshold", 3*time.Hour)
				s.config.Policy.Deadline, s.config.Rejuvenation.Peers = lasting(9*time.Hour), []string{fakeworld.Peer}
				began, want, fate := time.Now(), max(roomAfter, 3*time.Hour), "migrate"
				if roomAfter == day {
					want, fate = 9*time.Hour, "save"
				}
				s.fake.Set(func(w *fakeworld.Settings) { w.PeerMemory = 1.5 * (1 << 30) }) // for one of the two
				defer time.AfterFunc(roomAfter, func() { s.fake.Set(func(w *fakeworld.Settings) { w.PeerMemory = 1 << 40 }) }).Stop()
				s.pass(want + 2*time.Hour)
				action := s.wantActions("host done")
				if after := action.StartedAt.Sub(began); after < want || action.Guests[1].Fate != fate {
					t.Errorf("after %v: %+v", after, action)
				}
				s.wantIntact(2)
			})
		})
	}
}

func TestReliabilityRenewsTheWholeHostOrItsWeakestPart(t *testing.T) {
	for want, weakestPart := range map[string]bool{"host done": false, "service:app done": true} {
		t.Run(want, func(t *testing.T) {
			atSite(t, func(s *site) {
				setTimer(&s.config, "reliability", 0)
				s.config.Policy.WeakestPart = weakestPart
				s.config.Policy.PriorScale, s.config.Policy.PriorShape = lasting(300*day), 2
				s.config.Restart.LeadTime = lasting(time.Minute)
				s.pass(14*time.Hour + 30*time.Minute) // the service runs out after 15
				s.wantText(s.wantActions(want).Reason, "reliability policy")
			}, "service:app memory")
		})
	}
}

func TestGuestThatOptsInIsRenewedBeforeItsForecastCallsForIt(t *testing.T) {
	atSite(t, func(s *site) {
		s.config.Policy.LeastInterval, s.config.Rejuvenation.LeadTime = lasting(time.Hour), lasting(time.Minute)
		s.config.Guest = []configs.Guest{{Name: "db", Renew: configs.RenewSave}}
		s.pass(14 * time.Hour)
		s.wantText(s.wantActions("guest:db done").Reason, "fixed policy")
		s.wantDecision("guest:web", "report", "no_remedy")
		s.wantIntact(1)
	}, "guest:db memory", "guest:web memory")
}

// steadyHost has the default config, thirty guests that never change, and a peer for them.
func (s *site) steadyHost(runsOutIn time.Duration) {
	guests := []fakeworld.Guest{{Name: "db"}, {Name: "web"}}
	for len(guests) < 30 {
		guests = append(guests, fakeworld.Guest{Name: fmt.Sprint("guest", len(guests))})
	}
	s.fake = fakeworld.New(guests...)
	stateDir := s.config.StateDir
	s.config = configs.Default()
	s.config.Mode, s.config.StateDir, s.config.Rejuvenation.Peers = configs.Act, stateDir, []string{fakeworld.Peer}
	s.config.Sample.Interval = lasting(*monthsInterval)
	s.edit = func(round *collector.Round) {
		round.Guests.Running, round.Targets = len(guests), round.Targets[:1]
		if host := round.Targets[0]; runsOutIn > 0 {
			host.Readings[0].Value += 900 * mib * host.Age.Seconds() / runsOutIn.Seconds()
		}
	}
}

func (s *site) plan() api.Plan {
	plan, err := s.agent.Plan(s.Context())
	s.must(err)
	return plan
}

func TestSlowLeakOnASteadyHostCostsARebootInOneToTwoMonths(t *testing.T) {
	atSite(t, func(s *site) {
		s.steadyHost(60 * day)
		last := time.Now()
		s.pass(125 * day)
		actions := s.agent.Actions()
		if len(actions) < 2 {
			t.Fatalf("%+v", s.plan())
		}
		for _, action := range actions {
			gap := action.StartedAt.Sub(last)
			t.Logf("after %s: %s", units.Span(gap.Seconds()), action.Reason)
			if last = action.StartedAt; gap < 30*day || gap > 59*day || action.Outcome != "done" || action.Guests[29].Fate != "migrate" {
				t.Errorf("after %v: %+v", gap, action)
			}
		}
		s.wantIntact(1 + len(actions))

		host := s.plan().Learned[0]
		cost := map[string]float64{}
		for _, policy := range host.Policies {
			cost[policy.Name] = policy.Cost
		}
		if scale := host.Lifetime.ScaleSeconds.Estimate / units.Day; len(cost) != 8 || cost["optimal"] > cost["none"]/2 || scale < 55 || scale > 65 || !host.Evidence.Thin {
			t.Errorf("%+v %+v", host, host.Lifetime)
		}
		if load := s.agent.learned.Load; load.Fewest != 30 || len(load.Arrivals) > 0 {
			t.Errorf("the evacuations were taken for traffic: %+v", load)
		}
	})
}

func TestHostThatDoesNotAgeIsLeftAloneAndSaysWhy(t *testing.T) {
	atSite(t, func(s *site) {
		s.steadyHost(0)
		s.pass(45 * day)
		s.wantActions()
		plan := s.plan()
		s.wantText(plan.Learned[0].WhyNoAction, "no failure and no trend in 45 days")
		if len(plan.Decisions) > 0 || plan.Learned[0].Lifetime != nil {
			t.Errorf("%+v", plan)
		}
	})
}

func TestFailuresCallForRebootsOnlyIfTheyComeWithAge(t *testing.T) {
	const failures = 15
	for name, shape := range map[string]float64{"random": 1, "with age": 5} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.leak, r.config.Sample.Interval, r.config.Rejuvenation = 0, lasting(4*day), configs.Default().Rejuvenation
			for _, i := range r.noise.Perm(failures) {
				r.pass(units.Duration(30 * units.Day * math.Pow(-math.Log1p(-(float64(i)+0.5)/failures), 1/shape)))
				r.crashHost()
			}
			learned, decision := learnedOf(t, r.agent, hostTarget), hostDecision(r.agent)
			planned := decision.Step == "wait" && decision.Risk != nil && slices.ContainsFunc(decision.Reasons, func(why api.Reason) bool { return why.Code == "evidence" })
			if learned.Evidence.Failures != failures || planned != (shape > 1) || planned == strings.Contains(learned.WhyNoAction, "chance alone") {
				t.Errorf("%+v\n%+v", learned, decision)
			}
		})
	}
}

func TestSpeedIsLearnedFromALeakThatFollowsTheGuests(t *testing.T) {
	r := newRig(t, configs.Observe)
	guests, leaked := 0, 0.0
	r.leak, r.edit = 0, func(round *collector.Round) {
		now := 1 + int(r.uptime/1800)%3
		round.Guests.Running, round.Guests.Started = now, max(now-guests, 0)
		guests, leaked = now, leaked+3*mib*float64(now)
		round.Targets[0].Readings[0].Value += leaked
	}
	r.pass(18 * time.Hour)
	speed := learnedOf(t, r.agent, hostTarget).Speed
	at := func(guests float64) float64 { return speed.Idle + speed.Factor*math.Pow(guests, speed.Power) }
	if ratio := at(3) / at(1); !speed.FollowsLoad || ratio < 2.7 || ratio > 3.3 {
		t.Errorf("%+v", speed)
	}
	if load := r.agent.learned.Load; load.Fewest != 1 || load.Most != 3 || len(load.Arrivals) == 0 {
		t.Errorf("%+v", load)
	}
}
