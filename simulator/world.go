package simulator

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"rejuvd/estimator/learn"
	"rejuvd/estimator/lifetime"
	"rejuvd/internal/units"
	"rejuvd/model"
	"rejuvd/model/workload"
)

const (
	usualYears, mostYears = 100, 10_000
	// usualSteps and mostSteps are for one row. A failure counts for many, since a detector must see it coming.
	usualSteps, mostSteps, stepsPerFailure = 4e6, 1e8, 500
	// exactGuests is the largest host whose rates are handed to the scheduler as they are. A larger one's are measured.
	exactGuests = 32
)

// Each kind of chance has its own stream, the same in every row, so that rows differ by little but their policies.
const (
	loadStream = iota
	lifeStream
	repairStream
	rebootStream
	noiseStream
)

// world is what all the rows share.
type world struct {
	Scenario
	host  workload.Host
	truth learn.Knowledge
	// exact says that the phases of the truth are those of the load.
	exact bool
}

func newWorld(s Scenario) (*world, error) {
	if s.Trace != nil {
		s.Host.MaxGuests, s.Host.ConstantGuests = max(1, slices.Max(s.Trace.guests)), nil
	}
	host, err := s.Host.Host()
	if err = cmp.Or(err, model.NotNegative("years", s.Years), model.Within("years", s.Years, 0, mostYears)); err != nil {
		return nil, err
	}
	w := &world{Scenario: s, host: host}
	changes := w.survey()
	if w.agent == nil {
		w.agent = ungated(s.Host, w.truth.Load.Mean)
	}
	life := w.truth.Lifetime
	failures := w.truth.Speed.Usual / (life.Scale * math.Gamma(1+1/life.Shape))
	stepsPerYear := units.Year * (changes + stepsPerFailure*failures)
	if w.Years == 0 {
		w.Years = min(usualYears, roundedDown(usualSteps/max(1, stepsPerYear)))
	}
	if w.Years*stepsPerYear > mostSteps {
		return nil, model.BadParam("years", "guests come and go, or the host fails, so often that %v would take too long; give at most %v",
			w.Years, roundedDown(mostSteps/stepsPerYear))
	}
	return w, nil
}

// roundedDown keeps one digit.
func roundedDown(x float64) float64 {
	digits := int(math.Floor(math.Log10(x)))
	if digits < 0 {
		return math.Floor(x*math.Pow10(-digits)) / math.Pow10(-digits)
	}
	return math.Floor(x/math.Pow10(digits)) * math.Pow10(digits)
}

func (w *world) stream(kind uint64) *rand.Rand { return rand.New(rand.NewPCG(w.Seed, kind)) }

func (w *world) newLoad() load {
	if w.Trace != nil {
		return &replay{Trace: w.Trace}
	}
	return newQueue(w.host, w.stream(loadStream))
}

// survey works out the truth that the rows which do not learn are told, and gives the rate at which the load changes.
func (w *world) survey() (changes float64) {
	const surveyed = 100_000
	var record learn.Record
	record.Begin(1, 0)
	load, span := w.newLoad(), 0.0
	var aged, guestTime float64
	for step := 0; step < surveyed || w.Trace != nil && span < w.Trace.span(); step++ {
		seconds, before := load.until(), load.guests()
		if math.IsInf(seconds, 1) {
			seconds = 1
		}
		record.Observe(learn.Round{Seconds: seconds, Guests: before, Hour: load.hour()})
		span, aged, guestTime = span+seconds, aged+seconds*w.host.Speed[before], guestTime+seconds*float64(before)
		load.pass(seconds)
		if !math.IsInf(load.until(), 1) {
			changes++
		}
		record.Observe(moved(before, load.guests()))
	}
	w.truth = record.Fit(learn.Prior{})
	w.truth.Speed = learn.Speed{Factor: 1, Power: w.Host.LoadExponent / w.host.Shape, Empty: w.host.Speed[0], Usual: max(aged/span, 1e-30)}
	w.truth.Lifetime = learn.Lifetime{Weibull: lifetime.Weibull{Scale: w.host.Scale * units.Hour, Shape: w.host.Shape}, Evidence: "the shape is given as " + units.Number(w.host.Shape)}
	if w.host.Shape > 1 {
		w.truth.Lifetime.Basis = learn.ByPrior
	}
	if w.exact = w.Trace == nil && len(w.truth.Load.Arrivals) > 0 && w.host.MaxGuests() <= exactGuests; w.exact {
		w.truth.Load = learn.Load{
			Most: w.host.MaxGuests(), Mean: guestTime / span, Departure: w.host.DepartureRate / units.Hour,
			Arrivals: perSecond(w.host.ArrivalRates), Switches: perSecond(w.host.PhaseSwitchRates),
		}
	}
	return changes / span
}

func perSecond(perHour []float64) (rates []float64) {
	for _, rate := range perHour {
		rates = append(rates, rate/units.Hour)
	}
	return rates
}

// moved is the round, of no length, in which the guest count changes.
func moved(from, to int) learn.Round {
	return learn.Round{Guests: to, Starts: max(0, to-from), Stops: max(0, from-to), Hour: noHour}
}
