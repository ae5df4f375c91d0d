package scheduler

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
)

func TestImpossiblePoliciesAreRefused(t *testing.T) {
	for _, p := range []Policy{{Name: None}, {Name: "best"}, {Interval: -1}, {Deadline: math.NaN()}, {Interval: 2, Deadline: 1}, {Reliability: 1}, {QuietGuests: -1}} {
		if _, err := Solve(t.Context(), learn.Knowledge{}, Costs{}, p); err == nil {
			t.Errorf("%+v is accepted", p)
		}
	}
}

func TestOptimalCostsNoMoreThanAnyOtherPolicy(t *testing.T) {
	known, _ := paperHost()
	known.Lifetime = givenLifetime(2000*units.Hour, 3)
	for _, load := range []learn.Load{
		{},
		{Fewest: 30, Most: 30, Mean: 30},
		{Most: 4, Mean: 1.2, Arrivals: []float64{1 / units.Hour, 0.2 / units.Hour}, Switches: []float64{2 / units.Day, 2 / units.Day}, Departure: 0.5 / units.Hour},
	} {
		if known.Load = load; load.Most == 0 {
			known.Speed = learn.Even()
		}
		rows := must(must(Solve(t.Context(), known, HostCosts(units.Minute), Policy{})).Compare(t.Context()))
		if len(rows) != 8 || rows[0].Policy != None || rows[1].Policy != Optimal || rows[1].Cost > 0.8*rows[0].Cost ||
			slices.ContainsFunc(rows, func(row Expectation) bool { return row.Cost < 0.999*rows[1].Cost }) {
			t.Errorf("under %+v: %+v", load, rows)
		}
	}
}

func TestALargeHostIsDueSoonerTheFewerGuestsItHas(t *testing.T) {
	known := learn.Knowledge{
		Speed: learn.Even(), Lifetime: givenLifetime(60*units.Day, 3),
		Load: learn.Load{Fewest: 400, Most: 700, Mean: 550, Arrivals: []float64{150 / units.Day}, Departure: 1 / units.Day},
	}
	s := must(Solve(t.Context(), known, HostCosts(10*units.Minute), Policy{}))
	if few, many := s.threshold(0, 480, false), s.threshold(0, 600, false); few < 10*units.Day || few > 40*units.Day || many < 1.5*few ||
		s.threshold(0, learn.UnknownGuests, false) < many || s.threshold(9, 0, false) > few {
		t.Errorf("it is due at %s with 480 guests, and at %s with 600", units.Span(few), units.Span(many))
	}
}

// randomStrategies are those of every policy, on hosts with times of the size that randomCase uses.
func randomStrategies(t *testing.T) (all []*Strategy) {
	for _, basis := range []learn.Basis{learn.NoBasis, learn.ByTrend, learn.ByFailures} {
		known := learn.Knowledge{
			Speed: learn.Speed{Factor: 0.5, Power: 1, Usual: 1}, Lifetime: givenLifetime(100, 3),
			Load: learn.Load{Most: 3, Mean: 2, Arrivals: []float64{0.2}, Departure: 0.1},
		}
		if known.Lifetime.Basis = basis; basis == learn.ByTrend {
			known.Week = slices.Repeat([]float64{1, 3}, 84)
		}
		for i, name := range policyNames() {
			policy := Policy{Name: name, LeastInterval: float64(10 * (i % 3)), SkipEmpty: basis == learn.ByFailures}
			all = append(all, must(Solve(t.Context(), known, Costs{Rejuvenation: Outage{PerGuest: 0.01}, Failure: Outage{Fixed: 0.5}, RejuvenationCost: 0.01}, policy)))
		}
	}
	return all
}

func TestAPolicyActsOnlyOnEvidenceAndNeverDelaysTheForecast(t *testing.T) {
	random, strategies, byPolicy := rand.New(rand.NewPCG(5, 6)), randomStrategies(t), 0
	for range 20_000 {
		rules, target := randomCase(random)
		alone := rules.Decide(target)
		s, uptime := strategies[random.IntN(len(strategies))], float64(random.IntN(100))
		target.Strategy, target.Guests, target.PeersHaveRoom = s, random.IntN(6)-1, random.IntN(2) == 0
		target.Progress = learn.Progress{Uptime: uptime, Busy: uptime, Age: 2 * uptime * random.Float64()}
		target.Now = time.Date(2025, 1, 5, 0, 59, random.IntN(60), 0, time.UTC)
		d := rules.Decide(target)
		switch {
		case len(d.Reasons) == 0, (d.Step == Wait) != (d.DueIn > 0), math.IsInf(d.DueIn, 0), d.Step == Blocked && d.Gate == "", d.Step == Act && d.Gate != "":
			t.Fatalf("%+v is inconsistent", d)
		case d.Risk != nil && !(d.Risk.Chance >= 0 && d.Risk.Chance <= 1):
			t.Fatalf("the risk is %v", d.Risk.Chance)
		case alone.Step == Act && d.Step != Act, alone.Step == Wait && d.DueIn > alone.DueIn:
			t.Fatalf("%+v became %+v", alone, d)
		case d.Step == Act && rules.Lull(target) > 0:
			t.Fatalf("%+v comes within a lull of %v", d, rules.Lull(target))
		case d.Step != Act || !d.Has("policy"):
			continue
		}
		byPolicy++
		trend := slices.ContainsFunc(target.Aging, rules.withinHorizon)
		if basis := s.Known.Lifetime.Basis; basis == learn.NoBasis || basis == learn.ByTrend && !trend || uptime < s.Policy.LeastInterval ||
			!rules.Act || rules.Budget <= 0 || target.NoRemedy != "" || len(target.Obstacles) > 0 || didNotHelp(target.Attempts) {
			t.Fatalf("it acts under %+v on %+v", rules, target)
		}
	}
	if byPolicy < 300 {
		t.Errorf("a policy acted in only %d cases", byPolicy)
	}
}

func TestAGuestGetsTheFateAndTheIntervalThatCostItLeast(t *testing.T) {
	healthy, aging := learn.Knowledge{Speed: learn.Even()}, learn.Knowledge{Speed: learn.Even(), Lifetime: givenLifetime(20*units.Day, 3)}
	costs := GuestCosts{Migrate: 1, Save: 230, Cold: 240, Reboot: 180, HostInterval: units.Week, Renewal: ServiceCosts(units.Minute)}
	inside, alone, slow := costs, costs, costs
	inside.AgesInside, alone.AgesInside = true, true
	alone.Migrate, slow.Migrate, slow.Save = 0, 0, 600
	alone.Renewal.FailureCost, costs.HostInterval = units.Hour, 0
	costs.Renewal.FailureCost = units.Hour
	for _, c := range []struct {
		why    string
		known  learn.Knowledge
		costs  GuestCosts
		best   string
		renews bool
	}{
		{"a healthy guest takes the shortest pause", healthy, inside, "migrate", false},
		{"a large guest boots faster than it is saved", healthy, slow, "cold", false},
		{"a boot also cures a guest that ages inside", aging, alone, "cold", false},
		{"where the host is never rebooted, the guest needs its own timer", aging, costs, "migrate", true},
	} {
		plan := must(SolveGuest(t.Context(), c.known, c.costs, Policy{}))
		interval := plan.Strategy.Policy.Interval
		if t.Log(plan.Fates, units.Span(interval)); plan.Fates[0].Name != c.best || c.renews && (interval < units.Day || interval > 20*units.Day) || !c.known.Lifetime.Rising() && interval > 0 {
			t.Errorf("%s, but got %+v and an interval of %s", c.why, plan.Fates, units.Span(interval))
		}
	}
}
