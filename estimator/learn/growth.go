package learn

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/mat"

	"rejuvd/estimator"
	"rejuvd/internal/units"
)

const (
	mostSignals, longestName = 4, 128
	// A visit ends when the load changes, or when it has both so many rounds and this share of all the time watched.
	visitRounds, visitShare = 8, 1.0 / 64
	// Past mostVisits, the old ones count for half.
	fewestVisits, mostVisits = 8, 1 << 14
	hugeValue                = 1e30
)

// growth holds the sums for a regression of a signal's growth over visits, which are spells at one guest count.
// Over a visit the noise of all readings but two cancels, and the late effects of a start are still charged to it.
type growth struct {
	Name string     `json:"name"`
	Unit units.Unit `json:"unit,omitempty"`
	// Following is set from a verdict of aging until the signal settles, a reading is missed or the epoch ends.
	Following bool    `json:"following,omitempty"`
	Value     float64 `json:"value"`
	Open      visit   `json:"open"`

	Visits  float64    `json:"visits"`
	Seconds float64    `json:"seconds"`
	Loads   []loadSums `json:"loads,omitempty"`
	// Products has the sum of the product of each two terms.
	Products [terms][terms]float64 `json:"products"`
}

// The terms of a visit, beside its time. The change in the count takes up what each guest holds only while it runs.
const (
	started = iota
	changed
	grown
	terms
)

type visit struct {
	Guests  int            `json:"guests"`
	Rounds  int            `json:"rounds"`
	Seconds float64        `json:"seconds"`
	Terms   [terms]float64 `json:"terms"`
}

// loadSums has, for one guest count, the sums of the visits' time multiplied by itself and by each term.
type loadSums struct {
	Guests int            `json:"n"`
	Time   float64        `json:"time"`
	Terms  [terms]float64 `json:"terms"`
}

// observeGrowth keeps the signal of the latest projected failure first.
func (s *state) observeGrowth(round Round) {
	if name := s.Running.Signal; name != "" && (len(s.Growth) == 0 || s.Growth[0].Name != name) {
		first := growth{Name: name}
		if i := slices.IndexFunc(s.Growth, func(g growth) bool { return g.Name == name }); i >= 0 {
			first, s.Growth = s.Growth[i], slices.Delete(s.Growth, i, i+1)
		}
		s.Growth = slices.Insert(s.Growth[:min(len(s.Growth), mostSignals-1)], 0, first)
	}
	for i := range s.Growth {
		g := &s.Growth[i]
		at := slices.IndexFunc(round.Signals, func(s Signal) bool { return s.Name == g.Name })
		if at < 0 || round.Guests == UnknownGuests || round.Signals[at].Verdict == estimator.Stable || !(math.Abs(round.Signals[at].Value) < hugeValue) {
			g.interrupt()
		} else {
			g.observe(round, round.Signals[at])
		}
	}
}

func (g *growth) observe(round Round, signal Signal) {
	if !g.Following {
		g.Following, g.Value, g.Unit, g.Open = signal.Verdict == estimator.Aging, signal.Value, signal.Unit, visit{Guests: round.Guests}
		return
	}
	v, change := &g.Open, round.Guests-g.Open.Guests
	if change != 0 || round.Starts > 0 || v.Rounds >= visitRounds && v.Seconds >= visitShare*g.Seconds {
		g.closeVisit()
		v.Guests, v.Terms[started], v.Terms[changed] = round.Guests, float64(round.Starts), float64(change)
	}
	v.Rounds, v.Seconds = min(v.Rounds+1, visitRounds), v.Seconds+round.Seconds
	v.Terms[grown] += signal.Value - g.Value
	g.Value = signal.Value
}

func (g *growth) interrupt() {
	g.closeVisit()
	g.Following = false
}

func (g *growth) closeVisit() {
	v := g.Open
	g.Open = visit{}
	if v.Rounds == 0 {
		return
	}
	// Large counts share their sums with those within a few percent.
	coarse := max(0, bits.Len(uint(v.Guests))-5)
	guests := min(v.Guests>>coarse<<coarse+1<<coarse/2, mostGuests)
	at, found := slices.BinarySearchFunc(g.Loads, guests, func(l loadSums, guests int) int { return l.Guests - guests })
	if !found {
		g.Loads = slices.Insert(g.Loads, at, loadSums{Guests: guests})
	}
	g.Loads[at].Time += v.Seconds * v.Seconds
	for i, term := range v.Terms {
		g.Loads[at].Terms[i] += v.Seconds * term
		for j, other := range v.Terms {
			g.Products[i][j] += term * other
		}
	}
	if g.Visits, g.Seconds = g.Visits+1, g.Seconds+v.Seconds; g.Visits > mostVisits {
		g.fade()
	}
}

func (g *growth) fade() {
	g.Visits, g.Seconds = g.Visits/2, g.Seconds/2
	for i := range g.Loads {
		g.Loads[i].Time /= 2
		halve(g.Loads[i].Terms[:])
	}
	for i := range g.Products {
		halve(g.Products[i][:])
	}
}

func halve(values []float64) {
	for i := range values {
		values[i] /= 2
	}
}

// The columns of the regression: time, time weighted by a power of the guest count, and then the terms.
const (
	byTime = iota
	byGuests
	firstTerm
	columns = firstTerm + terms
)

// regress gives the growth as a speed, and what is left unexplained. That is +Inf where the columns cannot be told apart.
func (g *growth) regress(use []int, power float64) (rate Speed, residual float64) {
	var sums [columns][columns]float64
	for _, l := range g.Loads {
		weights := [firstTerm]float64{1, Speed{Factor: 1, Power: power}.At(float64(l.Guests))}
		for i, weight := range weights {
			for j, other := range weights {
				sums[i][j] += weight * other * l.Time
			}
			for j, term := range l.Terms {
				sums[i][firstTerm+j] += weight * term
			}
		}
	}
	for i, products := range g.Products {
		copy(sums[firstTerm+i][firstTerm:], products[:])
	}
	normal, target := mat.NewSymDense(len(use), nil), mat.NewVecDense(len(use), nil)
	for i, a := range use {
		for j, b := range use[i:] {
			normal.SetSym(i, i+j, sums[a][b]/math.Sqrt(sums[a][a]*sums[b][b]))
		}
		target.SetVec(i, sums[a][firstTerm+grown]/math.Sqrt(sums[a][a]))
	}
	var factors mat.Cholesky
	var solution mat.VecDense
	if math.IsNaN(mat.Sum(normal)) || !factors.Factorize(normal) || factors.Cond() > 1e8 || factors.SolveVecTo(&solution, target) != nil {
		return rate, math.Inf(1)
	}
	var found [columns]float64
	for i, column := range use {
		found[column] = solution.AtVec(i) / math.Sqrt(sums[column][column])
	}
	whole := g.Products[grown][grown]
	rate = Speed{Idle: found[byTime], Factor: found[byGuests], Power: power, PerStart: found[firstTerm+started]}
	return rate, max(whole-mat.Dot(&solution, target), 1e-9*whole)
}

// fit picks the plainest law that explains the growth.
func (g *growth) fit() (best Speed) {
	// Each parameter must lower the deviance as much as a term of three standard errors does.
	const price = 9
	least := math.Inf(1)
	try := func(use []int, power float64, parameters int) {
		rate, residual := g.regress(use, power)
		score := g.Visits*math.Log(residual) + price*float64(parameters)
		if score < least && min(rate.Idle, rate.Factor, rate.PerStart) >= 0 && g.Visits > float64(2*parameters) {
			best, least = rate, score
		}
	}
	for _, events := range [][]int{{}, {firstTerm + changed}, {firstTerm + started}, {firstTerm + started, firstTerm + changed}} {
		try(append([]int{byTime}, events...), 0, 1+len(events))
		if slices.Contains(events, firstTerm+started) {
			try(events, 0, 1+len(events))
		}
		for _, use := range [][]int{append([]int{byGuests}, events...), append([]int{byTime, byGuests}, events...)} {
			parameters := 2 + len(events)
			try(use, 1, parameters+(len(use)-len(events)-1))
			power, _ := highest(func(power float64) float64 {
				_, residual := g.regress(use, power)
				return -residual
			}, 0, highestPower, 0.005)
			try(use, power, 2+len(use))
		}
	}
	return best
}

// speedFromGrowth reports whether the signal that last threatened a failure is shown to follow the load.
func (h history) speedFromGrowth(signals []growth) (Speed, bool) {
	if len(signals) == 0 || signals[0].Visits < fewestVisits || len(signals[0].Loads) == 0 {
		return Speed{}, false
	}
	g := &signals[0]
	rate := g.fit()
	speed, ages := h.scaled(rate)
	at := func(l loadSums) string {
		return g.Unit.RateOver(rate.At(float64(l.Guests)), g.Seconds) + " with " + units.Counted(float64(l.Guests), "guest")
	}
	speed.Evidence = fmt.Sprintf("The growth of its %s is %s", g.Name, at(g.Loads[0]))
	if len(g.Loads) > 1 {
		speed.Evidence += " and " + at(g.Loads[len(g.Loads)-1])
	}
	if rate.PerStart > 0 {
		speed.Evidence += ", and each guest start leaves " + g.Unit.Amount(rate.PerStart) + " behind"
	}
	speed.Evidence += "."
	return speed, ages && speed.FollowsLoad()
}
