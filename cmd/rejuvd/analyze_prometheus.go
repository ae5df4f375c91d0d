package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/internal/analysis"
	"rejuvd/internal/promquery"
)

func addPrometheusFlags(cmd *cobra.Command, query *promquery.Query) {
	query.Since = 30 * 24 * time.Hour
	cmd.Flags().StringVar(&query.URL, "prometheus", "", "read from the Prometheus server at this `URL`, in place of a file")
	addSingleFlag(cmd, &query.Expression, "query", "the `PROMQL` whose series are judged")
	addSpanFlag(cmd, "since", "how far back to query, as a `DURATION` (default 30d)", func(since time.Duration) { query.Since = since })
	addSpanFlag(cmd, "step", "the `DURATION` between queried samples (default: to suit the history)", func(step time.Duration) { query.Step = step })
	cmd.Flags().StringVar(&query.TokenFile, "token-file", "", "the `FILE` that holds the server's bearer token")
	addSingleFlag(cmd, &query.Tenant, "tenant", "the tenant's `ID`, for a server such as Mimir, Cortex or Thanos")
	cmd.Flags().StringVar(&query.TenantHeader, "tenant-header", "", "the `NAME` of the header that carries --tenant (default X-Scope-OrgID)")
}

// checkAnalyzeSource wants one source, and no flag that is meant for the other.
func checkAnalyzeSource(cmd *cobra.Command, args []string) error {
	given := cmd.Flags().Changed
	foreign, source := []string{"query", "since", "step", "token-file", "tenant", "tenant-header"}, "--prometheus"
	switch {
	case given("prometheus") && len(args) > 0:
		return errors.New("give a FILE or --prometheus, not both; put a query that has spaces in quotes")
	case given("prometheus") && !given("query"):
		return errors.New("--prometheus needs a --query, such as node_memory_MemAvailable_bytes")
	case given("prometheus"):
		foreign, source = []string{"column", "by", "time", "interval", "time-unit", "date-order", "clock", "separator", "decimal"}, "a FILE"
	case len(args) != 1:
		return errors.New("give one FILE, - for standard input, or --prometheus URL")
	case strings.HasPrefix(args[0], "http://") || strings.HasPrefix(args[0], "https://"):
		return errors.New("to read from a server, write --prometheus URL --query PROMQL")
	}
	if i := slices.IndexFunc(foreign, given); i >= 0 {
		return errors.New("--" + foreign[i] + " applies only to " + source)
	}
	return nil
}

func analyzePrometheus(cmd *cobra.Command, query promquery.Query, options analysis.Options) ([]analysis.Result, error) {
	series, notes, err := promquery.Fetch(cmd.Context(), query)
	for _, note := range notes {
		cmd.PrintErrln("rejuvd:", note)
	}
	switch {
	case cmd.Context().Err() != nil:
		return nil, errInterrupted
	case errors.Is(err, promquery.ErrUnavailable):
		return nil, err
	case err != nil:
		return nil, inputError{err}
	}
	analyses, err := analysis.Judge(series, options)
	return analysis.WorstFirst(analyses), asBadInput(err)
}
