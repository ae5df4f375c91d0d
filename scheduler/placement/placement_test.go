package placement

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func usual() Rules {
	return Rules{PowerDown: true, Rejuvenate: true, MaxDown: 1, Reserve: 4, Margin: 2, Settle: 600, WakeTimeout: 300, RetryWake: 3600}
}

// hosts makes a, b, c and so on, each of size 10, awake for a day and willing.
func hosts(used ...float64) (all []Host) {
	for i, u := range used {
		all = append(all, Host{
			Name: string(rune('a' + i)), State: Awake, For: 86400, Used: u, Room: 10 - u,
			MayRejuvenate: true, MaySleep: true, Wakeable: true, WakesPeers: true,
		})
	}
	return all
}

func told(plan Plan) string {
	var words []string
	for _, move := range plan.Moves {
		words = append(words, fmt.Sprintf("%s %s (%s)", move.Action, move.Host, move.Reason.Code))
	}
	for _, name := range plan.Unwoken {
		words = append(words, "unwoken "+name)
	}
	for _, why := range plan.Reasons {
		words = append(words, why.Code)
	}
	return strings.Join(words, ", ")
}

func TestStories(t *testing.T) {
	asleep := func(h []Host, which ...int) {
		for _, i := range which {
			h[i].State = Asleep
		}
	}
	for _, story := range []struct {
		name  string
		hosts []Host
		edit  func(*Rules, []Host)
		want  string
	}{
		{"the least loaded goes", hosts(5, 2, 3), nil, "power_down b (spare), needed"},
		{"one slot, one host", hosts(1, 0, 0, 0), nil, "power_down b (spare), max_down"},
		{"the margin keeps it", hosts(5, 5, 5), nil, "needed"},
		{"one that cannot be woken stays", hosts(5, 2, 3), func(_ *Rules, h []Host) { h[1].Wakeable = false }, "power_down c (spare), needed"},
		{"so does one that may not sleep", hosts(5, 2, 3), func(_ *Rules, h []Host) { h[1].MaySleep = false }, "power_down c (spare), needed"},
		{"and the only one that wakes others", hosts(5, 2, 3), func(_ *Rules, h []Host) { h[0].WakesPeers, h[2].WakesPeers = false, false }, "power_down c (spare), needed"},
		{"the last host stays", hosts(0, 0), func(r *Rules, h []Host) { r.Reserve, r.Margin = 0, 0; asleep(h, 1) }, "last_awake"},
		{"a lost host's room does not count", hosts(5, 2, 0), func(_ *Rules, h []Host) { h[2].State = "new to us" }, "needed"},
		{"nobody goes just after a wake-up", hosts(5, 2, 3), func(_ *Rules, h []Host) { h[0].Woken, h[0].For = true, 599 }, "settling"},

		{"the youngest sleeper is woken", hosts(7, 0, 0), func(_ *Rules, h []Host) { asleep(h, 1, 2); h[1].Age = 0.5 }, "wake c (short), settling"},
		{"one that is waking is enough", hosts(7, 0, 0), func(_ *Rules, h []Host) { asleep(h, 2); h[1].State, h[1].For = Waking, 300 }, "settling"},
		{"then the next is tried", hosts(7, 0, 0), func(_ *Rules, h []Host) { asleep(h, 2); h[1].State, h[1].For = Waking, 301 }, "wake c (short), unwoken b, settling"},
		{"at once, if the signal failed", hosts(7, 0, 0), func(_ *Rules, h []Host) { asleep(h, 2); h[1].State, h[1].For, h[1].WakeFailed = Waking, 0, true }, "wake c (short), unwoken b, settling"},
		{"the failed one is left alone", hosts(7, 0), func(_ *Rules, h []Host) { h[1].State, h[1].For = Waking, 301 }, "unwoken b, none_to_wake, needed"},
		{"until it is time to ask again", hosts(7, 0), func(_ *Rules, h []Host) { h[1].State, h[1].For = Waking, 3600 }, "wake b (short), unwoken b, settling"},

		{"rejuvenation outranks sleep", hosts(5, 2, 3), func(_ *Rules, h []Host) { h[0].Age = 1 }, "rejuvenate a (due), needed"},
		{"but needs a host that is due", hosts(5, 5, 5), func(_ *Rules, h []Host) { h[0].Age = 0.99 }, "needed"},
		{"and open gates", hosts(5, 5, 5), func(_ *Rules, h []Host) { h[0].Age, h[0].MayRejuvenate = 2, false }, "needed"},
		{"the oldest is first", hosts(5, 5, 5), func(_ *Rules, h []Host) { h[0].Age, h[1].Age = 1, 2 }, "rejuvenate b (due), max_down, needed"},
		{"a due host has a peer woken", hosts(6, 6, 0), func(_ *Rules, h []Host) { h[0].Age = 1; asleep(h, 2) }, "wake c (short), waking_first, settling"},
		{"or else goes alone", hosts(6, 6, 6), func(r *Rules, h []Host) { r.MaxDown, h[0].Age, h[1].Age = 2, 1, 1 }, "rejuvenate a (forced), no_room, none_to_wake, needed"},

		{"two that began from different views both stay", hosts(8, 0, 0), func(_ *Rules, h []Host) { h[1].State, h[2].State = Emptying, Emptying }, "stay b (short), stay c (short), settling"},
		{"a login calls it off", hosts(1, 0), func(_ *Rules, h []Host) { h[1].State, h[1].MaySleep = Emptying, false }, "stay b (may_not_sleep), settling"},
		{"nothing enabled", hosts(0, 0, 0), func(r *Rules, h []Host) { r.PowerDown, r.Rejuvenate, h[0].Age = false, false, 2 }, ""},
	} {
		rules := usual()
		if story.edit != nil {
			story.edit(&rules, story.hosts)
		}
		if got := told(rules.Decide(story.hosts)); got != story.want {
			t.Errorf("%s: got %q, want %q", story.name, got, story.want)
		}
	}
}

func TestAsManyAreWokenAsTheReserveNeeds(t *testing.T) {
	rules, h := usual(), hosts(5, 0, 0, 0)
	rules.Reserve = 16
	h[1].State, h[2].State, h[3].State = Asleep, Asleep, Asleep
	if got, want := told(rules.Decide(h)), "wake b (short), wake c (short), settling"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTargets(t *testing.T) {
	h := hosts(9, 6, 2, 7, 0)
	h[3].Age, h[4].State = 1, Asleep
	if got, want := Targets(h, "a", []float64{1, 3, 8, 9, 2}), []string{"b", "b", "c", "", "d"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func randomHosts(random *rand.Rand) []Host {
	all := hosts(make([]float64, 1+random.IntN(12))...)
	mostly := func() bool { return random.IntN(6) > 0 }
	for i := range all {
		h := &all[i]
		if h.State = []State{Awake, Awake, Awake, Awake, Asleep, Waking, Emptying, Rejuvenating, Lost}[random.IntN(9)]; h.State != Asleep && h.State != Waking {
			h.Used = float64(random.IntN(8))
		}
		h.Room, h.Age, h.For = float64(random.IntN(20)), float64(random.IntN(12))/10, float64(random.IntN(10)*500)
		h.MaySleep, h.MayRejuvenate, h.Wakeable, h.WakesPeers, h.Woken = mostly(), mostly(), mostly(), mostly(), !mostly()
	}
	return all
}

func TestEveryHostComesToTheSamePlan(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		rules, all := usual(), randomHosts(random)
		rules.MaxDown = 1 + random.IntN(5)
		shuffled := slices.Clone(all)
		random.Shuffle(len(all), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
		plan, guests := rules.Decide(all), []float64{4, 1, 7, 4}
		if other := rules.Decide(shuffled); !reflect.DeepEqual(plan, other) || !slices.Equal(Targets(all, "a", guests), Targets(shuffled, "a", guests)) {
			t.Fatalf("%+v\n%+v\n%+v", all, plan, other)
		}
		for _, move := range plan.Moves {
			h := all[move.Host[0]-'a']
			if plan.For(h.Name) != move || move.Action == PowerDown && (!h.Wakeable || !h.MaySleep || h.State != Awake) {
				t.Fatalf("%+v for %+v, in %+v", move, h, plan)
			}
		}
	}
}

// Hosts follow the package's protocol in any order, each having begun from a view in which it could go.
func TestRacingHostsKeepTheReserve(t *testing.T) {
	random, slept := rand.New(rand.NewPCG(2, 2)), 0
	for range 2000 {
		rules, all := usual(), hosts(7, 0, 0, 0)
		mayGo := map[int]bool{}
		for range 12 {
			switch i := 1 + random.IntN(3); {
			case all[i].State == Awake:
				all[i].State = Emptying
			case mayGo[i]:
				all[i].State = Asleep
				slept++
			case rules.Decide(all).For(all[i].Name).Action == Stay:
				all[i].State = Awake
			default:
				mayGo[i] = true
			}
		}
		if all[1].State == Asleep && all[2].State == Asleep && all[3].State == Asleep {
			t.Fatal("all three sleep, which leaves 3 free")
		}
	}
	if slept == 0 {
		t.Error("none ever slept")
	}
}
