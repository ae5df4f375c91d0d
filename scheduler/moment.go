package scheduler

import (
	"time"

	"rejuvd/estimator"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

// policySlot is the allowed moment for a policy that is due at some time. A timer waits for the next window.
// Reliability's time is a deadline, and Optimal's is one that may be passed if that is cheaper.
func (r Rules) policySlot(earliest, due float64, target Target) slot {
	next := r.firstAllowed(due, target)
	switch name := target.Strategy.Policy.Name; {
	case name == Reliability:
		if last := r.slotFor(&estimator.Forecast{Low: due + r.LeadTime}, target); len(r.Windows.Windows) > 0 && !last.missed && last.in >= earliest {
			next = last
		}
	case name != Optimal || len(r.Windows.Windows) == 0:
		return next
	}
	next, _ = r.cheapest(next, earliest, due, target)
	return next
}

func (r Rules) firstAllowed(due float64, target Target) slot {
	if len(r.Windows.Windows) > 0 && due < farthestWindow {
		from := target.Now.Add(units.Duration(due))
		for _, o := range r.Windows.Openings(from, from.Add(units.Duration(2*units.Week))) {
			if lastStart(o, target) >= due {
				return r.slotIn(max(due, o.From.Sub(target.Now).Seconds()), target)
			}
		}
	}
	return slot{in: due}
}

func (r Rules) slotIn(in float64, target Target) slot {
	return slot{in: in, opens: r.local(target.Now.Add(units.Duration(in)).Round(time.Second))}
}

func (r Rules) local(at time.Time) time.Time {
	if r.Windows.Zone == nil {
		return at
	}
	return at.In(r.Windows.Zone)
}

// leeway is how long before a due time a cheaper moment is looked for: a week, or a quarter of the run.
func (r Rules) leeway(due float64, target Target) float64 {
	s := target.Strategy
	if s == nil || target.Now.IsZero() || s.Known.Week == nil && len(r.Windows.Windows) == 0 {
		return 0
	}
	return min(units.Week, (target.Progress.Uptime+max(due, 0))/4)
}

// cheapest looks at each allowed hour up to a due time for one that costs less than the usual choice, and says if it found one.
func (r Rules) cheapest(usual slot, earliest, due float64, target Target) (best slot, found bool) {
	// A smaller saving is within the noise of the weekly profile.
	const worthMoving = 0.98
	leeway := r.leeway(due, target)
	if leeway == 0 || due <= 0 || due > farthestWindow {
		return usual, false
	}
	from, to := target.Now.Add(units.Duration(max(0, earliest, due-leeway))), target.Now.Add(units.Duration(due))
	openings := []weekly.Opening{{From: from, To: to}}
	if len(r.Windows.Windows) > 0 {
		openings = r.Windows.Openings(from, to)
	}
	best, least := usual, worthMoving*r.costRate(usual.in, target)
	for _, o := range openings {
		at := o.From
		if at.Before(from) {
			at = from
		}
		// The daemon looks only now and then, so a moment must stay allowed for a while after it has come.
		last := due
		if len(r.Windows.Windows) > 0 {
			last = min(due, lastStart(o, target)-min(10*units.Minute, o.To.Sub(o.From).Seconds()/4))
		}
		for ; at.Sub(target.Now).Seconds() <= last; at = at.Truncate(time.Hour).Add(time.Hour) {
			in := at.Sub(target.Now).Seconds()
			if rate := r.costRate(in, target); rate < least {
				best, least, found = r.slotIn(in, target), rate, true
			}
		}
	}
	return best, found
}

// costRate is the expected cost of a run that is to end some time from now, for each second that it should last.
func (r Rules) costRate(in float64, target Target) float64 {
	s := target.Strategy
	guests, risk := s.Known.Load.Mean, 0.0
	if week := s.Known.Week; week != nil && in == 0 && target.Guests >= 0 {
		guests = float64(target.Guests)
	} else if week != nil {
		guests = week[learn.HourOfWeek(r.local(target.Now.Add(units.Duration(in)).Round(time.Second)))]
	}
	// Risk is counted from the start of the run, so that the choice does not drift as time passes.
	speed, life := s.expectedSpeed(target.Guests), s.Known.Lifetime
	if life.Rising() && life.Basis != learn.ByTrend || s.Policy.Name == Optimal && life.Rising() {
		risk = life.Risk(0, target.Progress.Age+in*speed)
	}
	rejuvenation, _ := s.costs.outages(guests, s.Known.Load)
	_, failure := s.costs.outages(s.Known.Load.Mean, s.Known.Load)
	cost := (1-risk)*(rejuvenation+s.costs.RejuvenationCost) + risk*(failure+s.costs.FailureCost)
	return cost / ((target.Progress.Uptime + in) * (1 - risk/(life.Shape+1)))
}
