package chart

import "math"

// Beyond these multiples of the data's span and range, a forecast or a limit would squash the data flat.
const (
	farthestForecast = 5
	farthestLimit    = 20
)

// Forecast is the time until a series reaches its limit, with a 90% interval. High may be +Inf.
type Forecast struct{ Estimate, Low, High float64 }

// Reach is how far a chart should look beyond samples that cover a span.
func (f Forecast) Reach(span float64) float64 {
	if ahead := min(1.05*f.High, 3*f.Estimate, farthestForecast*span); f.Low <= ahead {
		return ahead
	}
	return span // The crossing is out of sight anyway.
}

// Fan spreads from a level now to the times at which the limit may be reached, and ends so far ahead.
func (f Forecast) Fan(now, ahead, level, limit float64) (Line, Band) {
	at := func(after, reachedAfter float64) float64 {
		if after >= reachedAfter {
			return limit
		}
		return level + (limit-level)*after/reachedAfter
	}
	end, early, late := min(f.Estimate, ahead), min(f.Low, ahead), min(f.High, ahead)
	band := Band{
		Name: "90% interval", X: []float64{now, now + early, now + late}, Colour: Vermilion,
		Low: []float64{level, at(early, f.High), at(late, f.High)}, High: []float64{level, at(early, f.Low), at(late, f.Low)},
	}
	if math.IsInf(f.High, 1) {
		band.Name += ", with no upper end"
	}
	return Line{Name: "forecast", X: []float64{now, now + end}, Y: []float64{level, at(end, f.Estimate)}, Colour: Vermilion, Dashed: true}, band
}

// IsFar tells whether a limit is better left off a chart of values that lie between lowest and highest.
func IsFar(limit, lowest, highest float64) bool {
	return lowest < highest && max(limit-highest, lowest-limit) > farthestLimit*(highest-lowest)
}
