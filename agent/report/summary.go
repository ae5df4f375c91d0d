package report

import (
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

const mostInSummary = 3

// summarise writes the part that must make sense to a reader who goes no further.
func (r *Report) summarise(status api.Status) {
	aging := only(status.Signals, ages)
	r.Headline = r.headline(aging)
	told := map[string]bool{}
	for _, s := range first(mostInSummary, aging).Shown {
		text := growthOf(s)
		if !told[s.Target] {
			text += " " + intention(status.Decisions, s.Target)
		}
		r.Summary, told[s.Target] = append(r.Summary, text), true
	}
	if more := len(aging) - mostInSummary; more > 0 {
		r.say("Steady growth also shows in %s.", count(more, "other measurement"))
	}
	if len(aging) == 0 {
		r.sayWhyNothingAges(status.Signals)
	}
	for _, d := range first(mostInSummary, only(r.Decisions.Shown, func(d api.Decision) bool { return d.Signal == "" && d.Step != "report" })).Shown {
		r.say("%s is renewed by age, as a precaution. %s", capital(subject(d.Target)), intention(status.Decisions, d.Target))
	}
	if r.Actions.Total > 0 {
		r.say("%s", r.record())
	}
	if r.Failures.Total > 0 {
		last := r.Failures.Shown[0]
		r.say("The record has %s%s; the last was of %s, on %s.", count(r.Failures.Total, "failure"), r.period(), subject(last.Target), date(*last.EndedAt))
	}
	if hold := status.Hold; hold != nil {
		r.say("An operator has kept rejuvd from acting since %s.", date(hold.Since))
	} else if r.Mode == "observe" {
		r.say("rejuvd only observes this host, and changes nothing unless it is told to.")
	}
	if r.Problems.Total > 0 {
		r.say("rejuvd reports %s, listed below.", count(r.Problems.Total, "problem"))
	}
}

func (r *Report) say(format string, args ...any) {
	r.Summary = append(r.Summary, fmt.Sprintf(format, args...))
}

func (r *Report) hasStrandedGuest() bool {
	return slices.ContainsFunc(r.Problems.Shown, func(p api.Problem) bool { return p.Kind == "guests" || p.Kind == "spares" })
}

func (r *Report) headline(aging []api.Signal) string {
	switch {
	case r.hasStrandedGuest():
		return "A guest was not put back after a rejuvenation, and needs an operator."
	case len(aging) == 0 && r.Verdicts[estimator.Stable] == 0:
		return "It is too early to tell whether anything ages."
	case len(aging) == 0 && r.Verdicts[estimator.Unknown] > 0:
		return "Nothing is seen to age so far."
	case len(aging) == 0:
		return "Nothing on this host is seen to age."
	}
	worst := aging[0]
	if worst.ExhaustedIn == nil {
		return fmt.Sprintf("%s shows steady growth in %s.", capital(subject(worst.Target)), resource(worst.Signal))
	}
	return fmt.Sprintf("Left alone, %s runs out of %s %s.", subject(worst.Target), resource(worst.Signal), runsOut(worst.ExhaustedIn))
}

func (r *Report) sayWhyNothingAges(signals []api.Signal) {
	var parts []string
	if stable := r.Verdicts[estimator.Stable]; stable > 0 {
		parts = append(parts, fmt.Sprintf("No lasting growth shows in %d of the %s.", stable, count(len(signals), "measurement")))
	}
	if i := slices.IndexFunc(signals, func(s api.Signal) bool { return s.Verdict == estimator.Unknown }); i >= 0 {
		parts = append(parts, fmt.Sprintf("There is no verdict yet on %s.", count(r.Verdicts[estimator.Unknown], "measurement")))
		if len(parts) == 1 {
			parts = append(parts, signals[i].Reason)
		}
	}
	if len(signals) == 0 {
		parts = append(parts, "Nothing has been measured yet.")
	}
	r.say("%s", strings.Join(parts, " "))
}

func growthOf(s api.Signal) string {
	text := fmt.Sprintf("%s shows steady growth in %s: %s", capital(subject(s.Target)), resource(s.Signal), rate(s))
	if s.Growth != nil {
		text += " for " + units.Span(s.Growth.ForSeconds)
	}
	text += fmt.Sprintf(", to %s now.", s.Unit.Amount(s.Value))
	if s.Culprit != "" {
		text += fmt.Sprintf(" The growth is in %s.", subject(s.Culprit))
	}
	if s.ExhaustedIn == nil || s.Limit == nil {
		return text + " It has no known limit to run into."
	}
	text += fmt.Sprintf(" That reaches the limit of %s %s", s.Unit.Amount(*s.Limit), runsOut(s.ExhaustedIn))
	if within := interval(s.ExhaustedIn); within != "" {
		text += " (" + within + ")"
	}
	return text + "."
}

// intention says what will be done about a target, and if nothing, why.
func intention(decisions []api.Decision, target string) string {
	i := slices.IndexFunc(decisions, func(d api.Decision) bool { return d.Target == target && len(d.Reasons) > 0 })
	if i < 0 {
		return "No action is planned."
	}
	d := decisions[i]
	why := d.Reasons[len(d.Reasons)-1].Text
	if gate := slices.IndexFunc(d.Reasons, func(r api.Reason) bool { return r.Code == d.Gate }); gate >= 0 {
		why = d.Reasons[gate].Text
	}
	switch {
	case d.Step == "act":
		return fmt.Sprintf("A %s is under way.", remedy(target))
	case d.Step == "blocked":
		return fmt.Sprintf("A %s is due, but will not take place: %s.", remedy(target), why)
	case d.Step != "wait" || d.DueInSeconds == nil:
		return fmt.Sprintf("No action is planned: %s.", why)
	case d.Gate != "":
		return fmt.Sprintf("A %s falls due in %s, but as things stand it will not take place: %s.", remedy(target), units.Span(*d.DueInSeconds), why)
	}
	return fmt.Sprintf("rejuvd plans a %s in %s.", remedy(target), units.Span(*d.DueInSeconds))
}

// outcomes are the API's, in the order in which they are told.
var outcomes = [...]struct{ name, words, tone string }{
	{"done", "worked", toneGood}, {"ineffective", "did not help", toneBad}, {"failed", "failed", toneBad},
	{"aborted", "rolled back", toneQuiet}, {"running", "under way", toneQuiet},
}

// period ends a phrase about the past.
func (r *Report) period() string {
	if r.SinceSeconds == 0 {
		return ""
	}
	return " in the last " + units.Span(r.SinceSeconds)
}

func (r *Report) record() string {
	var parts []string
	for _, outcome := range outcomes {
		if n := r.Outcomes[outcome.name]; n > 1 && n == r.Actions.Total {
			parts = append(parts, "all "+outcome.words)
		} else if n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", outcome.words))
		}
	}
	last := r.Actions.Shown[0]
	text := fmt.Sprintf("rejuvd has acted %s%s: %s. The latest action was on %s, %s ago", times(r.Actions.Total), r.period(), list(parts),
		subject(last.Target), units.Span(max(r.SampledAt.Sub(last.StartedAt).Seconds(), 0)))
	if changes := last.changes(); len(changes) > 0 {
		text += " (" + changes[0] + ")"
	}
	return text + "."
}
