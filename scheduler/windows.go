package scheduler

import (
	"time"

	"rejuvd/estimator"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

// The codes of the reasons given when no window opens before a signal may run out.
const (
	NoWindow     = "no_window"
	WindowBroken = "window_broken"
)

const windowTime = "Mon 2006-01-02 15:04 MST"

// farthestWindow bounds the search. A plan that far off is made again long before it matters.
const farthestWindow = units.Year

// slot is when an action may begin.
type slot struct {
	in float64
	// opens is the window's opening time, for a slot that waits for one.
	opens time.Time
	// late means that the window opens within the lead time, and missed that none comes in time.
	late, missed bool
}

// slotFor picks the last window that is safely before the early end of the forecast.
// Failing that, it takes the first that comes before it at all.
func (r Rules) slotFor(forecast *estimator.Forecast, target Target) slot {
	safe := max(forecast.Low-r.LeadTime, 0)
	if len(r.Windows.Windows) == 0 || safe > farthestWindow {
		return slot{in: safe}
	}
	now, chosen := target.Now, slot{in: safe, missed: true}
	for _, o := range r.Windows.Openings(now, now.Add(units.Duration(min(max(forecast.Low, 0), farthestWindow)))) {
		opensIn, lastStart := max(o.From.Sub(now).Seconds(), 0), lastStart(o, target)
		switch {
		case lastStart < 0:
		case opensIn <= safe || chosen.missed:
			// In a long window it waits until it is due, but keeps the last day for gates that are shut.
			in := max(opensIn, min(safe, lastStart-units.Day))
			chosen = slot{in: in, late: opensIn > safe, opens: now.Add(units.Duration(in)).Round(time.Second).In(r.Windows.Zone)}
		}
	}
	return chosen
}

// lastStart leaves the action time to end within the opening, or half of one that is too short for that.
func lastStart(o weekly.Opening, target Target) float64 {
	return o.To.Sub(target.Now).Seconds() - min(target.Takes, o.To.Sub(o.From).Seconds()/2)
}
