package view

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/tracker"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/estimator"
	"rejuvd/scheduler"
)

func addSignals(status *api.Status, t tracker.Target, ruling scheduler.Ruling, now store.Moment) {
	for _, s := range t.Signals {
		reading := api.Reading{Target: t.Epoch.Target, Signal: s.Signal, Unit: s.Unit, Value: s.Value}
		if s.Context {
			if !s.Stale {
				status.Context = append(status.Context, reading)
			}
			continue
		}
		found := s.Assessment
		row := api.Signal{
			Reading: reading, Verdict: found.Verdict, Reason: s.Explanation(), SlopePerSecond: found.Slope, Unlisted: t.Unlisted,
			ExhaustedIn: api.NewForecast(found.Forecast), Exhausted: s.Exhausted(), Outline: append([]float64{}, s.Outline...), SpanSeconds: s.Span,
		}
		if s.Limit > 0 {
			row.Limit = api.Finite(s.Limit)
		}
		if found.Verdict == estimator.Aging {
			row.Kinds, row.Owners = shares(s.Blame.Kinds), shares(s.Blame.Owners)
			if trend := found.Trend; trend != nil {
				row.Growth = &api.Growth{ForSeconds: now.Host - found.Since, Peak: trend.ToValue + trend.PeakMargin}
			}
		}
		if found.Verdict == estimator.Aging || row.Exhausted {
			row.Culprit, row.Remedy = cmp.Or(s.Culprit, s.Growing.Holder, s.Blame.Culprit()), remedy(s, ruling)
		}
		status.Signals = append(status.Signals, row)
	}
}

func shares(all []estimator.Share) (shown []api.Share) {
	for _, share := range all {
		shown = append(shown, api.Share{Name: share.Name, Share: share.Of})
	}
	return shown
}

// remedy says what would help, and what keeps the agent from doing it.
func remedy(s tracker.Signal, ruling scheduler.Ruling) string {
	var text string
	switch {
	case s.Cure == collector.ByHand && s.Advice != "":
	case s.Assessment.Verdict != estimator.Aging:
		text = "It was not seen to grow to its limit, so the agent leaves it alone. Raise the limit if it is too low."
	case s.Withheld != "":
		text = sentence(s.Withheld)
	case s.Signal == tracker.GuestMemory:
		text = `Only a reboot of the guest would free it; renew = "reboot" in its [[guest]] rule allows one.`
	case ruling.NoRemedy != "":
		text = "A " + ruling.Remedy + " would free it. " + sentence(ruling.NoRemedy)
	case ruling.Remedy != "":
		text = "A " + ruling.Remedy + " would free it."
	}
	return strings.TrimSpace(s.Advice + " " + text)
}

// sentence leaves a clause's first letter alone where it begins a key of the config.
func sentence(clause string) string {
	if first, _, _ := strings.Cut(clause, " "); strings.ContainsAny(first, "._") {
		return clause + "."
	}
	return strings.ToUpper(clause[:1]) + clause[1:] + "."
}

func worstFirst(x, y api.Signal) int {
	rank := func(s api.Signal) int {
		if s.Exhausted {
			return -1
		}
		return slices.Index([]estimator.Verdict{estimator.Aging, estimator.Unknown, estimator.Stable}, s.Verdict)
	}
	timeLeft := func(s api.Signal) float64 {
		if s.ExhaustedIn == nil {
			return math.Inf(1)
		}
		return s.ExhaustedIn.Estimate
	}
	return cmp.Or(cmp.Compare(rank(x), rank(y)), cmp.Compare(timeLeft(x), timeLeft(y)))
}
