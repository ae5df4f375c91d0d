package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

func (r *Report) sections() (all []section) {
	if r.hasStrandedGuest() {
		all = append(all, section{"Problems", r.problems()})
	}
	all = append(all, []section{
		{"What ages", r.aging()}, {"What will be done", r.plans()}, {"Past actions", r.actions()}, {"Failures", r.failures()},
		{"Expected lifetime", r.lifetimes()}, {"Policies compared", r.policies()}, {"Energy", r.energy()},
	}...)
	if !r.hasStrandedGuest() {
		all = append(all, section{"Problems", r.problems()})
	}
	return append(all, section{"What is measured", r.measurements()})
}

func oneLine(text string) []block { return []block{{Text: text}} }

// rest says what an excerpt leaves out, and which command has it.
func (e excerpt[Item]) rest(command string) string {
	if len(e.Shown) == e.Total {
		return ""
	}
	return fmt.Sprintf("These are %d of %d; `rejuvd %s` has the rest.", len(e.Shown), e.Total, command)
}

func (r *Report) aging() (blocks []block) {
	aging := excerpt[api.Signal]{only(r.Signals.Shown, ages), r.Verdicts[estimator.Aging]}
	signals := table{Head: []string{"Where", "What", "Growing since", "Rate", "Now", "Runs out"}}
	for _, s := range aging.Shown {
		since, left, limit := text("unknown"), text("no known limit"), ""
		if s.Growth != nil {
			since = text(date(r.SampledAt.Add(-time.Duration(s.Growth.ForSeconds)*time.Second)), "for "+units.Span(s.Growth.ForSeconds))
		}
		if s.ExhaustedIn != nil && s.Limit != nil {
			left, limit = text(runsOut(s.ExhaustedIn), interval(s.ExhaustedIn)), "of "+s.Unit.Amount(*s.Limit)
		}
		signals.Rows = append(signals.Rows, []cell{text(s.Target), text(resource(s.Signal)), since, text("+" + rate(s)), text(s.Unit.Amount(s.Value), limit), left})
	}
	blocks = []block{{Table: signals, Note: aging.rest("status")}}
	if aging.Total == 0 {
		blocks = oneLine("Nothing is seen to age.")
	}
	for _, p := range r.Plots {
		b := block{Heading: capital(resource(p.Signal.Signal)) + " of " + subject(p.Target), Chart: new(p.chart(unixSeconds(r.SampledAt))), Note: p.Reason}
		if !ages(p.Signal) {
			b.Heading += " (" + verdictCell(p.Verdict).Text + ")"
		} else if p.ExhaustedIn != nil {
			b.Note += " Nine times in ten, the limit should be reached within the shaded fan."
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func verdictCell(verdict estimator.Verdict) cell {
	switch verdict {
	case estimator.Aging:
		return cell{Text: "aging", Tone: toneWarn}
	case estimator.Stable:
		return cell{Text: "stable", Tone: toneGood}
	}
	return cell{Text: "no verdict", Tone: toneQuiet}
}

func (r *Report) plans() []block {
	decisions := table{Head: []string{"Where", "Action", "Why"}}
	for _, d := range r.Decisions.Shown {
		what, risk := text("none"), ""
		switch {
		case d.Step == "act":
			what = text(remedy(d.Target), "now")
		case d.Step == "blocked":
			what = cell{Text: remedy(d.Target) + " blocked", Tone: toneBad}
		case d.DueAt != nil && d.Gate != "":
			what = cell{Text: remedy(d.Target) + " not allowed", Tone: toneWarn, Small: []string{"due " + date(*d.DueAt)}}
		case d.DueAt != nil:
			what = text(remedy(d.Target), date(*d.DueAt))
		}
		if d.Risk != nil {
			risk = fmt.Sprintf("The chance of a failure in the next %s is %s.", units.Span(d.Risk.WithinSeconds), chance(d.Risk.Chance))
		}
		decisions.Rows = append(decisions.Rows, []cell{text(d.Target), what, text(sentence(d.Explanation()), risk)})
	}
	blocks := []block{{Table: decisions, Note: r.Decisions.rest("plan")}}
	if r.Decisions.Total == 0 {
		blocks = oneLine("No action is planned.")
	}
	if r.Reboot != nil {
		blocks = append(blocks, r.Reboot.block())
	}
	return blocks
}

func (r *reboot) block() block {
	b := block{Heading: "If the host were rebooted now", Note: r.Obstacles.rest("plan")}
	for _, fate := range [...]struct{ name, words string }{
		{"migrate", "move to another host while running"}, {"save", "be saved to disk, and resume afterwards"},
		{"cold", "be shut down, and started afterwards"}, {"drain", "be moved by another manager"}, {"none", "have no safe way through, which blocks it"},
	} {
		if n := r.Fates[fate.name]; n > 0 {
			b.Items = append(b.Items, fmt.Sprintf("%s would %s.", count(n, "guest"), fate.words))
		}
	}
	if r.LongestDowntimeSeconds > 0 {
		b.Items = append(b.Items, "The longest that a guest should be down is "+units.Span(r.LongestDowntimeSeconds)+".")
	}
	if r.Window != nil {
		b.Items = append(b.Items, fmt.Sprintf("The maintenance window is from %s to %s.", date(r.Window.From), date(r.Window.To)))
	}
	for _, obstacle := range r.Obstacles.Shown {
		b.Items = append(b.Items, sentence("blocked: "+obstacle.Text))
	}
	if len(b.Items) == 0 {
		b.Text = "No guest would be affected, and nothing would block it."
	}
	return b
}

func (r *Report) actions() []block {
	if r.Actions.Total == 0 {
		return oneLine("No action is on record" + r.period() + ".")
	}
	actions := table{Head: []string{"When", "What was done", "Effect", "Outcome"}}
	for _, a := range r.Actions.Shown {
		took, outcome := "", cell{Text: a.Outcome, Tone: toneQuiet}
		if a.EndedAt != nil {
			took = "took " + units.Span(a.EndedAt.Sub(a.StartedAt).Seconds())
		}
		for _, known := range outcomes {
			if known.name == a.Outcome {
				outcome = cell{Text: known.words, Tone: known.tone}
			}
		}
		actions.Rows = append(actions.Rows, []cell{text(date(a.StartedAt), took), text(a.Target+": "+a.Detail, sentence(a.Reason)), a.effect(), outcome})
	}
	return []block{{Table: actions, Note: r.Actions.rest("history")}}
}

// changes leads with the signal that fell most, and leaves out the others that hardly moved.
func (a action) changes() (changes []string) {
	left := func(e api.Effect) float64 { return (*e.After + 1) / (e.Before + 1) }
	measured := only(a.Effects, func(e api.Effect) bool { return e.After != nil })
	slices.SortStableFunc(measured, func(x, y api.Effect) int { return cmp.Compare(left(x), left(y)) })
	for i, e := range measured {
		if i == 0 || left(e) < 0.9 || left(e) > 1.1 {
			changes = append(changes, fmt.Sprintf("%s %s → %s", resource(e.Signal), e.Unit.Amount(e.Before), e.Unit.Amount(*e.After)))
		}
	}
	return changes
}

func (a action) effect() cell {
	c := text("not measured")
	if changes := a.changes(); len(changes) > 0 {
		c = text(changes[0], changes[1:]...)
	}
	for _, guest := range a.Guests.Shown {
		c.Small = append(c.Small, guest.Progress())
	}
	if more := a.Guests.Total - len(a.Guests.Shown); more > 0 {
		c.Small = append(c.Small, "and "+count(more, "more guest"))
	}
	return c
}

func (r *Report) failures() []block {
	if r.Failures.Total == 0 {
		return oneLine("No crash or hang is on record" + r.period() + ".")
	}
	failures := table{Head: []string{"When", "Where", "After", "Evidence"}}
	for _, e := range r.Failures.Shown {
		failures.Rows = append(failures.Rows, []cell{
			text(date(*e.EndedAt)), text(e.Target), text(units.Span(orZero(e.UptimeSeconds))), text(sentence(cmp.Or(e.Reclassified, e.Evidence, e.Ending))),
		})
	}
	return []block{{Table: failures, Note: r.Failures.rest("history --all")}}
}

func (r *Report) energy() []block {
	const joulesPerKWh = 3.6e6
	p := r.Power
	if p == nil {
		return oneLine("Energy is not measured; power.meter = true in the config turns that on.")
	}
	draw := cmp.Or(map[string]string{
		"acpi": "The host draws %s, by its power meter.", "rapl": "Processors and memory draw %s, by their own counters.",
	}[p.Source], "The host draws about %s, as estimated from its load and the configured watts.")
	items := []string{fmt.Sprintf(draw, units.Watts.Amount(p.Watts))}
	if saved := p.Saved; saved.Sleeps > 0 {
		items = append(items, fmt.Sprintf("It has slept %s, for %s in all, which saved an estimated %s kWh.",
			times(saved.Sleeps), units.Span(saved.SleptSeconds), units.Number(saved.EstimatedJoules/joulesPerKWh)))
	}
	if p.Sleep != nil {
		items = append(items, sentence("sleep when idle: "+p.Sleep.Explanation()))
	}
	if p.Speed != nil {
		items = append(items, sentence("processor speed ("+strings.ReplaceAll(p.Speed.State, "_", " ")+"): "+p.Speed.Reason.Text))
	}
	return oneLine(strings.Join(items, " "))
}

func (r *Report) problems() []block {
	if r.Problems.Total == 0 {
		return oneLine("rejuvd can read all its sources, and has no trouble of its own.")
	}
	b := block{Note: r.Problems.rest("status")}
	for _, p := range r.Problems.Shown {
		b.Items = append(b.Items, p.Kind+": "+p.Message)
	}
	return []block{b}
}

func (r *Report) measurements() []block {
	if r.Signals.Total == 0 {
		return oneLine("Nothing has been measured yet.")
	}
	signals := table{Head: []string{"Where", "What", "Now", "Verdict"}}
	for _, s := range r.Signals.Shown {
		now := s.Unit.Amount(s.Value)
		if s.Limit != nil {
			now += " of " + s.Unit.Amount(*s.Limit)
		}
		signals.Rows = append(signals.Rows, []cell{text(s.Target), text(resource(s.Signal)), text(now), verdictCell(s.Verdict)})
	}
	return []block{{Table: signals, Note: r.Signals.rest("status --all")}}
}
