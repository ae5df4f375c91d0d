package server

import (
	"math"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model/rewardnet"
)

func solved(t *testing.T, technique Technique, change func(*Params)) Result {
	t.Helper()
	p := Default()
	p.Technique = technique
	change(&p)
	r, err := Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func beatsCold(t *testing.T, technique Technique, change func(*Params)) bool {
	t.Helper()
	return solved(t, technique, change).Availability > solved(t, Cold, change).Availability
}

func TestMigrateBeatsColdAtEveryLoad(t *testing.T) {
	for _, factor := range []float64{0.07, 0.5, 1, 1.335, 5} {
		if !beatsCold(t, Migrate, func(p *Params) { p.AgingFactor = factor }) {
			t.Errorf("cold is ahead at an aging factor of %v", factor)
		}
	}
}

func TestMigrateWinsOnlyIfMigrationIsFast(t *testing.T) {
	for rate, want := range map[float64]bool{60: false, 120: true} {
		if got := beatsCold(t, Migrate, func(p *Params) { p.VMMigrateRate = rate }); got != want {
			t.Errorf("at %v migrations an hour, migrate wins: %v", rate, got)
		}
	}
}

func TestWarmDoesNotAlwaysBeatCold(t *testing.T) {
	for _, c := range []struct {
		interval float64
		memory   rewardnet.Memory
		wins     bool
	}{
		{12, rewardnet.Restart, true}, {12, rewardnet.Resume, true},
		{24, rewardnet.Restart, false}, {24, rewardnet.Resume, true},
		{48, rewardnet.Restart, false}, {48, rewardnet.Resume, false},
	} {
		if got := beatsCold(t, Warm, func(p *Params) { p.VMInterval, p.ClockMemory = &c.interval, c.memory }); got != c.wins {
			t.Errorf("every %v hours with memory %s, warm wins: %v", c.interval, c.memory, got)
		}
	}
}

func TestErlangErrorHalvesAsStagesDouble(t *testing.T) {
	down := func(stages int) float64 {
		return solved(t, Cold, func(p *Params) { p.ClockStages = stages }).Unavailability
	}
	if ratio := (down(10) - down(20)) / (down(20) - down(40)); ratio < 1.8 || ratio > 2.2 {
		t.Errorf("the error shrinks by %v", ratio)
	}
}

// The paper's intervals are fixed, which only a simulation can follow.
func TestErlangClocksOverstateTheDowntimeOfFixedOnes(t *testing.T) {
	if race.On {
		t.Skip("too slow under the race detector; shorter simulations run the same code")
	}
	host := Default().Host
	host.ClockStages = 0
	var net rewardnet.Net
	down := rewardnet.Indicator(rewardnet.Not(host.Build(&net, 1).Available))
	sample, err := net.Simulate(t.Context(), rewardnet.Experiment{Seed: 1, Warmup: 1e3, Duration: 3e7, Rewards: []rewardnet.Reward{down}})
	if err != nil {
		t.Fatal(err)
	}
	fixed, erlang := sample.Mean(0), solved(t, Cold, func(*Params) {}).Unavailability
	if excess := erlang/fixed.Value - 1; erlang < fixed.Value+fixed.Margin || math.Abs(excess-0.03) > 0.02 {
		t.Errorf("down for %v with Erlang clocks, and %+v with fixed ones", erlang, fixed)
	}
}
