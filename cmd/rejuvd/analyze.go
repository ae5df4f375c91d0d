package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"rejuvd/estimator"
)

func newAnalyzeCommand() *cobra.Command {
	var column string
	var limit float64
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "analyze FILE",
		Short: "Judge recorded series and forecast when they run out",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			series, err := readPlainSeries(args[0], column)
			if err != nil {
				return badInput("%s: %w", args[0], err)
			}
			found := estimator.Assess(series, estimator.Settings{Limit: limit})
			if !asJSON {
				_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", found.Verdict, found.Reason)
				return err
			}
			entry := map[string]any{"name": column, "samples": len(series.Time), "verdict": found.Verdict,
				"reason": found.Reason, "slope_per_second": found.Slope, "exhausted_in_seconds": nil}
			if f := found.Forecast; f != nil {
				forecast := map[string]any{"estimate": f.Estimate, "low": f.Low, "high": f.High}
				if math.IsInf(f.High, 1) {
					forecast["high"] = nil
				}
				entry["exhausted_in_seconds"] = forecast
			}
			return writeJSON(cmd.OutOrStdout(), map[string]any{"series": []any{entry}})
		},
	}
	cmd.Flags().StringVar(&column, "column", "value", "the column to judge")
	cmd.Flags().Float64Var(&limit, "limit", 0, "the value at which the resource runs out")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func readPlainSeries(path, column string) (series estimator.Series, err error) {
	file, err := os.Open(path)
	if err != nil {
		return series, err
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return series, err
	}
	if len(rows) == 0 || !slices.Contains(rows[0], column) {
		return series, fmt.Errorf("no column %q", column)
	}
	valueAt, loadAt := slices.Index(rows[0], column), slices.Index(rows[0], "load")
	for _, row := range rows[1:] {
		if row[valueAt] == "" {
			continue
		}
		at, err := strconv.ParseFloat(row[0], 64)
		if err != nil {
			return series, err
		}
		value, err := strconv.ParseFloat(row[valueAt], 64)
		if err != nil {
			return series, err
		}
		series.Time, series.Value = append(series.Time, at), append(series.Value, value)
		if loadAt >= 0 {
			load, err := strconv.ParseFloat(row[loadAt], 64)
			if err != nil {
				load = math.NaN()
			}
			series.Load = append(series.Load, load)
		}
	}
	return series, nil
}
