package learn

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"rejuvd/estimator/lifetime"
	"rejuvd/internal/units"
)

const (
	// oddsOfRising bounds at 1 in 200 the share of targets with purely random failures that are ever taken to age.
	oddsOfRising = 200
	// fewestForShape failures are needed before a shape is fitted to failures alone.
	fewestForShape = 3
	thinFailures   = 10
	usualPrior     = 3
	highestPower   = 4
)

// history is all the epochs, with the load that they had in all.
type history struct {
	epochs []epoch
	time   spread
	starts float64
}

func newHistory(s *state) history {
	h := history{epochs: slices.Clip(s.Past)}
	if s.Running != nil {
		h.epochs = append(h.epochs, *s.Running)
	}
	for _, e := range h.epochs {
		h.time, h.starts = h.time.plus(e.Time, e.Runs), h.starts+e.Runs*e.Starts
	}
	return h
}

// scaled makes the usual speed 1. It fails for a speed under which the target has not aged at all.
func (h history) scaled(s Speed) (Speed, bool) {
	usual := (h.time.aged(s) + h.starts*s.PerStart) / h.time.total()
	if !(usual > 1e-100 && usual < 1e100) {
		return Even(), false
	}
	return Speed{Idle: s.Idle / usual, Factor: s.Factor / usual, Power: s.Power, PerStart: s.PerStart / usual, Usual: 1}, true
}

// sample lists the epochs in effective age. A projected failure is spread over
// its forecast's interval, with the weights of Pearson and Tukey's three-point rule.
func (h history) sample(speed Speed, projections bool) *sample {
	s := &sample{exposures: make([]exposure, 0, len(h.epochs))}
	for i := range h.epochs {
		e := &h.epochs[i]
		age := e.age(speed)
		if !projections || !e.projected() {
			s.add(e.Before, age, e.Runs, e.Failed)
			continue
		}
		for point, weight := range [...]float64{0.185, 0.63, 0.185} {
			s.add(e.Before, age+e.Left[point]*age/max(e.uptime(), instant), weight*e.Runs, true)
		}
	}
	return s
}

// speedFromFailures asks whether failures come sooner, and oftener, under more guests.
func (h history) speedFromFailures(prior Prior) Speed {
	// A speed that follows the load has up to two more parameters, and must earn them.
	const leastGain = 5
	failures := h.sample(Even(), false).failures
	if len(h.time) > 1 && failures >= fewestForShape {
		best, most := Even(), h.likelihood(Even())+leastGain
		for _, idle := range []float64{0, 0.25, 1, 4} {
			withPower := func(power float64) Speed {
				speed, _ := h.scaled(Speed{Idle: idle, Factor: 1, Power: power})
				return speed
			}
			power, likelihood := highest(func(power float64) float64 { return h.likelihood(withPower(power)) }, 0, highestPower, 0.01)
			if likelihood > most {
				best, most = withPower(power), likelihood+1
			} else if idle > 0 && best.FollowsLoad() {
				break
			}
		}
		if best.FollowsLoad() {
			best.Evidence = fmt.Sprintf("%s show that it ages as the guest count to the power of %.2f.", units.Counted(math.Round(failures), "failure"), best.Power)
			return best
		}
	}
	if prior.LoadPower > 0 {
		if speed, ages := h.scaled(Speed{Factor: 1, Power: min(prior.LoadPower, highestPower)}); ages {
			speed.Evidence = fmt.Sprintf("The prior says that it ages as the guest count to the power of %.2f.", speed.Power)
			return speed
		}
	}
	speed := Even()
	speed.Evidence = "Nothing shows that guests make it age faster."
	return speed
}

// likelihood is that of the failures in real time, at the best lifetime for a speed.
func (h history) likelihood(speed Speed) (sum float64) {
	for _, e := range h.epochs {
		for _, last := range e.Last {
			if e.Failed {
				sum += e.Runs * last.Weight * math.Log(speed.At(last.Guests))
			}
		}
	}
	if math.IsInf(sum, -1) {
		return sum
	}
	_, best := highest(h.sample(speed, false).profile, math.Log(flattest), math.Log(steepest), 0.01)
	return sum + best
}

func (h history) lifetime(speed Speed, prior Prior) Lifetime {
	var l Lifetime
	watched := 0.0
	for _, e := range h.epochs {
		*[...]*int{&l.Censored, &l.Projected, &l.Failures}[e.kind()] += int(e.Runs)
		watched += e.Runs * (e.uptime() - e.Before)
	}
	l.Thin = l.Failures+l.Projected < thinFailures
	all := h.sample(speed, true)
	believed := prior.addTo(all)
	if all.failures == 0 {
		l.Evidence = "there has been no failure and no trend in " + units.Span(watched)
		return l
	}
	logShape, _ := all.bestShape()
	if l.Projected == 0 && !believed && l.Failures < fewestForShape {
		logShape = 0
	}
	l.Weibull = all.withShape(math.Exp(logShape))
	l.ScaleInterval, l.ShapeInterval = all.intervals(logShape)
	switch {
	case logShape <= 0:
	case l.Failures >= fewestForShape && h.sample(speed, false).logOddsOfRising() >= math.Log(oddsOfRising):
		l.Basis = ByFailures
	case believed && prior.Shape > 1 && (l.ShapeInterval.Low > 1 && l.Failures == 0 || min(prior.Shape, steepest*0.99) <= l.ShapeInterval.High):
		l.Basis = ByPrior
	case l.Projected > 0:
		l.Basis = ByTrend
	}
	l.Evidence = l.describe(believed, watched)
	return l
}

// addTo adds failures at even quantiles of the belief, and says whether there is one.
func (p Prior) addTo(s *sample) bool {
	const points = 32
	if !(p.Scale > 0 && p.Shape > 0) {
		return false
	}
	belief := lifetime.Weibull{Scale: min(p.Scale, mostSeconds), Shape: min(max(p.Shape, flattest), steepest)}
	weight := min(max(cmp.Or(sane(p.Weight), usualPrior), 0.1), 1e6)
	for i := range points {
		s.add(0, belief.Quantile((float64(i)+0.5)/points), weight/points, true)
	}
	return true
}

func (l Lifetime) describe(believed bool, watched float64) string {
	var sources []string
	if l.Failures > 0 {
		sources = append(sources, units.Counted(float64(l.Failures), "failure"))
	}
	if l.Projected > 0 {
		sources = append(sources, units.Counted(float64(l.Projected), "projected failure"))
	}
	if believed {
		sources = append(sources, "the prior")
	}
	text := fmt.Sprintf("the fit rests on %s, over %s in %s", strings.Join(sources, " and "),
		units.Counted(float64(l.Failures+l.Projected+l.Censored), "run"), units.Span(watched))
	switch {
	case !l.Rising() && l.Thin:
		return text + ", too few to tell aging from chance"
	case !l.Rising():
		return text + ", and chance alone could explain their times"
	case l.Thin:
		return text + ", which is thin evidence"
	}
	return text
}
