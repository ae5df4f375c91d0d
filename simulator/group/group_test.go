package group

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/scheduler/placement"
)

func small() Params {
	p := Default()
	p.Hosts, p.HardThreshold, p.SoftThreshold, p.FailureRatePerAge = 50, 100, 80, 1e-5
	return p
}

func simulate(t testing.TB, p Params, days float64) (none, power, rejuvenation, both Result) {
	t.Helper()
	r, err := Simulate(t.Context(), p, days*units.Day/units.Year, 1)
	if err != nil {
		t.Fatal(err)
	}
	return r[0], r[1], r[2], r[3]
}

// TestTheGuaranteesHoldAtEveryStep looks at the hosts themselves, not at what the plan says of them.
func TestTheGuaranteesHoldAtEveryStep(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for seed := range uint64(100) {
		p := small()
		p.Hosts, p.Slots, p.Load, p.Swing = 1+random.IntN(30), 1+random.IntN(8), random.Float64(), random.Float64()
		p.MaxDown, p.Reserve = new(1+random.IntN(4)), new(random.IntN(20))
		p.EmptyMinutes, p.WakeFailure = 5+15*float64(random.IntN(2)), 0.3*float64(random.IntN(2))
		p.HardThreshold, p.SoftThreshold, p.FailureRatePerAge = 10, 7, 1e-3
		f := newFleet(p, []Mode{Power, Rejuvenation, Both}[seed%3], seed)
		lastWake := math.Inf(-1)
		for f.now < 2*units.Day {
			plan := f.step()
			count, room, homeless := map[placement.State]int{}, 0.0, 0.0
			early, forced := false, false
			for i, h := range f.published {
				if h.State == placement.Rejuvenating && h.For == 0 {
					overdue := f.hidden[i].accepted >= p.HardThreshold
					early, forced = early || !overdue, forced || overdue
				}
				if count[h.State]++; h.State == placement.Awake {
					room += h.Room
				} else if h.State != placement.Rejuvenating {
					homeless += h.Used
				}
				if h.Room < 0 || h.Used < 0 {
					t.Fatalf("%+v", h)
				}
			}
			if down := count[placement.Emptying] + count[placement.Rejuvenating]; down > *p.MaxDown || homeless > 0 {
				t.Fatalf("%d hosts are down, and %v guests are on hosts that sleep", down, homeless)
			}
			if early && !forced && room < float64(*p.Reserve) {
				t.Fatalf("an early reboot leaves %v free", room)
			}
			for _, move := range plan.Moves {
				switch {
				case move.Action == placement.Wake:
					lastWake = f.now
				case move.Action == placement.PowerDown && room < float64(*p.Reserve):
					t.Fatalf("%+v leaves %v free", move, room)
				case move.Action == placement.PowerDown && count[placement.Awake] == 0:
					t.Fatalf("%+v leaves nobody to wake it", move)
				case move.Action == placement.PowerDown && p.WakeFailure == 0 && f.now-lastWake < p.SettleMinutes*units.Minute:
					t.Fatalf("%+v comes %v s after a wake-up", move, f.now-lastWake)
				}
			}
		}
		if r := f.result(); r.Guests != r.Refused+r.Lost+r.Finished+r.Remaining {
			t.Fatalf("guests are unaccounted for: %+v", r)
		}
	}
}

func TestGuestsThatWaitWakeNoHost(t *testing.T) {
	p := small()
	p.Load, p.Reserve = 0, new(p.Slots)
	f := newFleet(p, Power, 1)
	for f.now < units.Day {
		f.step()
	}
	f.admit(p.Hosts * p.Slots)
	if f.step(); f.waitingGuests() < 10*p.Slots || f.tally.Wakes != 1 {
		t.Errorf("%d hosts woke for a reserve of one, while %d guests wait", f.tally.Wakes, f.waitingGuests())
	}
}

func TestInAFullFleetOnlyTheHardThresholdReboots(t *testing.T) {
	for _, mode := range []Mode{Rejuvenation, Both} {
		p := small()
		p.Load, p.GuestHours, p.FailureRatePerAge, p.MaxDown = 1, 1e6, 0, new(2)
		f := newFleet(p, mode, 1)
		for i := range f.hidden {
			f.age(i, p.SoftThreshold-f.hidden[i].accepted)
		}
		if f.step(); f.tally.Rejuvenations != 0 {
			t.Errorf("%s: %d early reboots without room", mode, f.tally.Rejuvenations)
		}
		for i := range 3 {
			f.age(i, p.HardThreshold)
		}
		if f.step(); f.tally.Rejuvenations != 2 || f.tally.Saved != 2*p.Slots {
			t.Errorf("%s: with two slots for three due hosts: %+v", mode, f.tally)
		}
	}
}

func TestNoFlapping(t *testing.T) {
	const days = 20
	p := small()
	p.Hosts, p.Reserve = 100, new(80)
	_, daily, _, _ := simulate(t, p, days)
	// The day's swing of guests, after the lag of their lifetimes, in hosts.
	swing := 2 * p.Load * p.Swing * float64(p.Hosts) / math.Hypot(1, 2*math.Pi*p.GuestHours/24)
	if perDay := float64(daily.Wakes) / days; perDay > 1.1*swing || perDay < 0.8*swing {
		t.Errorf("%v wake-ups a day, for a swing of %.1f hosts", perDay, swing)
	}

	p.Swing = 0
	_, damped, _, _ := simulate(t, p, days)
	p.Margin, p.SettleMinutes = new(0), 0
	_, undamped, _, _ := simulate(t, p, days)
	if damped.Wakes*3 > undamped.Wakes {
		t.Errorf("a level load makes %d wake-ups, and %d without margin and settling", damped.Wakes, undamped.Wakes)
	}
}

func TestEachModeDoesItsPart(t *testing.T) {
	none, power, rejuvenation, both := simulate(t, small(), 60)
	for claim, holds := range map[string]bool{
		"all meet the same guests":       none.Guests == power.Guests && none.Guests == rejuvenation.Guests && none.Guests == both.Guests,
		"nothing enabled moves nothing":  none.Migrations+none.Rejuvenations+none.PowerDowns+none.Wakes+none.MostDown == 0,
		"mode 1 does not rejuvenate":     power.Rejuvenations == 0 && both.Rejuvenations > 0,
		"mode 2 does not power down":     rejuvenation.PowerDowns == 0 && rejuvenation.MeanHostsOff == 0,
		"powering down saves energy":     max(power.EnergyKWh, both.EnergyKWh) < 0.85*min(none.EnergyKWh, rejuvenation.EnergyKWh),
		"rejuvenation prevents failures": 2*max(rejuvenation.Failures, both.Failures) < none.Failures,
	} {
		if !holds {
			t.Errorf("not so that %s:\n%+v\n%+v\n%+v\n%+v", claim, none, power, rejuvenation, both)
		}
	}
}

// With nothing enabled and no patience, the fleet is Erlang's loss system.
func TestAgainstErlang(t *testing.T) {
	p := small()
	p.Hosts, p.Slots, p.Load, p.Swing, p.Patience, p.FailureRatePerAge, p.StepMinutes = 5, 4, 0.9, 0, 0, 0, 2
	offered, loss := p.Load*20, 1.0
	for slot := 1.0; slot <= 20; slot++ {
		loss = offered * loss / (slot + offered*loss)
	}
	f := newFleet(p, None, 1)
	for f.now < units.Year {
		f.step()
	}
	r := f.result()
	if got := float64(r.Refused) / float64(r.Guests); math.Abs(got/loss-1) > 0.1 {
		t.Errorf("%.4f are refused, want %.4f", got, loss)
	}
	if want := (5*p.HostWatts + offered*(1-loss)*p.GuestWatts) * units.Year / 3.6e6; math.Abs(r.EnergyKWh/want-1) > 0.01 {
		t.Errorf("%.0f kWh, want %.0f", r.EnergyKWh, want)
	}
}

// With no guests a host keeps its first age, so it fails once, after an exponential time.
func TestFailuresFollowAge(t *testing.T) {
	p := small()
	p.Hosts, p.Load, p.StepMinutes, p.FailureRatePerAge = 2000, 0, 60, 1e-4
	f, want := newFleet(p, None, 1), 0.0
	for _, h := range f.hidden {
		want -= math.Expm1(-p.FailureRatePerAge * float64(h.accepted) * 240)
	}
	for range 240 {
		f.step()
	}
	if got := float64(f.tally.Failures); math.Abs(got-want) > 3*math.Sqrt(want) {
		t.Errorf("%v failures, want %.0f", got, want)
	}
}

func TestASeedRepeats(t *testing.T) {
	first, _ := Simulate(t.Context(), small(), 0.01, 7)
	again, _ := Simulate(t.Context(), small(), 0.01, 7)
	other, _ := Simulate(t.Context(), small(), 0.01, 8)
	if !reflect.DeepEqual(first, again) || reflect.DeepEqual(first, other) {
		t.Errorf("%+v\n%+v\n%+v", first, again, other)
	}
}

func TestRefusals(t *testing.T) {
	for key, spoil := range map[string]func(*Params){
		"hosts": func(p *Params) { p.Hosts = 0 }, "load": func(p *Params) { p.Load = math.NaN() },
		"soft_threshold": func(p *Params) { p.SoftThreshold = 5000 }, "max_down": func(p *Params) { p.MaxDown = new(0) },
		"step_minutes": func(p *Params) { p.StepMinutes = 0 }, "years": func(p *Params) { p.Hosts, p.StepMinutes = 10_000, 0.1 },
	} {
		p := Default()
		spoil(&p)
		_, err := Simulate(t.Context(), p, 1, 1)
		if bad, ok := errors.AsType[*model.ParamError](err); !ok || bad.Key != key {
			t.Errorf("%s: %v", key, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Simulate(ctx, Default(), 1, 1); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func BenchmarkAYearOfAThousandHosts(b *testing.B) {
	for b.Loop() {
		none, power, rejuvenation, both := simulate(b, Default(), units.Year/units.Day)
		b.Logf("\n%+v\n%+v\n%+v\n%+v", none, power, rejuvenation, both)
	}
}
