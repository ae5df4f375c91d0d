package simulator

import (
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
	"rejuvd/model"
	"rejuvd/model/workload"
	"rejuvd/scheduler"
)

func paperHost(changes ...func(*workload.HostParams)) workload.HostParams {
	p := workload.Default().HostParams
	for _, change := range changes {
		change(&p)
	}
	return p
}

func simulate(t testing.TB, s Scenario) map[string]Row {
	t.Helper()
	result, err := Run(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	found := map[string]Row{}
	for _, r := range result.Policies {
		found[r.Name] = r
	}
	return found
}

func solved(t testing.TB, host workload.HostParams, policy workload.Policy) workload.Result {
	t.Helper()
	p := workload.Default()
	p.HostParams, p.Policy = host, policy
	result, err := workload.Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func years(n float64) float64 {
	if race {
		return n / 5
	}
	return n
}

// The hosts are short-lived, so that a few years hold thousands of runs and the intervals are narrow.
func TestTheSchedulerMatchesTheModel(t *testing.T) {
	var figures, outside int
	for name, change := range map[string]func(*workload.HostParams){
		"poisson": func(*workload.HostParams) {},
		"mmpp":    func(p *workload.HostParams) { p.ArrivalRates, p.LoadExponent, p.WeibullShape = []float64{1, 0.2}, 2, 2 },
		"steady":  func(p *workload.HostParams) { p.ConstantGuests = new(3) },
		"costly": func(p *workload.HostParams) {
			p.Objective, p.RejuvenationCost, p.WeibullShape = workload.LostGuestHours, 0.2, 2
			p.IdleAgingSpeed, p.IdleRejuvenationHours, p.RejuvenateWhenIdle = 0.5, 0.05, true
		},
	} {
		s := Scenario{Host: paperHost(change), Years: years(8), Seed: 1, Rows: []string{"none", "fixed", pausedRow, "variable", "optimal"}}
		s.Host.WeibullScale = 60
		runs := s.Years * units.Year / units.Hour
		for policy, got := range simulate(t, s) {
			want := solved(t, s.Host, workload.Policy(policy))
			for what, c := range map[string]struct {
				Interval
				want float64
			}{
				"unavailability": {got.UnavailabilityInterval, want.Unavailability},
				"lost hours":     {got.LostGuestHoursInterval, want.LostGuestHoursPerHour},
				"failures":       {got.FailuresInterval, runs * want.FailuresPerHour},
				"rejuvenations":  {got.RejuvenationsInterval, runs * want.RejuvenationsPerHour},
			} {
				miss, margin := math.Abs((c.Low+c.High)/2-c.want), (c.High-c.Low)/2
				if figures++; miss > margin {
					outside++
				}
				if miss > 2*margin || !race && margin > 0.15*c.want {
					t.Errorf("%s, %s: the %s is %.4g to %.4g, and the model's %.4g", name, policy, what, c.Low, c.High, c.want)
				}
			}
		}
	}
	// One in twenty should miss, and the rows share their luck.
	if t.Logf("%d of %d figures are outside their interval", outside, figures); outside > figures/5 {
		t.Fail()
	}
}

func TestLearningBeatsTheBestFixedTimer(t *testing.T) {
	if race {
		t.Skip("it takes a century to tell them apart")
	}
	found := simulate(t, Scenario{Host: paperHost(), Years: 100, Seed: 1, Rows: []string{pausedRow, "learned"}})
	learned, timer := found["learned"].Unavailability, solved(t, paperHost(), workload.FixedPaused).Unavailability
	if learned >= min(timer, found[pausedRow].Unavailability) {
		t.Errorf("learning gave %.6f; the timer gave %.6f, and should give %.6f", learned, found[pausedRow].Unavailability, timer)
	}
}

func TestWatchingALeakPreventsNearlyAllFailures(t *testing.T) {
	found := simulate(t, Scenario{Host: paperHost(), Years: years(15), Seed: 1, Rows: []string{"none", "learned_leak"}})
	if left, all := found["learned_leak"].Failures, found["none"].Failures; all < 20 || left > all/20 {
		t.Errorf("%d of %d failures are left", left, all)
	}
}

func TestWithoutAgingNothingIsPlanned(t *testing.T) {
	for why, change := range map[string]func(*workload.HostParams){
		"there has been no failure": func(p *workload.HostParams) { p.WeibullScale = 1e12 },
		"chance alone":              func(p *workload.HostParams) { p.WeibullShape, p.WeibullScale = 1, 100 },
	} {
		for seed := range uint64(2) {
			learned := simulate(t, Scenario{Host: paperHost(change), Years: years(5), Seed: seed, Rows: []string{"learned"}})["learned"]
			if learned.Rejuvenations > 0 || !strings.Contains(learned.Note, why) {
				t.Errorf("%d reboots, and the note is %q; want none, since %s", learned.Rejuvenations, learned.Note, why)
			}
		}
	}
}

// steadyLeak is thirty guests that migrate in half a second, and a leak that runs out in 60 days, under the daemon's defaults.
func steadyLeak() Scenario {
	host := paperHost(func(p *workload.HostParams) {
		p.ConstantGuests, p.LoadExponent, p.WeibullScale, p.WeibullShape = new(30), 0, 60*24, 50
		p.RejuvenationHoursPerGuest = 0.5 / 30 / units.Hour
	})
	agent := ungated(host, 30)
	agent.costs, agent.settings.Evacuation.Budget, agent.settings.Evacuation.BudgetPeriod = scheduler.HostCosts(0.5), 2, 3*units.Day
	return Scenario{Host: host, agent: agent, Years: 3, Seed: 1, Rows: []string{"learned_leak"}}
}

func TestASlowLeakCostsARebootEveryMonthOrTwo(t *testing.T) {
	free, windowed := steadyLeak(), steadyLeak()
	free.agent.costs.RejuvenationCost = 0
	var saturday weekly.Window
	if err := saturday.UnmarshalText([]byte("Sat 02:00 4h")); err != nil {
		t.Fatal(err)
	}
	windowed.agent.settings.Windows = weekly.Calendar{Windows: []weekly.Window{saturday}, Zone: time.UTC}
	for name, s := range map[string]Scenario{"defaults": steadyLeak(), "no fixed cost": free, "one window a week": windowed} {
		found := simulate(t, s)["learned_leak"]
		days := s.Years * units.Year / units.Day / float64(found.Rejuvenations)
		if t.Logf("%s: a reboot every %.0f days", name, days); days < 28 || days > 60 || found.Failures > 0 {
			t.Errorf("%s: that is too often or too seldom; there were %d failures", name, found.Failures)
		}
	}
}

func TestAGivenIntervalIsKeptUnderAnyLoad(t *testing.T) {
	s := Scenario{
		Host:  paperHost(func(p *workload.HostParams) { p.WeibullScale, p.RejuvenationHoursPerGuest = 1e12, 0 }),
		Years: 1, Rows: []string{"fixed"}, Intervals: map[string]float64{"fixed": units.Week},
	}
	if found := simulate(t, s)["fixed"]; found.Rejuvenations != 52 {
		t.Errorf("%d reboots in a year", found.Rejuvenations)
	}
}

// officeTrace has 20 guests from 8:00 to 20:00, and 4 at night.
func officeTrace(t *testing.T) *Trace {
	var seconds, guests []float64
	for half := range 28 {
		seconds, guests = append(seconds, float64(half)*units.Day/2), append(guests, float64(20-16*(half%2)))
	}
	trace, err := NewTrace(time.Date(2025, 1, 5, 8, 0, 0, 0, time.UTC), seconds, guests)
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestUnderADailyLoadRebootsMoveToTheNight(t *testing.T) {
	host := paperHost(func(p *workload.HostParams) { p.WeibullShape, p.WeibullScale = 8, 600 })
	found := simulate(t, Scenario{Host: host, Trace: officeTrace(t), Years: 2, Seed: 1, Rows: []string{"forecast", "learned_leak"}})
	for name, r := range found {
		if guests := r.LostGuestHoursPerHour / r.Unavailability; r.Failures > 0 || r.Rejuvenations < 20 || guests > 7 {
			t.Errorf("%s: %d failures, and %d reboots with %.1f guests", name, r.Failures, r.Rejuvenations, guests)
		}
	}
}

func TestTheSeedDecidesTheResult(t *testing.T) {
	s := Scenario{Host: paperHost(), Years: 0.3, Seed: 7}
	first, again := simulate(t, s), simulate(t, s)
	s.Seed++
	if !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, simulate(t, s)) || len(first) != len(RowNames()) {
		t.Errorf("the same seed gave\n%+v and\n%+v", first, again)
	}
}

func TestImpossibleScenariosAreRefused(t *testing.T) {
	for key, s := range map[string]Scenario{
		"weibull_scale": {Host: paperHost(func(p *workload.HostParams) { p.WeibullScale = -1 })},
		"policy":        {Host: paperHost(), Rows: []string{"best"}},
		"years":         {Host: paperHost(func(p *workload.HostParams) { p.WeibullScale = 0.001 }), Years: 100},
	} {
		_, err := Run(t.Context(), s)
		if refusal, is := errors.AsType[*model.ParamError](err); !is || refusal.Key != key {
			t.Errorf("got %v, want a refusal of %s", err, key)
		}
	}
	free := Scenario{Host: paperHost(func(p *workload.HostParams) { p.RejuvenationHoursPerGuest = 0 }), Rows: []string{"variable"}}
	if _, err := Run(t.Context(), free); err == nil || !strings.Contains(err.Error(), "rejuvenation_cost") {
		t.Errorf("rebooting without end gave %v", err)
	}
	for _, bad := range [][2][]float64{{{0}, {1}}, {{5, 5}, {1, 2}}, {{9, 0}, {1, 2}}, {{0, 9}, {1, -2}}, {{0, 9}, {1, math.NaN()}}, {{0, 1e12}, {1, 2}}} {
		if _, err := NewTrace(time.Time{}, bad[0], bad[1]); err == nil {
			t.Errorf("%v is taken as a trace", bad)
		}
	}
	stopped, stop := context.WithCancel(t.Context())
	stop()
	if _, err := Run(stopped, Scenario{Host: paperHost()}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
}
