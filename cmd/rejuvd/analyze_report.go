package main

import (
	"io"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/estimator"
	"rejuvd/internal/analysis"
	"rejuvd/internal/chart"
	"rejuvd/internal/units"
)

type analysisJSON struct {
	Series []seriesJSON `json:"series"`
}

// seriesJSON has its amounts in the column's own unit.
type seriesJSON struct {
	Name           string            `json:"name"`
	Samples        int               `json:"samples"`
	First          float64           `json:"first"`
	Last           float64           `json:"last"`
	SpanSeconds    float64           `json:"span_seconds"`
	Falls          bool              `json:"falls"`
	Limit          *float64          `json:"limit"`
	Verdict        estimator.Verdict `json:"verdict"`
	Reason         string            `json:"reason"`
	SlopePerSecond float64           `json:"slope_per_second"`
	ExhaustedIn    *api.Forecast     `json:"exhausted_in_seconds"`
	Attribution    *attributionJSON  `json:"attribution,omitempty"`
	MannKendall    mannKendallJSON   `json:"mann_kendall"`
}

type attributionJSON struct {
	PerLoadSecond float64 `json:"per_load_second,omitempty"`
	PerStart      float64 `json:"per_start,omitempty"`
}

type mannKendallJSON struct {
	S        int64    `json:"s"`
	Variance float64  `json:"variance"`
	Z        float64  `json:"z"`
	P        float64  `json:"p"`
	SenSlope *float64 `json:"sen_slope_per_second"`
}

func newAnalysisJSON(analyses []analysis.Result) analysisJSON {
	entries := make([]seriesJSON, len(analyses))
	for i, a := range analyses {
		test := estimator.MannKendall(a.Time, a.Value)
		entries[i] = seriesJSON{
			Name: a.Name, Samples: len(a.Value), First: a.Value[0], Last: a.Value[len(a.Value)-1], SpanSeconds: a.Span(),
			Falls: a.Falls, Verdict: a.Verdict, Reason: a.Reason,
			SlopePerSecond: a.InColumnUnit(a.Slope), ExhaustedIn: api.NewForecast(a.Forecast),
			MannKendall: mannKendallJSON{test.S, test.Variance, test.Z, test.P, api.Finite(test.SenSlope)},
		}
		if a.Limited {
			entries[i].Limit = &a.Limit
		}
		if cause := a.Attribution; cause != nil {
			entries[i].Attribution = &attributionJSON{a.InColumnUnit(cause.PerLoadSecond), a.InColumnUnit(cause.PerStart)}
		}
	}
	return analysisJSON{entries}
}

// printAnalyses writes a table with the worst first, and then the reason for each verdict.
func printAnalyses(out io.Writer, analyses []analysis.Result) error {
	analyses = analysis.WorstFirst(analyses)
	rows := []row{{cells: []string{"SERIES", "VERDICT", "SAMPLES", "OVER", "FIRST", "LAST", "RATE", "RUNS OUT"}}}
	for _, a := range analyses {
		rate, aging := "-", a.Verdict == estimator.Aging
		if aging {
			rate = a.Unit.RateOver(math.Copysign(a.Slope, a.Gain), a.Time[len(a.Time)-1]-a.Since)
		}
		rows = append(rows, row{alarming: aging, cells: []string{a.Name, string(a.Verdict), strconv.Itoa(len(a.Value)), units.Span(a.Span()),
			a.Amount(a.Value[0]), a.Amount(a.Value[len(a.Value)-1]), rate, timeLeft(api.NewForecast(a.Forecast))}})
	}
	report := newPage(out)
	report.table(rows)
	for i, a := range analyses {
		if i == 0 || analyses[i-1].Verdict == estimator.Aging {
			report.blank()
		}
		report.line("%s: %s", a.Name, a.Reason)
		if a.Verdict == estimator.Aging {
			report.line("  %s", a.Outlook())
		}
	}
	return report.flush()
}

const mostPlotted = 4

func plotAnalyses(cmd *cobra.Command, path string, analyses []analysis.Result) error {
	if len(analyses) > mostPlotted {
		cmd.PrintErrf("rejuvd: the plot shows the worst %d of %d series\n", mostPlotted, len(analyses))
	}
	var charts []chart.Chart
	for _, a := range analysis.WorstFirst(analyses)[:min(len(analyses), mostPlotted)] {
		charts = append(charts, a.Chart())
	}
	return chart.Save(path, charts...)
}
