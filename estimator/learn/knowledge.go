package learn

import (
	"math"

	"rejuvd/estimator/lifetime"
)

// Knowledge is what a record shows. Every number in it is finite.
type Knowledge struct {
	Speed    Speed
	Lifetime Lifetime
	Load     Load
	// Week is the mean guest count at each HourOfWeek. It is nil until the load is seen to follow the week.
	Week []float64
}

// Speed is the effective age gained in a second: Idle + Factor·guests^Power, and PerStart for each guest start.
type Speed struct {
	Idle, Factor, Power, PerStart float64
	// Empty is added with no guests. It lets a model's host be described; Fit leaves it 0.
	Empty float64
	// Usual is the mean speed under the target's usual load. Fit scales the rest to make it 1,
	// so that effective age is time at that load, and plain uptime where the load never changes.
	Usual float64
	// Evidence is a sentence on what the speed rests on.
	Evidence string
}

// Even is the speed of a target whose load does not matter.
func Even() Speed { return Speed{Idle: 1, Usual: 1} }

// At is the speed at a guest count, without the starts. At UnknownGuests it is the usual one.
func (s Speed) At(guests float64) float64 {
	switch {
	case guests < 0:
		return s.Usual
	case guests == 0:
		return s.Idle + s.Empty
	case s.Factor == 0:
		return s.Idle
	}
	return s.Idle + s.Factor*math.Exp(s.Power*math.Log(guests))
}

// FollowsLoad says that guests, or their starts, make the target age faster.
func (s Speed) FollowsLoad() bool { return s.Factor > 0 || s.PerStart > 0 }

// Basis is what shows that the hazard rises with age.
type Basis string

// The bases, from the weakest. A trend speaks only for an epoch that shows it too.
const (
	NoBasis    Basis = ""
	ByTrend    Basis = "trend"
	ByPrior    Basis = "prior"
	ByFailures Basis = "failures"
)

// Lifetime is the time to failure, in effective age.
type Lifetime struct {
	// Weibull is zero where there is nothing to fit.
	lifetime.Weibull
	// ScaleInterval and ShapeInterval hold the truth with a chance of 90%.
	ScaleInterval, ShapeInterval lifetime.Interval
	Basis                        Basis
	// Each epoch counts once: it failed, or would have by its trend, or is censored.
	Failures, Projected, Censored int
	// Thin says that the fit rests on fewer than ten failures of any kind.
	Thin bool
	// Evidence is a clause on what the fit rests on, or on why no rising hazard is shown.
	Evidence string
}

// Fitted says that there is a scale and a shape.
func (l Lifetime) Fitted() bool { return l.Scale > 0 }

// Rising says that the hazard is shown to rise with age. Without that, rejuvenation cannot pay.
func (l Lifetime) Rising() bool { return l.Basis != NoBasis }

// Risk is the chance of failing within some more effective age, having come so far. It is 0 without a fit.
func (l Lifetime) Risk(age, more float64) float64 {
	if !l.Fitted() || !(more > 0) {
		return 0
	}
	spent := math.Pow(age/l.Scale, l.Shape)
	if math.IsInf(spent, 1) {
		return 1
	}
	return -math.Expm1(spent - math.Pow((age+more)/l.Scale, l.Shape))
}

// Load is how guests come and go, over the last months.
type Load struct {
	// Fewest guests are always there, and no more than Most. They are equal, and the latest count,
	// on a host with too few starts and stops to tell their rates. All is 0 if no count was ever known.
	Fewest, Most int
	Mean         float64
	// Arrivals has the rate in each phase: none for a steady host, one for Poisson, and two
	// for an MMPP, the busier first. Switches then has the rate of leaving each phase.
	Arrivals, Switches []float64
	// Departure is the rate at which each guest beyond the fewest leaves.
	Departure float64
}

// Prior is what the operator believes before the target has shown anything. The zero value is no belief.
type Prior struct {
	// Scale and Shape give a Weibull lifetime at the usual load. Both are needed, or neither counts.
	Scale, Shape float64
	// Weight is how many failures the belief is worth; 0 means 3.
	Weight float64
	// LoadPower says that the speed grows as the guest count to this power, until the record shows otherwise.
	LoadPower float64
}

// Fit finds what the record shows. It does not change the record.
func (r *Record) Fit(prior Prior) Knowledge {
	h := newHistory(&r.state)
	speed, shown := h.speedFromGrowth(r.state.Growth)
	if !shown {
		speed = h.speedFromFailures(prior)
	}
	return Knowledge{Speed: speed, Lifetime: h.lifetime(speed, prior), Load: r.state.Traffic.fit(), Week: r.state.Week.fit()}
}
