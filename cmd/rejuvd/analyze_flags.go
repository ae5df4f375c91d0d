package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/internal/table"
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
func addFormatFlags(cmd *cobra.Command, format *table.Format) {
	addChoiceFlag(cmd, &format.Separator, "separator", "the `MARK` between cells",
		[]choice[byte]{{"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"pipe", '|'}, {"space", ' '}})
	addChoiceFlag(cmd, &format.Decimal, "decimal", "the decimal `MARK`", []choice[byte]{{"point", '.'}, {"comma", ','}})
}

// addSelectionFlags adds the flags that a table of series may need.
func addSelectionFlags(cmd *cobra.Command, selection *table.Selection) {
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

// analysisOptions are what the user knows of the series, wherever those come from.
type analysisOptions struct {
	// limit is nil if none was given.
	limit *givenLimit
	// bytesPerValue is 0 if no unit was given.
	bytesPerValue float64
	// direction is 1 for up, -1 for down and 0 to go by the name.
	direction int
}

// givenLimit is in its unit, or in each column's own if that is units.Plain.
type givenLimit struct {
	text   string
	amount float64
	unit   units.Unit
}

func (o *analysisOptions) addFlags(cmd *cobra.Command) {
	cmd.Flags().Func("limit", "the `AMOUNT` at which the resource runs out: a number in the column's unit, or one like 2GiB or 90%; for a falling column, a floor",
		func(text string) (err error) {
			o.limit, err = parseGivenLimit(text)
			return err
		})
	addChoiceFlag(cmd, &o.bytesPerValue, "unit", "the `UNIT` of a column of memory",
		[]choice[float64]{{"bytes", 1}, {"KiB", 1 << 10}, {"MiB", 1 << 20}, {"GiB", 1 << 30}, {"kB", 1e3}, {"MB", 1e6}, {"GB", 1e9}})
	addChoiceFlag(cmd, &o.direction, "direction", "the `WAY` values move as the resource is used", []choice[int]{{"up", 1}, {"down", -1}})
}

func parseGivenLimit(text string) (*givenLimit, error) {
	number, isPercent := strings.CutSuffix(strings.TrimSpace(text), "%")
	if amount, err := strconv.ParseFloat(number, 64); err == nil && amount >= 0 && !math.IsInf(amount, 0) {
		if isPercent {
			return &givenLimit{text, amount / 100, units.Ratio}, nil
		}
		return &givenLimit{text, amount, units.Plain}, nil
	}
	amount, err := units.ParseSize(text)
	if err != nil {
		return nil, errors.New("write a number that is not negative, a size like 2GiB, or a share like 90%")
	}
	return &givenLimit{text, amount, units.Bytes}, nil
}
