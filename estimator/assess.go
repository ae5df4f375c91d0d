package estimator

import (
	"fmt"
	"math"
	"slices"

	"rejuvd/internal/units"
)

// Assess judges whether a series ages: whether it shows growth that is significant,
// still going on, not explained by load, and large enough to matter. The result
// depends on the arguments alone, and they are not changed.
func Assess(series Series, settings Settings) Assessment {
	warmUp, kept := usable(series, settings.WarmUp)
	if len(kept) < rushSamples {
		return tooFew(len(kept), settings)
	}
	first := series.Value[kept[0]]
	span := series.Time[kept[len(kept)-1]] - series.Time[kept[0]]
	young := span < settings.MinSpan
	unjudged := Assessment{Verdict: Stable, Reason: fmt.Sprintf("Constant at %s over the last %s.", settings.Unit.Amount(first), units.Span(span))}
	switch {
	case len(kept) < leastSamples:
		unjudged = tooFew(len(kept), settings)
	case span == 0:
		unjudged = Assessment{Verdict: Unknown, Reason: "The samples' times span no measurable period."}
	case young:
		unjudged = Assessment{Verdict: Unknown, Reason: fmt.Sprintf("Watched for %s%s; a verdict needs %s.",
			units.Span(span), afterWarmUp(settings), units.Span(settings.MinSpan))}
	}
	if span == 0 || !slices.ContainsFunc(kept, func(i int) bool { return series.Value[i] != first }) {
		return unjudged
	}
	s, sc := prepare(series, kept)
	j := judge{negligible: settings.Negligible / sc.size, minSpan: settings.MinSpan / sc.span, oneRun: settings.OneRun}
	if limit := settings.Limit / sc.size; limit > 0 && measurable(limit) {
		j.limit = limit
	}
	for _, i := range warmUp {
		j.warmUpPeak = max(j.warmUpPeak, series.Value[i]/sc.size)
	}
	r := report{sc, settings, j}
	if young {
		if found := j.rush(s, finding{}, causes{}); found.outcome == growing {
			return r.assessment(found)
		}
		return unjudged
	}
	if s.len() < leastSamples {
		return tooFew(s.len(), settings)
	}
	return r.assessment(j.acrossRestarts(s, j.run(s)))
}

// judge holds the settings, in the units of samples.
type judge struct {
	limit, negligible, minSpan, warmUpPeak float64
	oneRun                                 bool
}

// run judges an unbroken run.
func (j judge) run(s samples) finding {
	var known causes
	s, known.perLoad = withoutLoad(s)
	s, known.period, known.swing = withoutCycles(s)
	return j.held(s, j.growth(s, known), known)
}

// growth looks for growth that goes on at the end of the samples.
func (j judge) growth(s samples, known causes) finding {
	found := j.steadied(s, known)
	if w := found.window; found.outcome == growing && (j.levelsOff(w) || w.len() < s.len() && w.span() > s.span()/4 && j.levelsOff(s)) {
		found.outcome = ending
	} else if found.outcome != growing {
		return j.rush(s, found, known)
	}
	return found
}

// scales tries ever shorter windows that end now, and returns the longest that
// grows. Failing that, it returns the most telling objection.
func (j judge) scales(s samples, known causes, bar standard) finding {
	best := finding{window: s, causes: known, slope: s.levels(median, blocks).typicalSlope()}
	least := min(max(s.len()/8, sparseWindow), denseWindow)
	for share := 1.0; share > 1e-7; share /= math.Sqrt2 {
		start := s.index(1 - share)
		if s.len()-start < least || s.from(start).span() < briefShare*j.minSpan {
			break
		}
		for _, level := range []float64{median, floor} {
			found := j.window(s, start, level, known, bar)
			if found.outcome == growing {
				return found
			}
			if found.outcome > best.outcome && share > lateShare {
				best = found
			}
		}
	}
	return best
}
