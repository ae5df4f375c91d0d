package report

import (
	"context"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/internal/chart"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

const (
	mostPlots = 6
	// stepsInPlot is about one for every three pixels.
	stepsInPlot = 300
	mostCures   = 100
)

// plot is one signal's past.
type plot struct {
	api.Signal
	// Lines are broken at each restart, and where samples are missing.
	Lines [][]point `json:"lines"`
	// Cures are the signal's values just before the actions on its target.
	Cures []point `json:"cures"`
}

type point struct {
	At    time.Time `json:"at"`
	Value float64   `json:"value"`
	Min   float64   `json:"min"`
	Max   float64   `json:"max"`
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }

// gatherPlots asks only for the samples that it plots.
func gatherPlots(ctx context.Context, daemon Daemon, signals []api.Signal, actions []api.Action, since time.Duration) ([]plot, error) {
	plots := []plot{}
	for _, signal := range worthPlotting(signals, actions) {
		filter := api.Filter{Target: signal.Target, Signal: signal.Signal, Since: since}
		if since == 0 && signal.Growth != nil {
			filter.Since = lookBack(signal)
		}
		var runs [][]api.Sample
		for series, err := range daemon.Samples(ctx, filter) {
			if err != nil {
				return nil, err
			}
			if len(series.Samples) > 0 {
				runs = append(runs, series.Samples)
			}
		}
		if len(runs) > 1 || len(runs) == 1 && len(runs[0]) > 1 { // one sample makes no plot
			lines := condense(runs)
			plots = append(plots, plot{Signal: signal, Lines: lines, Cures: cures(signal, actions, lines[0][0].At)})
		}
	}
	return plots, nil
}

// lookBack shows the last few runs of an aging signal, since a whole year would leave no room for a forecast of days.
func lookBack(s api.Signal) time.Duration {
	cycle := s.Growth.ForSeconds
	if s.ExhaustedIn != nil {
		cycle += s.ExhaustedIn.Estimate
	}
	return time.Duration(min(2.5*cycle, 100*units.Year) * float64(time.Second))
}

// worthPlotting is what ages, then what an action has brought down, and then the host's memory.
func worthPlotting(signals []api.Signal, actions []api.Action) []api.Signal {
	chosen := first(mostPlots, only(signals, ages)).Shown
	add := func(target, name string) {
		matches := func(s api.Signal) bool { return s.Target == target && s.Signal == name }
		if len(chosen) >= mostPlots || slices.ContainsFunc(chosen, matches) {
			return
		}
		if i := slices.IndexFunc(signals, matches); i >= 0 {
			chosen = append(chosen, signals[i])
		}
	}
	for _, a := range first(mostActions, actions).Shown {
		for _, effect := range a.Effects {
			if effect.After != nil && *effect.After < 0.75*effect.Before {
				add(a.Target, effect.Signal)
			}
		}
	}
	add(target.TheHost.String(), "memory")
	return chosen
}

// condense merges the samples of each step of time, and keeps their extremes.
func condense(runs [][]api.Sample) (lines [][]point) {
	slices.SortFunc(runs, func(x, y []api.Sample) int { return x[0].At.Compare(y[0].At) })
	from, to := runs[0][0].At, runs[0][0].At
	for _, run := range runs {
		if end := run[len(run)-1].At; end.After(to) {
			to = end
		}
	}
	step := to.Sub(from)/stepsInPlot + 1
	for _, run := range runs {
		var line []point
		var times []float64
		for len(run) > 0 {
			n := 1
			for n < len(run) && run[n].At.Sub(run[0].At) < step {
				n++
			}
			merged := merge(run[:n])
			line, times, run = append(line, merged), append(times, unixSeconds(merged.At)), run[n:]
		}
		start := 0
		for _, gap := range slices.Backward(chart.Gaps(times)) {
			lines, start = append(lines, line[start:gap]), gap
		}
		lines = append(lines, line[start:])
	}
	return lines
}

func merge(samples []api.Sample) point {
	start := samples[0]
	p := point{At: start.At.Add(samples[len(samples)-1].At.Sub(start.At) / 2).UTC(), Min: start.Min, Max: start.Max}
	for _, s := range samples {
		p.Value, p.Min, p.Max = p.Value+s.Value/float64(len(samples)), min(p.Min, s.Min), max(p.Max, s.Max)
	}
	return p
}

func cures(signal api.Signal, actions []api.Action, from time.Time) []point {
	var points []point
	for _, a := range actions {
		for _, e := range a.Effects {
			if a.Target == signal.Target && e.Signal == signal.Signal && e.After != nil && !a.StartedAt.Before(from) {
				points = append(points, point{a.StartedAt.UTC(), e.Before, e.Before, e.Before})
			}
		}
	}
	return first(mostCures, points).Shown
}
