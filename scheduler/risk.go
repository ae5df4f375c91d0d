package scheduler

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
)

// Risk is the chance of a failure while waiting: until the action, or for the lead time if that is due now.
type Risk struct{ Chance, Within float64 }

func (r Risk) String() string {
	chance := percent(r.Chance)
	if r.Chance < 1e-4 {
		chance = "less than 0.01%"
	}
	return "the chance of a failure within " + units.Span(r.Within) + " is " + chance
}

// riskOf takes the worst that the forecasts and the lifetime say. A lifetime that rests on trends
// has a capped shape, and would overstate the risk beside the run's own forecast.
func riskOf(target Target, within float64) (risk *Risk) {
	s := target.Strategy
	if s == nil {
		return nil
	}
	worse := func(chance float64) {
		if risk == nil || chance > risk.Chance {
			risk = &Risk{chance, within}
		}
	}
	for _, signal := range target.Aging {
		if signal.runsOut() {
			worse(signal.chanceWithin(within))
		}
	}
	if life := s.Known.Lifetime; life.Rising() && (risk == nil || life.Basis != learn.ByTrend) {
		worse(life.Risk(target.Progress.Age, within*s.expectedSpeed(target.Guests)))
	}
	return risk
}

// chanceWithin takes the rate of growth as normal, with the forecast's early end as its 95th percentile.
func (s AgingSignal) chanceWithin(time float64) float64 {
	f := s.Forecast
	switch {
	case f.Estimate <= 0:
		return 1
	case time <= 0, math.IsInf(f.Estimate, 1), f.Low >= f.Estimate && time < f.Estimate:
		return 0
	case f.Low >= f.Estimate:
		return 1
	}
	early := f.Estimate/max(f.Low, f.Estimate/100) - 1
	return distuv.UnitNormal.Survival(distuv.UnitNormal.Quantile(0.95) * (f.Estimate/time - 1) / early)
}
