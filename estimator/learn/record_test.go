package learn

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

func encoded(t testing.TB, r *Record) []byte {
	t.Helper()
	data, err := json.Marshal(r)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func restored(t testing.TB, r *Record) *Record {
	t.Helper()
	var back Record
	if err := json.Unmarshal(encoded(t, r), &back); err != nil {
		t.Fatal(err)
	}
	return &back
}

func TestProgressOutlastsARestartAndAChangeOfLoad(t *testing.T) {
	r, speed := new(Record), Speed{Factor: 1, Power: 1, PerStart: 7, Usual: 2}
	r.Begin(5, 10)
	r.Observe(Round{Seconds: 100, Guests: 4, Starts: 1})
	r = restored(t, r)
	r.Begin(5, 999)
	r.Observe(Round{Seconds: 20, Guests: UnknownGuests})
	r.Observe(Round{Seconds: 50, Guests: 0})
	r.Observe(Round{Seconds: -3600, Guests: 1})
	if got, want := r.Progress(speed), (Progress{Uptime: 180, Busy: 130, Age: 467}); math.Abs(got.Age-want.Age) > 1e-9 || got.Uptime != want.Uptime || got.Busy != want.Busy {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if r.Begin(6, 0); r.Progress(speed) != (Progress{}) || r.Fit(Prior{}).Lifetime.Censored != 2 {
		t.Error("a new epoch does not end the last one")
	}
}

// play feeds a record rounds that are often absurd.
func play(r *Record, random *rand.Rand, rounds int, absurd bool) {
	number := func() float64 {
		if odd := []float64{0, -1, 1e-300, 1e300, math.NaN(), math.Inf(1)}; absurd && random.IntN(4) == 0 {
			return odd[random.IntN(len(odd))]
		}
		return random.ExpFloat64() * units.Hour
	}
	for range rounds {
		if _, runs := r.running(); !runs || random.IntN(20) == 0 {
			r.End(random.IntN(2) == 0)
			r.Begin(random.Uint64(), number())
		}
		round := Round{Seconds: number(), Guests: random.IntN(1100) - 3, Starts: random.IntN(4) - 1, Stops: random.IntN(3), Hour: random.IntN(200) - 5}
		for name := range 6 {
			round.Signals = append(round.Signals, Signal{
				Name: string(rune('a' + name)), Value: number(), Verdict: []estimator.Verdict{estimator.Aging, estimator.Unknown}[random.IntN(2)],
				Forecast: &estimator.Forecast{Estimate: number(), Low: number(), High: number()},
			})
		}
		r.Observe(round)
	}
}

// wantFinite leans on the encoder, which refuses NaN and infinities.
func wantFinite(t *testing.T, r *Record, prior Prior) {
	known := r.Fit(prior)
	if _, err := json.Marshal(struct {
		Knowledge
		Progress
	}{known, r.Progress(known.Speed)}); err != nil || r.Phase(known.Load) > 1 {
		t.Fatalf("%v in %+v", err, known)
	}
}

func TestAnyRoundsLeaveARecordThatLoadsAndFits(t *testing.T) {
	for seed := range uint64(60) {
		random, r := rand.New(rand.NewPCG(seed, 3)), new(Record)
		play(r, random, int(seed*seed/10), true)
		back, clone, before := restored(t, r), r.Clone(), encoded(t, r)
		wantFinite(t, back, []Prior{{}, {Scale: 1e300, Shape: 1e-9, Weight: 1e300, LoadPower: 99}, {Scale: 1e-9, Shape: 99}}[seed%3])
		if !reflect.DeepEqual(back.Fit(Prior{}), r.Fit(Prior{})) {
			t.Fatalf("seed %d: the stored record fits otherwise", seed)
		}
		if play(r, random, 50, true); string(encoded(t, clone)) != string(before) {
			t.Fatalf("seed %d: the clone has changed with the original", seed)
		}
	}
}

func TestTheRecordStaysSmall(t *testing.T) {
	var r Record
	play(&r, rand.New(rand.NewPCG(1, 4)), 30_000, false)
	if size := len(encoded(t, restored(t, &r))); size > 256<<10 {
		t.Errorf("it takes %d bytes", size)
	}
}

func TestADamagedRecordIsRefused(t *testing.T) {
	for _, data := range []string{
		`[`, `{}`, `{"version":2}`, `{"version":1,"week":[{}]}`, `{"version":1,"running":{"runs":1,"blind":-5}}`, `{"version":1,"traffic":{"guests":-7}}`,
	} {
		if err := new(Record).UnmarshalJSON([]byte(data)); err == nil {
			t.Errorf("%s is accepted", data)
		}
	}
}

func FuzzRecord(f *testing.F) {
	var r Record
	f.Add(encoded(f, &r))
	f.Add([]byte(`{"version":1,"past":[{"runs":4,"failed":true,"time":[{"n":1,"w":5},{"n":3,"w":9}],"last":[{"n":3,"w":1}]}],` +
		`"running":{"runs":1,"signal":"a","left":[1,2,3]},"growth":[{"name":"a","visits":9,"loads":[{"n":1,"time":4,"terms":[1,1,1]}]}],` +
		`"traffic":{"time":[1,2,3],"starts":30,"stops":30,"gaps":[[0,1]]}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var r Record
		if r.UnmarshalJSON(data) == nil {
			wantFinite(t, &r, Prior{})
			play(&r, rand.New(rand.NewPCG(1, 5)), 5, false)
			wantFinite(t, &r, Prior{})
		}
	})
}

func BenchmarkObserve(b *testing.B) {
	h := paperHost(1).runs(300)
	h.Begin(0, 0)
	round := Round{Seconds: 15, Guests: 3, Signals: leaking(1, units.Year)}
	b.ReportAllocs()
	for b.Loop() {
		h.Observe(round)
	}
}

func BenchmarkFit(b *testing.B) {
	h := paperHost(1)
	h.arrivals, h.switches = []float64{1, 0.2}, []float64{1.0 / 12, 1.0 / 12}
	h.runs(300)
	for b.Loop() {
		h.Fit(Prior{})
	}
	b.ReportMetric(float64(len(encoded(b, &h.Record)))/1024, "KiB-stored")
}
