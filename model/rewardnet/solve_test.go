package rewardnet

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

func solve(t *testing.T, net *Net, options Options) *Solution {
	t.Helper()
	solution, err := net.Solve(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return solution
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-8*math.Abs(want)) {
		t.Errorf("%s is %v, not %v", what, got, want)
	}
}

func TestLossSystemFollowsErlangB(t *testing.T) {
	var net Net
	idle, busy := net.Place(3), net.Place(0)
	admit := net.Move(idle, busy).At(2)
	net.Move(busy, idle).At(1).Scale(Tokens(busy))
	net.Transition().Put(busy).At(0)
	net.Transition().Put(busy).At(1).Scale(func(Marking) float64 { return -1 })
	s := solve(t, &net, Options{})
	near(t, "the number of states", float64(s.States()), 4)
	near(t, "blocking", s.Probability(Not(Marked(idle))), 4.0/19)
	near(t, "throughput", s.Frequency(admit), 2*15.0/19)
}

func TestOnlyTheHighestPriorityCompetes(t *testing.T) {
	var net Net
	home, fork := net.Place(1), net.Place(0)
	net.Move(home, fork).At(1)
	var ways []*Transition
	for _, priority := range []int{1, 2, 2} {
		away := net.Place(0)
		ways = append(ways, net.Move(fork, away).Immediately(priority))
		net.Move(away, home).At(1)
	}
	s := solve(t, &net, Options{})
	near(t, "the number of states", float64(s.States()), 3)
	for i, want := range []float64{0, 0.25, 0.25} {
		near(t, "a way's frequency", s.Frequency(ways[i]), want)
	}
}

// interrupted is a timer that runs only while a switch is on. The switch turns off at rate 1 and on at rate 3.
func interrupted(delay float64, stages int, memory Memory) (*Net, *Transition, Place) {
	var net Net
	on, off := net.Place(1), net.Place(0)
	net.Move(on, off).At(1)
	net.Move(off, on).At(3)
	return &net, net.Transition().When(Marked(on)).After(delay, stages, memory), on
}

func TestTimersKeepOrLoseTheirTime(t *testing.T) {
	// Each spell on, of which there are 3/4 in a unit of time, sees a geometric number of firings.
	restarted := func(survival float64) float64 { return 0.75 * survival / (1 - survival) }
	for _, c := range []struct {
		delay  float64
		stages int
		memory Memory
		want   float64
	}{
		{2, 4, Resume, 0.75 / 2},
		{2, 4, Restart, restarted(math.Pow(2.0/3, 4))},
		{2, 0, Restart, restarted(math.Exp(-2))},
		{1e-6, 0, Restart, restarted(math.Exp(-1e-6))},
		{50, 0, Restart, restarted(math.Exp(-50))},
		{1e12, 0, Restart, 0},
	} {
		net, timer, on := interrupted(c.delay, c.stages, c.memory)
		s := solve(t, net, Options{Block: timer.Phase})
		near(t, "the timer's frequency", s.Frequency(timer), c.want)
		near(t, "the time on", s.Probability(Marked(on)), 0.75)
	}
}

func TestFastNeighbourDoesNotDisturbADeterministicTimer(t *testing.T) {
	for _, rate := range []float64{1, 1e10, 1e20} {
		net, timer, _ := interrupted(2, 0, Restart)
		left, right := net.Place(1), net.Place(0)
		net.Move(left, right).At(rate)
		net.Move(right, left).At(0.3 * rate)
		near(t, "the timer's frequency", solve(t, net, Options{}).Frequency(timer), 0.75/math.Expm1(2))
	}
}

func TestArrivalsDoNotRestartADeterministicService(t *testing.T) {
	const load = 0.5
	var net Net
	room, queue := net.Place(40), net.Place(0)
	net.Move(room, queue).At(load)
	serve := net.Move(queue, room).After(1, 0, Restart)
	s := solve(t, &net, Options{})
	near(t, "the Pollaczek-Khinchine mean", s.Mean(Tokens(queue)), load+load*load/(2*(1-load)))
	near(t, "throughput", s.Frequency(serve), load)
}

// rings are independent members that each step round so many states, so that all states are equally likely.
func rings(members, states int) (*Net, Group) {
	var net Net
	group := net.Group(members, 0)
	net.Transition().At(float64(members)).ForOneOf(group,
		func(Marking, int) float64 { return 1 },
		func(_ Marking, state int) int { return (state + 1) % states })
	return &net, group
}

func TestPermutationsAreOneState(t *testing.T) {
	net, group := rings(9, 3)
	s := solve(t, net, Options{})
	near(t, "the number of multisets", float64(s.States()), 55)
	near(t, "the chance that none is in state 0", s.Probability(func(m Marking) bool { return group.Members(m)[0] > 0 }), math.Pow(2.0/3, 9))
}

func TestOrderNeverChangesTheAnswer(t *testing.T) {
	net, group := rings(4, 12)
	lowest := func(m Marking) int { return group.Members(m)[0] }
	for _, order := range []func(Marking) int{nil, lowest, func(m Marking) int { return -lowest(m) }} {
		s := solve(t, net, Options{Order: order})
		near(t, "the chance that none is in state 0", s.Probability(func(m Marking) bool { return lowest(m) > 0 }), math.Pow(11.0/12, 4))
	}
}

func TestRunsOfMembersAreFoundWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 300 {
		members := make([]int, 1+random.IntN(100))
		for i := range members {
			members[i] = random.IntN(4)
		}
		slices.Sort(members)
		first := random.IntN(len(members))
		if want, _ := slices.BinarySearch(members, members[first]+1); endOfRun(members, first) != want {
			t.Fatalf("the run from %d in %v ends at %d, not %d", first, members, want, endOfRun(members, first))
		}
	}
}

func TestStatesAreNumberedAlikeOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	var net Net
	for range 14 {
		on, off := net.Place(1), net.Place(0)
		net.Move(on, off).At(1)
		net.Move(off, on).At(2)
	}
	arcsOn := func(cores int) (arcs []arc) {
		runtime.GOMAXPROCS(cores)
		if _, err := net.explore(t.Context(), net.rules(), 1<<14, func(row []arc) { arcs = append(arcs, row...) }); err != nil {
			t.Fatal(err)
		}
		return arcs
	}
	if alone := arcsOn(1); len(alone) != 14<<14 || !slices.Equal(alone, arcsOn(4)) {
		t.Errorf("one core finds %d arcs, and four find others", len(alone))
	}
}

func TestUnboundedNetMeetsTheStateLimit(t *testing.T) {
	var net Net
	net.Transition().Put(net.Place(0)).At(1)
	if _, err := net.Solve(t.Context(), Options{MaxStates: 100}); !errors.Is(err, ErrTooManyStates) {
		t.Error(err)
	}
}

func TestTimersBeyondTheExactMethodAreRefused(t *testing.T) {
	resuming, _, _ := interrupted(1, 0, Resume)
	two, _, _ := interrupted(1, 0, Restart)
	two.Transition().After(2, 0, Restart)
	for _, net := range []*Net{resuming, two} {
		if _, err := net.Solve(t.Context(), Options{}); !errors.Is(err, errTimers) {
			t.Error(err)
		}
	}
}

func TestFaultyNetsAreRefusedByBothMethods(t *testing.T) {
	for want, build := range map[error]func(*Net){
		errTimeless: func(n *Net) { n.Transition().Immediately(1); n.Transition().Immediately(1) },
		errBadRate:  func(n *Net) { n.Transition().At(1).Scale(func(Marking) float64 { return math.NaN() }) },
		errNoMember: func(n *Net) {
			n.Transition().At(1).ForOneOf(n.Group(2, 0), func(Marking, int) float64 { return 0 }, nil)
		},
	} {
		var net Net
		build(&net)
		_, solving := net.Solve(t.Context(), Options{})
		_, simulating := net.Simulate(t.Context(), Experiment{Events: 100})
		if !errors.Is(solving, want) || !errors.Is(simulating, want) {
			t.Errorf("got %v and %v, not %v", solving, simulating, want)
		}
	}
}
