package twothreshold

import (
	"math"
	"math/rand/v2"
	"testing"

	"rejuvd/internal/race"
	"rejuvd/model/rewardnet"
)

// plainFleet is the net as it is tabled: places and transitions for each host, no symmetry, no running sums.
type plainFleet struct {
	Params
	net      rewardnet.Net
	ini, mig rewardnet.Place
	hosts    []plainHost
}

type plainHost struct{ status, cur, age rewardnet.Place }

func (f *plainFleet) sum(m marking, term func(marking, plainHost) int) (sum int) {
	for _, h := range f.hosts {
		sum += term(m, h)
	}
	return sum
}

func (f *plainFleet) slots(m marking, h plainHost) int {
	return one(m[h.status] == booted && (m[h.age] < f.HardThreshold || !f.gated())) * (f.Slots - m[h.cur])
}

func (f *plainFleet) spare(m marking, h plainHost) bool {
	return m[h.status] == booted && f.sum(m, f.slots)-f.slots(m, h) > m[h.cur]+m[f.ini]+m[f.mig]
}

func plainVMs(m marking, h plainHost) int { return m[h.cur] }

func plainIs(status int) func(marking, plainHost) int {
	return func(m marking, h plainHost) int { return one(m[h.status] == status) }
}

func newPlainFleet(p Params) *plainFleet {
	f := &plainFleet{Params: p}
	f.ini, f.mig = f.net.Place(0), f.net.Place(0)
	for range p.Hosts {
		f.hosts = append(f.hosts, plainHost{f.net.Place(off * one(p.switchesOff())), f.net.Place(0), f.net.Place(0)})
	}
	f.net.Transition().At(p.ArrivalRate).Put(f.ini).When(func(m marking) bool {
		return m[f.ini] < p.QueueCap && (p.SystemCap == 0 || f.sum(m, plainVMs)+m[f.ini]+m[f.mig] < p.SystemCap)
	})
	for _, h := range f.hosts {
		f.addPlacement(h, 1, p.SmallShare)
		f.addPlacement(h, 2, 1-p.SmallShare)
		f.addLife(h)
	}
	return f
}

func (f *plainFleet) addPlacement(h plainHost, work int, share float64) {
	accepts := func(m marking) bool {
		return f.slots(m, h) > 0 && (work == 1 || !f.gated() || m[h.age] < f.HardThreshold-2)
	}
	put := func(m marking) { m[h.cur], m[h.age] = m[h.cur]+1, min(f.HardThreshold, m[h.age]+work) }
	perHost := func(m marking) float64 {
		return share / float64(f.sum(m, func(m marking, h plainHost) int { return one(f.slots(m, h) > 0) }))
	}
	f.net.Transition().Take(f.ini).When(accepts).Do(put).At(f.StartRate).Scale(perHost).
		Scale(func(m marking) float64 { return float64(min(m[f.ini], f.sum(m, f.slots)-m[f.mig])) })
	f.net.Transition().Take(f.mig).When(accepts).Do(put).At(f.MigrationRate * (1 - f.MigrationFailureProbability)).Scale(perHost).
		Scale(func(m marking) float64 { return float64(min(m[f.mig], f.sum(m, f.slots))) })
}

func (f *plainFleet) addLife(h plainHost) {
	change := func(from, to int) *rewardnet.Transition {
		return f.net.Transition().When(func(m marking) bool { return m[h.status] == from }).Do(func(m marking) {
			m[f.mig] += m[h.cur] * one(to != failed)
			m[h.status], m[h.cur], m[h.age] = to, 0, 0
		})
	}
	f.net.Transition().Take(h.cur).At(f.ServiceRate).Scale(rewardnet.Tokens(h.cur))
	change(booted, failed).At(f.FailureRatePerAge).Scale(rewardnet.Tokens(h.age))
	change(failed, booted).At(f.RepairRate)
	change(rejuvenating, booted).At(f.RejuvenationRate)
	if f.rejuvenates() {
		change(booted, rejuvenating).Immediately(3).When(func(m marking) bool { return m[h.age] >= f.HardThreshold })
		change(booted, rejuvenating).Immediately(2).When(func(m marking) bool { return f.spare(m, h) && m[h.age] >= f.SoftThreshold })
	}
	if f.switchesOff() {
		change(off, booted).At(f.WakeRate).When(func(m marking) bool { return f.sum(m, f.slots) < m[f.ini]+m[f.mig] }).
			Scale(func(m marking) float64 { return 1 / float64(f.sum(m, plainIs(off))) })
		change(booted, off).Immediately(1).When(func(m marking) bool {
			return f.spare(m, h) && f.sum(m, func(m marking, other plainHost) int { return one(f.spare(m, other) && m[other.cur] < m[h.cur]) }) == 0
		})
	}
}

func randomSmallGroup(random *rand.Rand) Params {
	p := Default()
	p.Mode = []Mode{Power, Rejuvenation, Both}[random.IntN(3)]
	p.Hosts, p.Slots = 1+random.IntN(3), 1+random.IntN(3)
	p.HardThreshold = 1 + random.IntN(8-2*p.Hosts+1)
	p.SoftThreshold = random.IntN(p.HardThreshold + 2)
	p.QueueCap, p.SystemCap, p.AgedRefuses = 1+random.IntN(3), random.IntN(7), random.IntN(2) == 0
	p.SmallShare = []float64{0.2, 2.0 / 3, 1}[random.IntN(3)]
	for _, rate := range []*float64{&p.ArrivalRate, &p.StartRate, &p.ServiceRate, &p.MigrationRate, &p.WakeRate, &p.FailureRatePerAge} {
		*rate *= math.Pow(10, 2*random.Float64()-1)
	}
	return p
}

func TestLumpedNetAgreesWithThePlainTable(t *testing.T) {
	random, cases := rand.New(rand.NewPCG(1, 2)), 60
	if race.On {
		cases = 6
	}
	for range cases {
		p := randomSmallGroup(random)
		got, plain := solve(t, p), newPlainFleet(p)
		want, err := plain.net.Solve(t.Context(), rewardnet.Options{})
		if err != nil {
			t.Fatalf("%+v: %v", p, err)
		}
		total := func(term func(marking, plainHost) int) float64 {
			return want.Mean(func(m marking) float64 { return float64(plain.sum(m, term)) })
		}
		for name, pair := range map[string][2]float64{
			"running":       {got.Running, total(plainVMs)},
			"waiting":       {got.Waiting, want.Mean(rewardnet.Tokens(plain.ini))},
			"migrating":     {got.Migrating, want.Mean(rewardnet.Tokens(plain.mig))},
			"off":           {got.HostsOff, total(plainIs(off))},
			"failed":        {got.VMMFailureProb, total(plainIs(failed)) / float64(p.Hosts)},
			"rejuvenations": {got.RejuvenationsPerHour, total(plainIs(rejuvenating)) * p.RejuvenationRate},
			"killed":        {got.VMsKilledPerHour, total(func(m marking, h plainHost) int { return m[h.cur] * m[h.age] }) * p.FailureRatePerAge},
		} {
			if math.Abs(pair[0]-pair[1]) > 1e-7*pair[1]+1e-13 {
				t.Errorf("%+v: %s is %v, but %v by the table", p, name, pair[0], pair[1])
			}
		}
	}
}
