package estimator

import (
	"cmp"
	"fmt"
	"strings"

	"rejuvd/internal/units"
)

// report turns a finding into the caller's units and into words.
type report struct {
	scale
	settings Settings
	limit    float64 // scaled, or 0
}

func afterWarmUp(settings Settings) string {
	if settings.WarmUp > 0 {
		return " after a warm-up of " + units.Span(settings.WarmUp)
	}
	return ""
}

func tooFew(count int, settings Settings) Assessment {
	return Assessment{Verdict: Unknown, Reason: fmt.Sprintf("Only %d of the %d samples that a verdict needs%s.",
		count, leastSamples, afterWarmUp(settings))}
}

func (r report) assessment(found finding) Assessment {
	if found.outcome != growing {
		a := Assessment{Verdict: Stable, Reason: r.whyStable(found), Slope: r.rate(found.slope)}
		if found.outcome == levelled || found.outcome == shifted || found.outcome == slowing {
			w := found.window
			a.Slope = r.rate(w.from(w.index(1-cmp.Or(found.stalled/w.span(), 0.25))).levels(median, blocks).sen())
		}
		return a
	}
	p := project(found)
	from, to := p.window.time[0], p.window.now()
	a := Assessment{Verdict: Aging, Slope: r.rate(p.line.slope), Since: r.origin + from*r.span}
	a.Trend = &Trend{
		From: a.Since, To: r.origin + to*r.span,
		FromValue: p.line.at(from) * r.size, ToValue: p.line.at(to) * r.size,
		PeakMargin: max(p.margins[1], 0) * r.size,
	}
	if p.bend != 0 { // The line is that of the recent part alone.
		recent := p.window.time[p.window.index(bendShare)]
		a.Trend.From, a.Trend.FromValue = r.origin+recent*r.span, p.line.at(recent)*r.size
	}
	if r.limit > 0 {
		f := p.forecast(r.limit)
		a.Forecast = &Forecast{f.Estimate * r.span, f.Low * r.span, f.High * r.span}
	}
	// A surge of load can look like a level shift, so the samples are taken as they were.
	unmended := found.window.from(found.window.len() - p.window.len())
	if c := attribute(unmended); !found.inherited && c.perLoadTime+c.perStart > 0 {
		a.Attribution = &Attribution{PerLoadSecond: r.rate(c.perLoadTime), PerStart: c.perStart * r.size}
		if c.cyclic {
			found.period = 0
		}
	}
	a.Reason = r.growth(found, p, a)
	return a
}

func (r report) length(span float64) string { return units.Span(span * r.span) }

func (r report) load() string {
	if r.settings.LoadName == "" {
		return "load"
	}
	return r.settings.LoadName + " count"
}

// growth says since when, how fast, and what was ruled out.
func (r report) growth(found finding, p projection, a Assessment) string {
	unit, seconds := r.settings.Unit, p.window.span()*r.span
	rate := unit.RateOver(a.Slope, seconds)
	if found.inherited {
		return fmt.Sprintf("Grew by %s until it fell back %s ago, as at a restart, and nothing since shows that the growth has ended.",
			rate, units.Span(seconds))
	}
	text := fmt.Sprintf("Grew by %s over the last %s", rate, units.Span(seconds))
	if p.bend != 0 {
		text = fmt.Sprintf("Grew over the last %s, lately by %s", units.Span(seconds), rate)
	}
	if p.bend > 0 {
		text += " and ever faster"
	}
	if cause := a.Attribution; cause != nil && cause.PerStart > 0 {
		text += fmt.Sprintf(" (%s per guest start)", unit.Amount(cause.PerStart))
	} else if cause != nil {
		text += fmt.Sprintf(" (%s per %s)", unit.RateOver(cause.PerLoadSecond, seconds), cmp.Or(r.settings.LoadName, "unit of load"))
	}
	if found.perLoad > 0 {
		text += ", with the " + r.load() + " held level"
	}
	if found.restarts > 0 {
		text += ", as it did before it last fell back"
	}
	ruledOut := []string{"noise", "a warm-up", "a level shift"}
	if found.period > 0 {
		ruledOut = append(ruledOut, "its cycle of "+r.length(found.period))
	}
	if p.window.load != nil {
		ruledOut = append(ruledOut, "the "+r.load())
	}
	last := len(ruledOut) - 1
	return text + "; not explained by " + strings.Join(ruledOut[:last], ", ") + " or " + ruledOut[last] + "."
}

// whyStable says why a series is stable.
func (r report) whyStable(found finding) string {
	w := found.window
	over := "over the last " + r.length(w.span())
	amount := r.settings.Unit.Amount(found.slope * w.span() * r.size)
	switch found.outcome {
	case levelled:
		return fmt.Sprintf("Grew earlier, but has been level for the last %s or more.", r.length(found.stalled))
	case unconfirmed:
		return fmt.Sprintf("Rose by %s %s, but that has only just become clear, and must last to count.", amount, over)
	case slowing:
		return fmt.Sprintf("Rose by %s %s, but ever more slowly, as in a warm-up.", amount, over)
	case followsLoad:
		return fmt.Sprintf("Moved %s, but the change in the %s can account for that.", over, r.load())
	case tooSmall:
		return fmt.Sprintf("Crept up by %s %s, which is too little to matter.", amount, over)
	case shifted:
		return fmt.Sprintf("Changed level %s, but did not grow between the changes.", over)
	case familiar:
		return fmt.Sprintf("Rose by %s %s, which does not stand out from its earlier swings.", amount, over)
	case wandering:
		return fmt.Sprintf("Rose by %s %s, but too unevenly to tell from chance.", amount, over)
	default:
		return "No lasting growth " + over + r.allowances(found) + "."
	}
}

func (r report) allowances(found finding) string {
	var allowed []string
	if found.shift > 0 {
		allowed = append(allowed, "one level shift")
	}
	if found.period > 0 {
		allowed = append(allowed, "a cycle of "+r.length(found.period))
	}
	if found.perLoad > 0 {
		allowed = append(allowed, "what follows the "+r.load())
	}
	if allowed == nil {
		return ""
	}
	return ", apart from " + strings.Join(allowed, " and ")
}
