package estimator

import (
	"fmt"
	"math"
	"slices"

	"rejuvd/internal/units"
)

// leastSamples must have been seen before there is a verdict.
const leastSamples = 20

// Assess judges whether a series ages: whether it shows growth that is significant,
// still going on, not explained by load, and large enough to matter. The result
// depends on the arguments alone, and they are not changed.
func Assess(series Series, settings Settings) Assessment {
	kept := usable(series, settings.WarmUp)
	if len(kept) < leastSamples {
		return tooFew(len(kept), settings)
	}
	first := series.Value[kept[0]]
	span := series.Time[kept[len(kept)-1]] - series.Time[kept[0]]
	switch {
	case span == 0:
		return Assessment{Verdict: Unknown, Reason: "The samples' times span no measurable period."}
	case span < settings.MinSpan:
		return Assessment{Verdict: Unknown, Reason: fmt.Sprintf("Watched for %s%s; a verdict needs %s.",
			units.Span(span), afterWarmUp(settings), units.Span(settings.MinSpan))}
	case !slices.ContainsFunc(kept, func(i int) bool { return series.Value[i] != first }):
		return Assessment{Verdict: Stable, Reason: fmt.Sprintf("Constant at %s over the last %s.",
			settings.Unit.Amount(first), units.Span(span))}
	}
	s, sc := prepare(series, kept)
	if s.len() < leastSamples {
		return tooFew(s.len(), settings)
	}
	j := judge{negligible: settings.Negligible / sc.size, minSpan: settings.MinSpan / sc.span, oneRun: settings.OneRun}
	if limit := settings.Limit / sc.size; limit > 0 && measurable(limit) {
		j.limit = limit
	}
	return report{sc, settings, j.limit}.assessment(j.history(s))
}

// judge holds the settings, in the units of samples.
type judge struct {
	limit, negligible, minSpan float64
	oneRun                     bool
}

// history judges all that was seen, restarts included.
func (j judge) history(s samples) finding {
	whole := j.run(s)
	if whole.outcome != growing && !j.oneRun {
		if cut, ok := j.acrossRestarts(s); ok {
			return cut
		}
	}
	return whole
}

// run judges an unbroken run.
func (j judge) run(s samples) finding {
	var known causes
	s, known.perLoad = withoutLoad(s)
	s, known.period, known.swing = withoutCycles(s)
	found := j.steadied(s, known)
	if w := found.window; found.outcome == growing && (j.levelsOff(w) || w.len() < s.len() && w.span() > s.span()/4 && j.levelsOff(s)) {
		found.outcome = slowing
	}
	return found
}

// scales tries ever shorter windows that end now, and returns the longest that
// grows. Failing that, it returns the most telling objection.
func (j judge) scales(s samples, known causes, bar standard) finding {
	best := finding{window: s, causes: known, slope: s.levels(median, blocks).sen()}
	least := min(max(s.len()/8, 16), 48)
	promising := 0
	for share, previous := 1.0, -1; share > 1e-7; share /= math.Sqrt2 {
		start := s.index(1 - share)
		if s.len()-start < least || s.from(start).span() < j.minSpan/8 {
			break
		}
		if start == previous {
			continue
		}
		previous = start
		for _, level := range []float64{median, floor} {
			found := j.window(s, start, level, known, bar)
			if found.outcome == growing {
				return found
			}
			promising = max(promising, found.promising)
			if found.outcome > best.outcome && share > 0.4 {
				best = found
			}
		}
	}
	best.promising = promising
	return best
}
