package rewardnet

import (
	"math"
	"testing"
)

func simulate(t *testing.T, net *Net, experiment Experiment) *Sample {
	t.Helper()
	sample, err := net.Simulate(t.Context(), experiment)
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

func covers(t *testing.T, what string, got Estimate, want float64) {
	t.Helper()
	if !(math.Abs(got.Value-want) <= 2*got.Margin && got.Margin <= 0.1*want) {
		t.Errorf("%s is %v ± %v, not %v", what, got.Value, got.Margin, want)
	}
}

func TestSimulatedTimersAgreeWithExactOnes(t *testing.T) {
	for _, stages := range []int{0, 1, 5} {
		experiment := Experiment{Seed: 1, Warmup: 10, Duration: 20_000}
		net, timer, _ := interrupted(1, stages, Restart)
		covers(t, "a restarting timer's frequency", simulate(t, net, experiment).Frequency(timer), solve(t, net, Options{}).Frequency(timer))
		net, timer, _ = interrupted(1, stages, Resume)
		covers(t, "a resuming timer's frequency", simulate(t, net, experiment).Frequency(timer), 0.75)
	}
}

func TestSimulatedGroupDrawsItsMembersFairly(t *testing.T) {
	net, group := rings(20, 4)
	total := func(m Marking) (sum float64) {
		for _, state := range group.Members(m) {
			sum += float64(state)
		}
		return sum
	}
	covers(t, "the sum of states", simulate(t, net, Experiment{Events: 50_000, Rewards: []Reward{total}}).Mean(0), 20*1.5)
}

func TestIntervalsCoverNineteenTimesInTwenty(t *testing.T) {
	const seeds = 400
	net, _, on := interrupted(1, 1, Restart)
	rewards := []Reward{Indicator(Marked(on)), Indicator(Not(Marked(on)))}
	for _, experiment := range []Experiment{{Warmup: 10, Duration: 600, Rewards: rewards}, {Events: 1500, Rewards: rewards}} {
		covered := 0
		for seed := range uint64(seeds) {
			experiment.Seed = seed
			sample := simulate(t, net, experiment)
			if sample.Drifts() {
				t.Errorf("a settled net drifts with seed %d", seed)
			}
			odds := sample.Derive(func(means []float64) float64 { return means[0] / means[1] })
			if math.Abs(odds.Value-3) <= odds.Margin {
				covered++
			}
		}
		if covered < 0.92*seeds || covered > 0.98*seeds {
			t.Errorf("%d of %d intervals cover the true value", covered, seeds)
		}
	}
}

func TestDriftShowsUntilTheNetHasSettled(t *testing.T) {
	var net Net
	fresh, worn := net.Place(1000), net.Place(0)
	net.Move(fresh, worn).At(1).Scale(Tokens(fresh))
	net.Move(worn, fresh).At(1).Scale(Tokens(worn))
	constant := func(Marking) float64 { return 0.1 }
	for events, want := range map[int]bool{1000: true, 200_000: false} {
		if got := simulate(t, &net, Experiment{Events: events, Rewards: []Reward{constant, Tokens(worn)}}).Drifts(); got != want {
			t.Errorf("after %d events, it drifts: %v", events, got)
		}
	}
}

func TestNetThatStopsStaysWhereItStopped(t *testing.T) {
	var net Net
	alive, dead := net.Place(1), net.Place(0)
	net.Move(alive, dead).At(1)
	near(t, "the time dead", simulate(t, &net, Experiment{Events: 100, Rewards: []Reward{Tokens(dead)}}).Mean(0).Value, 1)
}

func TestExperimentNeedsALength(t *testing.T) {
	if _, err := new(Net).Simulate(t.Context(), Experiment{}); err == nil {
		t.Error("an experiment of no length was run")
	}
}
