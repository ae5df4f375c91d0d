package tracker

import (
	"math"

	"rejuvd/estimator"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// shareHeadroom brings forward the forecasts of those that leak into the host's headroom together: each alone would think it all its own.
// A slight one keeps its forecast, since ending it would gain little, and so does the host, whose reboot is no answer to a service's leak.
func (f Findings) shareHeadroom() {
	host := f.Find(target.TheHost)
	if host == nil || host.Signal(Memory) == nil {
		return
	}
	headroom := host.Signal(Memory).room()
	var rivals []*Signal
	total := 0.0
	for i := range f.Targets {
		t := &f.Targets[i]
		// A limit of its own that is nearer stops it first.
		if s := t.Signal(Memory); s != nil && s.Assessment.Forecast != nil && s.Assessment.Slope > 0 && math.Abs(s.room()-headroom) <= headroom/100 {
			total += s.Assessment.Slope
			if t != host {
				rivals = append(rivals, s)
			}
		}
	}
	for _, s := range rivals {
		share, alone := s.Assessment.Slope/total, *s.Assessment.Forecast
		if share < 1-leastShare && share >= 0.5/float64(len(rivals)) {
			s.Assessment.Forecast = &estimator.Forecast{Estimate: share * alone.Estimate, Low: share * alone.Low, High: share * alone.High}
			s.Assessment.Reason += " It shares the host's headroom with others that age; together they grow by " + units.Bytes.RateOver(total, s.Span) + "."
		}
	}
}

func (s *Signal) room() float64 { return s.Limit - s.Value }
