// Package report turns what a daemon knows into one page that can be passed on to strangers.
package report

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/target"
)

// These keep a report short, however large the host and however long its past.
const (
	mostSignals   = 40
	mostDecisions = 10
	mostLifetimes = 3
	mostActions   = 20
	mostFailures  = 5
	mostGuests    = 4
	mostObstacles = 5
	mostProblems  = 12
)

// Daemon is the part of the socket API that a report reads.
type Daemon interface {
	Status(context.Context) (api.Status, error)
	Plan(context.Context) (api.Plan, error)
	History(context.Context, api.Filter) (api.History, error)
	Samples(context.Context, api.Filter) iter.Seq2[api.Series, error]
}

// Options are what the daemon cannot tell.
type Options struct {
	Host, Version string
	// Since, unless it is zero, is how far back the plots, actions and failures go.
	Since time.Duration
}

// Report is all that the page shows. Its JSON is what `rejuvd report --json` prints.
type Report struct {
	Host         string    `json:"host"`
	Version      string    `json:"version"`
	SampledAt    time.Time `json:"sampled_at"`
	SinceSeconds float64   `json:"since_seconds,omitempty"`
	Headline     string    `json:"headline"`
	Summary      []string  `json:"summary"`

	Mode      string                    `json:"mode"`
	Guests    api.Guests                `json:"guests"`
	Verdicts  map[estimator.Verdict]int `json:"verdicts"`
	Signals   excerpt[api.Signal]       `json:"signals"`
	Plots     []plot                    `json:"plots"`
	Decisions excerpt[api.Decision]     `json:"decisions"`
	// Reboot is null if the daemon gave no plan. Problems then says why.
	Reboot    *reboot              `json:"reboot"`
	Lifetimes excerpt[api.Outlook] `json:"lifetimes"`
	Actions   excerpt[action]      `json:"actions"`
	Outcomes  map[string]int       `json:"outcomes"`
	Failures  excerpt[api.Epoch]   `json:"failures"`
	Power     *api.Power           `json:"power"`
	Problems  excerpt[api.Problem] `json:"problems"`
}

// excerpt is the start of a list that has the most important first.
type excerpt[Item any] struct {
	Shown []Item `json:"shown"`
	Total int    `json:"total"`
}

func first[Item any](most int, all []Item) excerpt[Item] {
	return excerpt[Item]{Shown: append([]Item{}, all[:min(most, len(all))]...), Total: len(all)}
}

func only[Item any](all []Item, keep func(Item) bool) []Item {
	return slices.DeleteFunc(slices.Clone(all), func(item Item) bool { return !keep(item) })
}

// trueFirst orders by a condition.
func trueFirst(x, y bool) int {
	switch {
	case x == y:
		return 0
	case x:
		return -1
	}
	return 1
}

// reboot is what a reboot would do now.
type reboot struct {
	Fates                  map[string]int      `json:"fates"`
	LongestDowntimeSeconds float64             `json:"longest_downtime_seconds"`
	Window                 *api.Window         `json:"window"`
	Obstacles              excerpt[api.Reason] `json:"obstacles"`
}

// action has, of its guests, only those that fared worst.
type action struct {
	api.Action
	Guests excerpt[api.Guest] `json:"guests"`
}

// Gather asks the daemon, and changes nothing. The result holds no password, and no argument or output of a command.
func Gather(ctx context.Context, daemon Daemon, options Options) (*Report, error) {
	// The plan comes first since it may be slow, and the samples should follow the status closely.
	plan, planErr := daemon.Plan(ctx)
	status, err := daemon.Status(ctx)
	if err != nil {
		return nil, err
	}
	history, err := daemon.History(ctx, api.Filter{Since: options.Since})
	if err != nil {
		return nil, err
	}
	slices.Reverse(history.Actions)
	r := &Report{
		Host: options.Host, Version: options.Version, SampledAt: status.SampledAt.UTC(), SinceSeconds: options.Since.Seconds(),
		Mode: status.Mode, Guests: status.Guests, Power: status.Power,
	}
	if planErr == nil {
		r.Reboot = rebootOf(plan)
	} else {
		status.Problems = append(status.Problems, api.Problem{Kind: "plan", Message: planErr.Error()})
		for _, learned := range status.Learned {
			plan.Learned = append(plan.Learned, api.Outlook{Learned: learned})
		}
	}
	r.addStatus(status)
	r.addLifetimes(plan.Learned)
	r.addHistory(history)
	if r.Plots, err = gatherPlots(ctx, daemon, status.Signals, history.Actions, options.Since); err != nil {
		return nil, err
	}
	r.summarise(status)
	redact(r)
	return r, nil
}

func ages(s api.Signal) bool { return s.Verdict == estimator.Aging }

func isGuest(text string) bool { return target.Parse(text).Kind == target.Guest }

func (r *Report) addStatus(status api.Status) {
	r.Verdicts = map[estimator.Verdict]int{estimator.Aging: 0, estimator.Stable: 0, estimator.Unknown: 0}
	for _, s := range status.Signals {
		r.Verdicts[s.Verdict]++
	}
	// A crowd of healthy guests must not push the host and its services off the page.
	signals := only(status.Signals, func(s api.Signal) bool { return !s.Unlisted || s.IsFinding() })
	slices.SortStableFunc(signals, func(x, y api.Signal) int {
		return cmp.Or(trueFirst(ages(x), ages(y)), trueFirst(ages(x) || !isGuest(x.Target), ages(y) || !isGuest(y.Target)))
	})
	r.Signals = first(mostSignals, signals)
	r.Signals.Total = len(status.Signals)

	decisions, urgency := slices.Clone(status.Decisions), []string{"report", "wait", "blocked", "act"}
	slices.SortStableFunc(decisions, func(x, y api.Decision) int {
		return cmp.Or(cmp.Compare(slices.Index(urgency, y.Step), slices.Index(urgency, x.Step)), cmp.Compare(orZero(x.DueInSeconds), orZero(y.DueInSeconds)))
	})
	r.Decisions = first(mostDecisions, decisions)

	for _, c := range status.Collectors {
		if !c.Up {
			status.Problems = append(status.Problems, api.Problem{Kind: c.Name, Message: c.Problem})
		}
	}
	r.Problems = first(mostProblems, status.Problems)
}

func orZero(value *float64) float64 {
	if value == nil {
		return 0
	}
	return *value
}

func rebootOf(plan api.Plan) *reboot {
	r := &reboot{Fates: map[string]int{}, Window: plan.Window, Obstacles: first(mostObstacles, plan.Obstacles)}
	for _, guest := range plan.Guests {
		r.Fates[guest.Fate]++
		r.LongestDowntimeSeconds = max(r.LongestDowntimeSeconds, guest.ExpectedDowntimeSeconds)
	}
	return r
}

func (r *Report) addLifetimes(outlooks []api.Outlook) {
	fitted := only(outlooks, func(o api.Outlook) bool { return o.Lifetime != nil })
	slices.SortStableFunc(fitted, func(x, y api.Outlook) int {
		return cmp.Or(trueFirst(x.Evidence.Rising, y.Evidence.Rising), trueFirst(!isGuest(x.Target), !isGuest(y.Target)))
	})
	r.Lifetimes = first(mostLifetimes, fitted)
}

// addHistory takes the actions newest first.
func (r *Report) addHistory(history api.History) {
	r.Outcomes, r.Actions = map[string]int{}, excerpt[action]{Shown: []action{}, Total: len(history.Actions)}
	for i, a := range history.Actions {
		r.Outcomes[a.Outcome]++
		if i >= mostActions {
			continue
		}
		guests := slices.Clone(a.Guests)
		slices.SortStableFunc(guests, func(x, y api.Guest) int {
			return cmp.Or(trueFirst(x.Stage == "stranded", y.Stage == "stranded"), trueFirst(x.Note != "", y.Note != ""),
				cmp.Compare(orZero(y.DowntimeSeconds), orZero(x.DowntimeSeconds)))
		})
		r.Actions.Shown = append(r.Actions.Shown, action{withoutCommand(a), first(mostGuests, guests)})
	}
	failures := only(history.Epochs, func(e api.Epoch) bool { return e.Failed && e.EndedAt != nil })
	slices.SortStableFunc(failures, func(x, y api.Epoch) int { return y.EndedAt.Compare(*x.EndedAt) })
	r.Failures = first(mostFailures, failures)
}
