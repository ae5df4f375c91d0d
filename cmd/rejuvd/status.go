package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

func newStatusCommand() *cobra.Command {
	var flags clientFlags
	var all bool
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show what ages, worst first",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if flags.asJSON {
				text, err := flags.client().StatusJSON(cmd.Context())
				if err == nil {
					_, err = cmd.OutOrStdout().Write(text)
				}
				return err
			}
			ask := flags.client().BriefStatus
			if all {
				ask = flags.client().Status
			}
			status, err := ask(cmd.Context())
			if err != nil {
				return err
			}
			return writeStatus(cmd.OutOrStdout(), status, all)
		},
	}
	flags.register(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "show every signal, with the reason for its verdict")
	return cmd
}

func writeStatus(out io.Writer, status api.Status, all bool) error {
	page := newPage(out)
	aging := countVerdicts(status.Signals, estimator.Aging)
	page.line("%s Mode: %s. %s", headline(status), status.Mode, guestCount(status.Guests))
	if status.Hold != nil {
		page.line("%s", describeHold(status.Hold))
	}
	if status.Fleet != nil {
		page.line("%s", describeFleet(*status.Fleet))
	}
	if status.Acting != nil {
		page.line("Rejuvenating %s now: %s.", status.Acting.Target, status.Acting.Detail)
	}
	page.blank()
	page.table(signalRows(status.Signals))
	if hidden := status.LeftOut.Signals; hidden > 0 {
		page.line("and %d more that do not age; --all shows them", hidden)
	}
	for i, s := range status.Signals {
		if all || s.Verdict == estimator.Aging || s.Exhausted || i == aging && s.Verdict == estimator.Unknown {
			page.blank()
			page.line("%s %s: %s", s.Target, s.Signal, s.Reason)
		}
		if s.Remedy != "" {
			page.line("  What helps: %s", s.Remedy)
		}
		for _, d := range status.Decisions {
			if d.Target == s.Target && d.Signal == s.Signal || d.Signal == s.Target+" "+s.Signal {
				page.line("  Decision (%s): %s.", d.Step, d.Explanation())
			}
		}
	}
	for _, d := range status.Decisions {
		if d.Signal == "" {
			page.blank()
			page.line("%s (%s): %s.", d.Target, d.Step, d.Explanation())
		}
	}
	writePower(page, status.Power)
	writeSpares(page, status)
	writeTrouble(page, status)
	return page.flush()
}

func writeTrouble(page *page, status api.Status) {
	if len(status.Problems) > 0 || slices.ContainsFunc(status.Collectors, func(c api.Collector) bool { return !c.Up }) {
		page.blank()
	}
	for _, c := range status.Collectors {
		if !c.Up {
			page.line("Missing (%s): %s", c.Name, c.Problem)
		}
	}
	for _, p := range status.Problems {
		page.line("Problem (%s): %s", p.Kind, p.Message)
	}
}

func countVerdicts(signals []api.Signal, verdict estimator.Verdict) (n int) {
	for _, s := range signals {
		if s.Verdict == verdict {
			n++
		}
	}
	return n
}

func headline(status api.Status) string {
	aging, total := countVerdicts(status.Signals, estimator.Aging), len(status.Signals)+status.LeftOut.Signals
	unknown := countVerdicts(status.Signals, estimator.Unknown) + status.LeftOut.Unknown
	exhausted := slices.IndexFunc(status.Signals, func(s api.Signal) bool { return s.Exhausted })
	switch {
	case exhausted >= 0:
		first := status.Signals[exhausted]
		return fmt.Sprintf("At its limit: %s %s. Signals that age: %d.", first.Target, first.Signal, aging)
	case aging == 1:
		return "1 signal ages."
	case aging > 1:
		return fmt.Sprintf("%d signals age.", aging)
	case unknown == total:
		return "No verdict yet."
	case unknown > 0:
		return fmt.Sprintf("Nothing is seen to age; %d of %d signals have no verdict yet.", unknown, total)
	}
	return "Nothing ages."
}

func guestCount(guests api.Guests) string {
	if guests.Running == nil {
		return "Guests running: unknown."
	}
	return fmt.Sprintf("Guests running: %d.", *guests.Running)
}

func signalRows(signals []api.Signal) []row {
	rows := []row{{cells: []string{"TARGET", "SIGNAL", "VERDICT", "NOW", "LIMIT", "HISTORY", "RATE", "RUNS OUT"}}}
	for _, s := range signals {
		limit, rate := "-", "-"
		if s.Limit != nil {
			limit = s.Unit.Amount(*s.Limit)
		}
		if s.Verdict == estimator.Aging {
			rate = "+" + s.Unit.RateOver(s.SlopePerSecond, s.SpanSeconds)
		}
		verdict := string(s.Verdict)
		if s.Exhausted {
			verdict = "exhausted"
		}
		rows = append(rows, row{
			alarming: s.Verdict == estimator.Aging || s.Exhausted,
			cells:    []string{s.Target, s.Signal, verdict, s.Unit.Amount(s.Value), limit, sparkline(s.Outline), rate, timeLeft(s.ExhaustedIn)},
		})
	}
	return rows
}

func timeLeft(forecast *api.Forecast) string {
	if forecast == nil {
		return "-"
	}
	return units.TimeLeft(forecast.Estimate, forecast.Low, *cmp.Or(forecast.High, new(math.Inf(1))))
}

// sparkline spans at least a twentieth of the level, so that a tremor does not look like a climb.
func sparkline(values []float64) string {
	if len(values) == 0 {
		return "-"
	}
	bars := []rune("▁▂▃▄▅▆▇█")
	low, high := slices.Min(values), slices.Max(values)
	scale := max(high-low, math.Abs(high)/20, math.SmallestNonzeroFloat64)
	var line strings.Builder
	for _, value := range values {
		line.WriteRune(bars[int(math.Round((value-low)/scale*float64(len(bars)-1)))])
	}
	return line.String()
}
