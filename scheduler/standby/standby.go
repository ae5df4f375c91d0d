// Package standby decides when a service that has spare guests is switched over to fresh ones (Rahme and Xu).
// It is pure. Times are in seconds, and failure rates per day.
package standby

import (
	"context"
	"math"
	"slices"
	"strconv"
	"strings"

	"rejuvd/internal/reason"
	"rejuvd/internal/units"
	"rejuvd/model/spares"
	"rejuvd/scheduler"
)

// Part is a primary and its hot spares. It works while one of them does.
type Part struct {
	Name string
	// ActiveRate is the failure rate of the guest that serves, and StandbyRate that of each other.
	ActiveRate, StandbyRate float64
	// Running counts its guests that run, of Wanted. Age is that of the oldest.
	Running, Wanted int
	Age             float64
}

// Service is a set of parts that must all work.
type Service struct {
	Parts     []Part
	Threshold float64
	// Weakest renews only the least reliable part (the paper's scenario 2).
	Weakest bool
	// Unknown says why its guests cannot be seen, if that is so.
	Unknown string
	// Below is how long its reliability has been seen at or below the threshold.
	Below     float64
	Attempts  []scheduler.Attempt
	Obstacles []scheduler.Reason
}

// Model is the solved reliability of some parts, at any age.
type Model struct {
	parts  []Part
	system *spares.System
}

// Solve is the slow step. Its result serves for as long as it fits the parts.
func Solve(ctx context.Context, parts []Part) (*Model, error) {
	gates := make([]spares.Gate, len(parts))
	for i, part := range parts {
		hot := max(part.Running-1, 0)
		gates[i] = spares.Gate{
			Primary: part.ActiveRate, Active: slices.Repeat([]float64{part.ActiveRate}, hot), Standby: slices.Repeat([]float64{part.StandbyRate}, hot),
		}
	}
	system, err := spares.NewSystem(ctx, gates...)
	if err != nil {
		return nil, err
	}
	return &Model{slices.Clone(parts), system}, nil
}

// Fits reports whether the parts have the rates and the guests that the model was solved for. A nil model fits none.
func (m *Model) Fits(parts []Part) bool {
	return m != nil && slices.EqualFunc(m.parts, parts, func(a, b Part) bool {
		return a.ActiveRate == b.ActiveRate && a.StandbyRate == b.StandbyRate && a.Running == b.Running
	})
}

// Decision is what to do about a service.
type Decision struct {
	scheduler.Decision
	// Reliability is the service's, and PartReliability each part's. They are nil where they cannot be told.
	Reliability     *float64
	PartReliability []float64
	// Renew names the parts to switch over, when that is planned.
	Renew []string
}

// Below reports whether the reliability has fallen to the threshold.
func (d Decision) Below() bool { return reason.Has(d.Reasons, reason.BelowThreshold) }

// Decide says whether to switch over now. Of the rules, it uses the mode, the budget, RetryAfter,
// and LeastConfirm, which keeps a guest that is away for a moment from causing an action.
func (m *Model) Decide(rules scheduler.Rules, service Service) (d Decision) {
	if why := m.whyUnknown(service); why.Code != "" {
		d.Step, d.Reasons = scheduler.Report, []scheduler.Reason{why}
		return d
	}
	ages := make([]float64, len(service.Parts))
	for i, part := range service.Parts {
		ages[i] = max(part.Age, 0) / units.Day
		d.PartReliability = append(d.PartReliability, m.system.GateReliability(i, ages[i]))
	}
	d.Reliability = new(m.system.Reliability(ages))
	days := m.system.TimeTo(service.Threshold, ages)
	what := "the whole service"
	for i, part := range service.Parts {
		d.Renew, ages[i] = append(d.Renew, part.Name), ages[i]+days
	}
	if service.Weakest {
		d.Renew = []string{d.Renew[m.system.Weakest(ages)]}
		what = "its weakest part, " + d.Renew[0] + ","
	}
	d.time(service, days*units.Day, rules.LeastConfirm, what)
	d.Decision = rules.Gated(d.Decision, scheduler.Target{Attempts: service.Attempts, Obstacles: service.Obstacles})
	return d
}

func (m *Model) whyUnknown(service Service) scheduler.Reason {
	if service.Unknown != "" {
		return reason.Unknown.Say("%s", service.Unknown)
	}
	for _, part := range service.Parts {
		if part.Running == 0 {
			return reason.Down.Say("neither the primary nor a hot spare of %s runs, so the service is left alone", part.Name)
		} else if math.IsNaN(part.Age) {
			return reason.Unknown.Say("the age of %s is not known", part.Name)
		}
	}
	if !m.Fits(service.Parts) {
		return reason.Solving.Say("its reliability is being worked out")
	}
	return scheduler.Reason{}
}

func (d *Decision) time(service Service, untilThreshold, confirm float64, what string) {
	for _, part := range service.Parts {
		if part.Running < part.Wanted {
			d.add(reason.Short, "%s runs on %d of its %d guests", part.Name, part.Running, part.Wanted)
		}
	}
	now, threshold := digits(*d.Reliability, service.Threshold), strconv.FormatFloat(service.Threshold, 'f', -1, 64)
	if untilThreshold > 0 {
		d.Step, d.DueIn = scheduler.Wait, untilThreshold+confirm
		d.add(reason.Reliability, "the reliability is %s, and falls to %s in %s", now, threshold, units.Span(untilThreshold))
		d.add(reason.NotDue, "%s is switched over then", what)
		return
	}
	d.add(reason.BelowThreshold, "the reliability is %s, and the threshold is %s", now, threshold)
	if service.Below < confirm {
		d.Step, d.DueIn = scheduler.Wait, confirm-service.Below
		d.add(reason.Confirming, "%s is switched over if that stands for another %s", what, units.Span(d.DueIn))
		return
	}
	d.Step = scheduler.Act
	d.add(reason.Due, "%s is due for a switch-over", what)
}

func (d *Decision) add(code reason.Code, format string, args ...any) {
	d.Reasons = append(d.Reasons, code.Say(format, args...))
}

// digits prints a reliability with two more decimals than its threshold has.
func digits(reliability, threshold float64) string {
	_, decimals, _ := strings.Cut(strconv.FormatFloat(threshold, 'f', -1, 64), ".")
	return strconv.FormatFloat(reliability, 'f', len(decimals)+2, 64)
}
