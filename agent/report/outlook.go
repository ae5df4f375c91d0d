package report

import (
	"fmt"
	"math"
	"slices"

	"rejuvd/agent/api"
	"rejuvd/estimator/learn"
	"rejuvd/internal/units"
)

func (r *Report) lifetimes() (blocks []block) {
	if r.Lifetimes.Total == 0 {
		return oneLine("There is no failure or lasting growth yet from which to tell a lifetime.")
	}
	for _, o := range r.Lifetimes.Shown {
		scale, shape := o.Lifetime.ScaleSeconds, o.Lifetime.Shape
		median := scale.Estimate * math.Pow(math.Ln2, 1/shape.Estimate)
		blocks = append(blocks, block{
			Heading: capital(subject(o.Target)), Chart: new(lifetimeChart(o.Learned)),
			Text: fmt.Sprintf("Left alone, half its runs would fail within %s. %s %s", units.Span(median), hazardInWords(o.Learned), sentence(o.Evidence.Text)),
			Note: fmt.Sprintf("A Weibull fit, with a scale of %s (90%% interval: %s to %s) and a shape of %s (%s to %s). Effective age is running time, weighted by load.",
				units.Span(scale.Estimate), units.Span(scale.Low), units.Span(scale.High), units.Number(shape.Estimate), units.Number(shape.Low), units.Number(shape.High)),
		})
	}
	return append(blocks, block{Note: r.Lifetimes.rest("plan")})
}

// hazardInWords names its ground, since the fit alone may be too thin to show a rise.
func hazardInWords(known api.Learned) string {
	claim := "Failures grow likelier with age"
	switch basis := learn.Basis(known.Evidence.Basis); {
	case !known.Evidence.Rising:
		return "Nothing shows that failures grow likelier with age, so a timed " + remedy(known.Target) + " would not pay."
	case basis == learn.ByTrend:
		claim = "The growth that was seen would end in failures"
	case basis == learn.ByPrior:
		claim = "The configured prior says that failures grow likelier with age"
	}
	return claim + ", so a " + remedy(known.Target) + " in good time can prevent them."
}

func (r *Report) policies() (blocks []block) {
	for _, o := range r.Lifetimes.Shown {
		b := block{Heading: capital(subject(o.Target))}
		switch {
		case o.Problem != "":
			b.Text = sentence(o.Problem)
		case slices.ContainsFunc(o.Policies, func(p api.Expectation) bool { return p.RejuvenationsPerYear > 0 }):
			b.Table, b.Note = policyTable(o), o.Caveat()
		case len(o.Policies) > 0:
			b.Text = "No policy would rejuvenate it, so all come to the same."
		default:
			continue
		}
		blocks = append(blocks, b)
	}
	if len(blocks) == 0 {
		return oneLine("There is nothing to compare until the host or a service has a known lifetime.")
	}
	return slices.Concat(oneLine("A policy is a rule for when to rejuvenate. This is what the lifetime fit expects of each in a year. "+
		"The total cost is the downtime, with a fixed allowance for the risk and work of each failure and each action; less is better."), blocks)
}

func policyTable(o api.Outlook) table {
	meanings := map[string]string{
		"none": "never", "fixed": "after a set time", "variable": "sooner under a heavy load", "optimal": "at the best age for each load",
		"idle": "once due, when the host is quiet", "two-threshold": "early if other hosts have room, else late",
		"reliability": "when the risk of a failure passes a threshold", "forecast": "only when something is running out",
	}
	highest := math.SmallestNonzeroFloat64
	for _, p := range o.Policies {
		highest = max(highest, p.Cost)
	}
	policies := table{Head: []string{"Policy", "Failures", "Rejuvenations", "Downtime", "Total cost"}}
	for _, p := range o.Policies {
		name := text(p.Name, meanings[p.Name])
		if p.Name == o.Policy {
			name.Text, name.Tone = p.Name+", in force", toneGood
		}
		policies.Rows = append(policies.Rows, []cell{
			name, text(units.Number(p.FailuresPerYear)), text(units.Number(p.RejuvenationsPerYear)),
			text(units.Span((1 - p.Availability) * units.Year)), {Text: units.Span(p.Cost * units.Year), Bar: max(1, int(100*p.Cost/highest))},
		})
	}
	return policies
}
