package analysis

import (
	"math"
	"slices"
	"strings"
	"testing"

	"rejuvd/estimator"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/units"
)

// fallingAnalysis loses 10 MiB of 3000 an hour, in KiB, for 200 hours with a gap. So 100 hours are left.
func fallingAnalysis(t *testing.T) Result {
	s := seriesfile.Series{Name: "free", Unit: units.Bytes, Scale: 1024, Falls: true}
	for hour := 0.0; hour <= 200; hour++ {
		if hour < 50 || hour > 70 {
			s.Time, s.Value = append(s.Time, 3600*hour), append(s.Value, 1024*(3000-10*hour+math.Sin(hour*hour)))
		}
	}
	analyses, err := Judge([]seriesfile.Series{s}, Options{})
	if err != nil || analyses[0].Forecast == nil {
		t.Fatalf("no forecast: %v", err)
	}
	return analyses[0]
}

func TestAnalyzePlotKeepsTheSeriesOwnDirection(t *testing.T) {
	a := fallingAnalysis(t)
	c := a.Chart()
	if c.Y.Label != "MiB" || !strings.HasPrefix(c.X.Label, "days") || !slices.ContainsFunc(c.Lines[0].Y, math.IsNaN) {
		t.Errorf("the axes are %q and %q, or the gap is bridged", c.X.Label, c.Y.Label)
	}
	for i, want := range []struct{ hour, level float64 }{{200, 1000}, {200, 1000}, {300, 0}} {
		line := c.Lines[i]
		if hour, level := 24*line.X[len(line.X)-1], line.Y[len(line.Y)-1]; math.Abs(hour-want.hour) > 2 || math.Abs(level-want.level) > 10 {
			t.Errorf("%s ends at hour %g and %g MiB, want %v", line.Name, hour, level, want)
		}
	}
}

func TestAnalyzePlotShowsAnUnboundedForecastAsOpen(t *testing.T) {
	a := fallingAnalysis(t)
	a.Forecast = &estimator.Forecast{Estimate: 100 * 3600, Low: 50 * 3600, High: math.Inf(1)}
	band := a.Chart().Bands[0]
	if !strings.Contains(band.Name, "no upper end") || band.Low[2] != band.Low[0] || band.High[1] != 0 || 24*band.X[2] != 500 {
		t.Errorf("the band is %+v", band)
	}
}
