package estimator

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"rejuvd/internal/units"
)

// report turns a finding into the caller's units and into words.
type report struct {
	scale
	settings Settings
	judge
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
		if found.outcome == ending || found.outcome == shifted {
			w := found.window
			a.Slope = r.rate(w.from(w.index(1-cmp.Or(found.stalled/w.span(), 0.25))).levels(median, blocks).typicalSlope())
		}
		return a
	}
	p := project(found)
	from, to := p.window.time[0], p.window.now()
	a := Assessment{Verdict: Aging, Slope: r.rate(p.line.slope), Since: r.origin + from*r.span, Early: found.early}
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
	grown := p.window
	if found.shift > 0 { // A surge of load can look like a level shift.
		grown = found.window
	}
	a.Tentative = !found.early && to-grown.time[0] < r.minSpan && p.window.latest() < rushGrowth*r.room(p.window.latest())
	if c := attribute(grown); !found.inherited && c.perLoadTime+c.perStart > 0 {
		a.Attribution = &Attribution{PerLoadSecond: r.rate(c.perLoadTime), PerStart: c.perStart * r.size}
		if c.cyclic {
			found.period = 0
		}
	}
	lately, _ := r.lately(found.window, p.line.slope*p.window.span())
	a.Reason = r.whyAging(found, p, a) + lately
	return a
}

func (r report) length(span float64) string { return units.Span(span * r.span) }

func (r report) load() string {
	if r.settings.LoadName == "" {
		return "load"
	}
	return r.settings.LoadName + " count"
}

func (r report) amount(size float64) string { return r.settings.Unit.Amount(size * r.size) }

// whyAging says since when, how fast, and what was ruled out.
func (r report) whyAging(found finding, p projection, a Assessment) string {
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
	if found.early || found.stalled > 0 {
		return text + "; that is too brief or uneven to be sure of, but the limit is too near to wait."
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

// lately tells of a deep fall or a steep rise at the end of a window, which a word on all its growth would hide.
func (r report) lately(w samples, growth float64) (text string, jumped bool) {
	last, late := w.raw[w.len()-1], min(w.index(1-briefShare), max(w.len()-rushSamples, 0))
	if high := slices.Max(w.with(w.raw).levels(median, 4*blocks).level); high-last > max(noteworthy*growth, jumpReach*w.jitter()/2) {
		return fmt.Sprintf(" It has fallen by %s from its high.", r.amount(high-last)), false
	} else if late > 0 && w.latest()-slices.Max(w.raw[:late+1]) > max(growth, levelShare*math.Abs(last)) {
		return fmt.Sprintf(" It has jumped by %s over the last %s.", r.amount(w.latest()-w.raw[late]), r.length(w.from(late).span())), true
	}
	return "", false
}

// whyStable says why a series is stable. Its amounts are read from the samples, not from a fit.
func (r report) whyStable(found finding) string {
	w := found.window.with(found.window.raw)
	t, over := w.levels(median, 2*blocks), "over the last "+r.length(w.span())
	rise, fitted := t.level[t.len()-1]-t.level[0], math.Abs(found.slope*w.span())
	lately, jumped := r.lately(w, fitted)
	why := [growing]string{
		familiar:  "which does not stand out from its earlier swings",
		shifted:   "but in a few changes of level, with little growth between them",
		tooSmall:  "which is too little to matter",
		ending:    "but ever more slowly, as in a warm-up",
		uncertain: "but too briefly or unevenly to tell from chance yet",
	}
	switch {
	case found.outcome == followsLoad:
		return fmt.Sprintf("Moved %s, but the change in the %s can account for that.", over, r.load())
	case jumped:
		return "No lasting growth " + over + "." + lately
	case found.stalled > 0:
		return fmt.Sprintf("Grew earlier, but has been level for the last %s or more.", r.length(found.stalled)) + lately
	case found.outcome == noTrend || rise <= resolution || found.outcome == tooSmall && rise > 2*fitted:
		return "No lasting growth " + over + r.allowances(found) + "."
	}
	return fmt.Sprintf("Rose by %s %s, %s.", r.amount(rise), over, why[found.outcome]) + lately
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
	return strings.TrimSuffix(", apart from "+strings.Join(allowed, " and "), ", apart from ")
}
