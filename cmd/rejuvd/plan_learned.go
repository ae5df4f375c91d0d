package main

import (
	"fmt"
	"slices"
	"strings"

	"rejuvd/agent/api"
	"rejuvd/internal/target"
	"rejuvd/internal/units"
)

// writeOutlooks gives one line to all the services and guests that have shown nothing.
func writeOutlooks(page *page, outlooks []api.Outlook) {
	var quiet []string
	for _, o := range outlooks {
		if o.Load == nil && o.Lifetime == nil {
			quiet = append(quiet, o.Target)
			continue
		}
		page.blank()
		writeOutlook(page, o)
	}
	if len(quiet) > 0 {
		page.blank()
		page.line("No failure and no trend: %s.", strings.Join(quiet, ", "))
	}
}

func writeOutlook(page *page, o api.Outlook) {
	page.line("%s, under the %s policy:", o.Target, o.Policy)
	if o.WhyNoAction != "" {
		page.line("  Plan:      None: %s.", strings.TrimSuffix(o.WhyNoAction, ": "+o.Evidence.Text))
	}
	initial := min(1, len(o.Evidence.Text))
	page.line("  Evidence:  %s%s.", strings.ToUpper(o.Evidence.Text[:initial]), o.Evidence.Text[initial:])
	page.line("  Age:       Up for %s; the effective age is %s.", units.Span(o.UptimeSeconds), units.Span(o.EffectiveAgeSeconds))
	if o.Speed.FollowsLoad {
		page.line("  Speed:     %s It now ages at %s times its usual speed.", o.Speed.Evidence, units.Number(o.Speed.Now))
	} else if target.Parse(o.Target).Kind != target.Guest {
		page.line("  Speed:     %s", o.Speed.Evidence)
	}
	if o.Load != nil {
		page.line("  Load:      %s", describeLoad(*o.Load))
	}
	if life := o.Lifetime; life != nil {
		scale, shape := life.ScaleSeconds, life.Shape
		page.line("  Lifetime:  Weibull, with a scale of %s (%s to %s) and a shape of %s (%s to %s).",
			units.Span(scale.Estimate), units.Span(scale.Low), units.Span(scale.High), units.Number(shape.Estimate), units.Number(shape.Low), units.Number(shape.High))
	}
	if o.Problem != "" {
		page.line("  Problem:   %s.", o.Problem)
	}
	if slices.ContainsFunc(o.Policies, func(p api.Expectation) bool { return p.RejuvenationsPerYear > 0 }) {
		writeExpectations(page, o)
	} else if len(o.Policies) > 0 {
		page.line("  Outlook:   No policy would rejuvenate; under each, the availability is %s.", percentage(o.Policies[0].Availability))
	}
}

func percentage(share float64) string { return fmt.Sprintf("%.4f%%", 100*share) }

func describeLoad(load api.Load) string {
	if load.Most == 0 {
		return "No guest is known to run."
	}
	text := fmt.Sprintf("From %d to %d guests, %s on average. ", load.Fewest, load.Most, units.Number(load.Mean))
	switch len(load.Arrivals) {
	case 0:
		text = units.Counted(load.Mean, "guest") + ", with too few starts and stops to tell their rates."
	case 1:
		text += fmt.Sprintf("One starts every %s, and stays for %s.", units.Span(1/load.Arrivals[0]), units.Span(1/load.Departure))
	default:
		text += fmt.Sprintf("One starts every %s in bursts and every %s between them, and stays for %s.",
			units.Span(1/load.Arrivals[0]), units.Span(1/load.Arrivals[1]), units.Span(1/load.Departure))
	}
	if load.Week != nil {
		text += " The count follows the week."
	}
	return text
}

func writeExpectations(page *page, o api.Outlook) {
	availability := "AVAILABILITY"
	if o.Objective == "guests" && o.Load != nil && o.Load.Mean > 0 {
		availability = "GUESTS' AVAILABILITY"
	}
	rows := []row{{cells: []string{"  POLICY", availability, "DOWN A YEAR", "WITH FIXED COSTS", "FAILURES A YEAR", "REJUVENATIONS A YEAR"}}}
	for _, p := range o.Policies {
		name := "  " + p.Name
		if p.Name == o.Policy {
			name += " (in force)"
		}
		rows = append(rows, row{cells: []string{
			name, percentage(p.Availability), units.Span((1 - p.Availability) * units.Year), units.Span(p.Cost * units.Year),
			units.Number(p.FailuresPerYear), units.Number(p.RejuvenationsPerYear),
		}})
	}
	page.blank()
	page.table(rows)
	if caveat := o.Caveat(); caveat != "" {
		page.line("  %s", caveat)
	}
}
