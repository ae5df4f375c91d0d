package main

import (
	"encoding/csv"
	"io"
	"iter"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
)

func newExportCommand() *cobra.Command {
	var flags clientFlags
	var narrow filterFlags
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Print the stored samples as CSV",
		Long:    "Print the stored samples as CSV, which `rejuvd analyze` reads. Older rows are means, with their extremes.",
		Example: "  rejuvd export --target service:libvirtd --since 30d | rejuvd analyze -",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			filter, err := narrow.filter()
			if err != nil {
				return err
			}
			all := flags.client().Samples(cmd.Context(), filter)
			if flags.asJSON {
				return asExit(api.WriteSeries(cmd.OutOrStdout(), all))
			}
			count, err := writeSamples(cmd.OutOrStdout(), all)
			if err == nil && count == 0 {
				cmd.PrintErrln("rejuvd: no samples match; `rejuvd status --all` lists the targets and their signals")
			}
			return asExit(err)
		},
	}
	flags.register(cmd)
	narrow.register(cmd)
	return cmd
}

func writeSamples(out io.Writer, all iter.Seq2[api.Series, error]) (count int, err error) {
	table := csv.NewWriter(out)
	// Flush keeps the first error for Error to return.
	_ = table.Write([]string{"time", "target", "signal", "unit", "value", "min", "max", "limit", "load", "starts", "epoch"})
	for series, err := range all {
		if err != nil {
			return count, err
		}
		count++
		for _, s := range series.Samples {
			_ = table.Write([]string{
				s.At.Format("2006-01-02T15:04:05.000Z07:00"), textCell(series.Target), textCell(series.Signal), string(series.Unit),
				numberCell(&s.Value), numberCell(&s.Min), numberCell(&s.Max), numberCell(series.Limit), numberCell(s.Load), numberCell(s.Starts),
				series.Epoch,
			})
		}
	}
	table.Flush()
	return count, table.Error()
}

// textCell keeps a spreadsheet from running a name as a formula.
func textCell(text string) string {
	if strings.IndexAny(text, "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}

func numberCell(value *float64) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'f', -1, 64)
}
