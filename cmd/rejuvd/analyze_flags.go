package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/internal/analysis"
	"rejuvd/internal/seriesfile"
	"rejuvd/internal/units"
)

// choice is one of the words that a flag takes, with its meaning.
type choice[T any] struct {
	word  string
	value T
}

func addChoiceFlag[T any](cmd *cobra.Command, target *T, name, usage string, choices []choice[T]) {
	words := make([]string, len(choices))
	for i, c := range choices {
		words[i] = c.word
	}
	list := strings.Join(words[:len(words)-1], ", ") + " or " + words[len(words)-1]
	cmd.Flags().Func(name, usage+": "+list, func(text string) error {
		for _, c := range choices {
			if strings.EqualFold(text, c.word) {
				*target = c.value
				return nil
			}
		}
		return fmt.Errorf("write %s", list)
	})
	// This fails only for a flag that does not exist or has a completion already.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

// addSpanFlag adds a flag that takes a duration above 0.
func addSpanFlag(cmd *cobra.Command, name, usage string, set func(time.Duration)) {
	cmd.Flags().Func(name, usage, func(text string) error {
		span, err := units.ParseDuration(text)
		if err == nil && span == 0 {
			return errors.New("it must be more than 0")
		}
		set(span)
		return err
	})
}

// addSingleFlag adds a flag that looks as if it could be repeated, so that keeping only the last would mislead.
func addSingleFlag(cmd *cobra.Command, target *string, name, usage string) {
	cmd.Flags().Func(name, usage, func(text string) error {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("it can be given only once, and is %.60q already", *target)
		}
		*target = text
		return nil
	})
}

// addFormatFlags adds the flags that any table may need.
func addFormatFlags(cmd *cobra.Command, format *seriesfile.Format) {
	addChoiceFlag(cmd, &format.Separator, "separator", "the `MARK` between cells",
		[]choice[byte]{{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"pipe", '|'}, {"space", ' '}})
	addChoiceFlag(cmd, &format.Decimal, "decimal", "the decimal `MARK`", []choice[byte]{{"point", '.'}, {"comma", ','}})
}

// addSelectionFlags adds the flags that a table of series may need.
func addSelectionFlags(cmd *cobra.Command, selection *seriesfile.Selection) {
	addSingleFlag(cmd, &selection.By, "by", "the `COLUMN` whose values tell several series apart, or none")
	cmd.Flags().StringVar(&selection.Time, "time", "", "the `COLUMN` that holds the time")
	addSpanFlag(cmd, "interval", "the `DURATION` between samples, for a file with no times",
		func(interval time.Duration) { selection.Interval = interval.Seconds() })
	addChoiceFlag(cmd, &selection.TimeUnit, "time-unit", "the `UNIT` of times that are bare numbers",
		[]choice[float64]{{"ns", 1e-9}, {"us", 1e-6}, {"ms", 1e-3}, {"s", 1}, {"m", units.Minute}, {"h", units.Hour}, {"d", units.Day}})
	addChoiceFlag(cmd, &selection.DateOrder, "date-order", "the `ORDER` of day, month and year",
		[]choice[string]{{"dmy", "dmy"}, {"mdy", "mdy"}, {"ymd", "ymd"}})
	addChoiceFlag(cmd, &selection.Clock, "clock", "the `FORM` of times like 01:45", []choice[string]{{"hh:mm", "hh:mm"}, {"mm:ss", "mm:ss"}})
	cmd.MarkFlagsMutuallyExclusive("time", "interval")
}

func addAnalysisFlags(cmd *cobra.Command, o *analysis.Options) {
	cmd.Flags().Func("limit", "the `AMOUNT` at which the resource runs out: a number in the column's unit, or one like 2GiB or 90%; for a falling column, a floor",
		func(text string) (err error) {
			o.Limit, err = analysis.ParseLimit(text)
			return err
		})
	addChoiceFlag(cmd, &o.BytesPerValue, "unit", "the `UNIT` of a column of memory",
		[]choice[float64]{{"bytes", 1}, {"KiB", 1 << 10}, {"MiB", 1 << 20}, {"GiB", 1 << 30}, {"kB", 1e3}, {"MB", 1e6}, {"GB", 1e9}})
	addChoiceFlag(cmd, &o.Direction, "direction", "the `WAY` values move as the resource is used", []choice[int]{{"up", 1}, {"down", -1}})
	cmd.Flags().BoolVar(&o.OneRun, "one-run", false, "the series span no restart, so judge them as the daemon does; an export implies it")
}
