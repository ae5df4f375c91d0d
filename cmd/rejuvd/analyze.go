package main

import (
	"github.com/spf13/cobra"

	"rejuvd/internal/analysis"
	"rejuvd/internal/chart"
	"rejuvd/internal/promquery"
	"rejuvd/internal/seriesfile"
)

func newAnalyzeCommand() *cobra.Command {
	var (
		format    seriesfile.Format
		selection seriesfile.Selection
		options   analysis.Options
		query     promquery.Query
		plotPath  string
		asJSON    bool
	)
	cmd := &cobra.Command{
		Use:   "analyze {FILE | --prometheus URL --query PROMQL}",
		Short: "Judge recorded series and forecast when they run out",
		Long: `Judge each column of numbers in a file, or each series of a Prometheus query,
and forecast when it runs out.

FILE is CSV, TSV or JSON, a Grafana, Prometheus, Proxmox or rejuvd export, or a log
of sar, sadf -d, vmstat, free, pidstat, top -b, ps, docker stats, nmon, slabtop,
virsh dommemstat, psrecord or mprof. It may be gzipped, and hold up to 256 MiB.
"-" is standard input. A file with no times needs --interval. A column named
"load" is the workload. The layout is worked out from the file: the flags that
describe it are needed only when a message asks for one.`,
		Example: `  rejuvd analyze memory.csv --column rss --limit 2GiB --plot rss.svg
  sar -r | rejuvd analyze - --column kbavail
  rejuvd export | rejuvd analyze -
  rejuvd analyze --prometheus http://localhost:9090 --query node_memory_MemAvailable_bytes --since 30d`,
		Args: checkAnalyzeSource,
		RunE: func(cmd *cobra.Command, args []string) error {
			plotted := cmd.Flags().Changed("plot")
			if err := chart.CheckPath(plotPath); plotted && err != nil {
				return inputError{err}
			}
			analyses, err := interruptible(cmd.Context(), func() ([]analysis.Result, error) {
				if len(args) == 0 {
					return analyzePrometheus(cmd, query, options)
				}
				series, err := readTable(cmd, args[0], format, func(t *seriesfile.Table) ([]seriesfile.Series, error) { return t.Series(selection) })
				if err != nil {
					return nil, err
				}
				analyses, err := analysis.Judge(series, options)
				return analyses, asBadInput(err)
			})
			if err != nil {
				return err
			}
			if asJSON {
				err = writeJSON(cmd.OutOrStdout(), newAnalysisJSON(analyses))
			} else {
				err = printAnalyses(cmd.OutOrStdout(), analyses)
			}
			if err != nil || !plotted {
				return err
			}
			return plotAnalyses(cmd, plotPath, analyses)
		},
	}
	cmd.Flags().SortFlags = false
	addSingleFlag(cmd, &selection.Column, "column", "judge only this column or series, by `NAME` or by number from 1")
	addAnalysisFlags(cmd, &options)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&plotPath, "plot", "", "draw the worst series into this `FILE`, an .svg or a .png")
	addPrometheusFlags(cmd, &query)
	addSelectionFlags(cmd, &selection)
	addFormatFlags(cmd, &format)
	return cmd
}
