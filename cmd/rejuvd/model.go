package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/internal/chart"
	"rejuvd/internal/params"
	"rejuvd/internal/suggest"
	"rejuvd/internal/sweep"
)

// publishedModel is a model's package with its types hidden, so that one command serves them all.
type publishedModel struct {
	name, summary string
	keys          string
	results       []params.Field
	headline      []string
	pose          sweep.Model
}

func newModel[Params, Result any](name, summary string, defaults func() Params,
	solve func(context.Context, Params) (Result, error), headline ...string,
) publishedModel {
	return publishedModel{
		name: name, summary: summary, headline: headline, pose: sweep.NewModel(defaults, solve), results: params.Fields(new(Result)),
		keys: "Keys, with the paper's values:\n" + params.Describe(new(defaults()), true) +
			"\nResults:\n" + params.Describe(new(Result), false),
	}
}

func newModelCommand() *cobra.Command {
	models := publishedModels()
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "model [NAME]",
		Short: "Solve a published model of aging and rejuvenation",
		Long: `Solve a published model of aging and rejuvenation. With no NAME, list the models.
With no flags, a model solves its paper's own case. Its help gives its keys.`,
		Example: `  rejuvd model server --set technique=migrate
  rejuvd model server --sweep vmm_interval=24:720 --by technique=cold,warm,migrate --plot server.png`,
		// A mistyped name comes here with the model's flags, and is the fault to report.
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return unknownModel(models, args[0])
			}
			return listModels(cmd.OutOrStdout(), models, asJSON)
		},
	}
	cmd.SetFlagErrorFunc(func(failed *cobra.Command, err error) error {
		if failed == cmd && cmd.Flags().NArg() > 0 {
			return unknownModel(models, cmd.Flags().Arg(0))
		}
		return err
	})
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	for _, m := range models {
		cmd.AddCommand(m.command())
	}
	return cmd
}

func unknownModel(models []publishedModel, typed string) error {
	var names []string
	for _, m := range models {
		names = append(names, m.name)
	}
	return badInput("unknown model %.60q; the nearest is %q, of %s", typed, suggest.Nearest(typed, names), strings.Join(names, ", "))
}

type modelFlags struct {
	paramsPath, plotPath string
	settings, shown      []string
	sweep                sweep.Spec
	asJSON, asCSV        bool
}

func (m publishedModel) command() *cobra.Command {
	var f modelFlags
	cmd := &cobra.Command{
		Use:   m.name,
		Short: m.summary,
		Long:  m.summary + ".\n\n" + m.keys,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected %.60q; give a file with --params, and KEY=VALUE with --set", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return m.run(cmd, f) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	addSingleFlag(cmd, &f.paramsPath, "params", "read keys from `FILE`, JSON or TOML of up to 256 KiB; - is standard input")
	flags.StringArrayVar(&f.settings, "set", nil, "set one `KEY=VALUE`, after the file; may be repeated")
	flags.StringArrayVar(&f.sweep.Along, "sweep", nil, "solve along `KEY=FROM:TO`, or KEY=A,B,C; if repeated, the keys move together")
	flags.IntVar(&f.sweep.Points, "points", 0, "sweep `N` evenly spaced values, in place of about 20 round ones")
	flags.BoolVar(&f.sweep.Log, "log", false, "space the sweep by ratios, and plot it on a logarithmic axis")
	addSingleFlag(cmd, &f.sweep.By, "by", "repeat the sweep for each of `KEY=A,B,C`, as a curve of its own")
	flags.StringSliceVar(&f.shown, "show", nil, "print and plot only these `RESULTS` (a sweep's default: "+strings.Join(m.headline, ",")+")")
	flags.StringVar(&f.plotPath, "plot", "", "draw the sweep in `FILE`, whose name ends in .svg or .png")
	flags.BoolVar(&f.asCSV, "csv", false, "print CSV, with every result unless --show picks some")
	flags.BoolVar(&f.asJSON, "json", false, "print JSON, with every result")
	cmd.MarkFlagsMutuallyExclusive("csv", "json")
	return cmd
}

func (m publishedModel) run(cmd *cobra.Command, f modelFlags) error {
	if err := m.checkFlags(cmd, f); err != nil {
		return inputError{err}
	}
	file, err := readParams(cmd, f.paramsPath)
	if err != nil {
		return err
	}
	s, err := m.pose.Plan(file, f.settings, f.sweep)
	if err != nil {
		return inputError{err}
	}
	if err := solveSweep(cmd.Context(), s, cmd.ErrOrStderr()); err != nil {
		return err
	}
	shown := f.shown
	if len(shown) == 0 {
		shown = m.headline
	}
	switch out := cmd.OutOrStdout(); {
	case f.asJSON:
		err = writeSweepJSON(out, s)
	case f.asCSV:
		err = writeSweepCSV(out, s, f.shown)
	case len(s.Points[0].Params) == 0:
		err = printSolution(out, s.Points[0].Solution, f.shown)
	default:
		err = printSweep(out, s, shown)
	}
	if err != nil || f.plotPath == "" {
		return err
	}
	return chart.Save(f.plotPath, s.Charts(m.name, shown)...)
}

func solveSweep(ctx context.Context, s sweep.Sweep, progressOut io.Writer) error {
	_, err := solving(ctx, progressOut, "", func(report func(string)) (sweep.Sweep, error) { return s, s.Solve(ctx, report) })
	return err
}

func (m publishedModel) checkFlags(cmd *cobra.Command, f modelFlags) error {
	for _, flag := range []string{"plot", "points", "log"} {
		if cmd.Flags().Changed(flag) && len(f.sweep.Along) == 0 {
			return fmt.Errorf("--%s needs --sweep KEY=FROM:TO", flag)
		}
	}
	plots := cmd.Flags().Changed("plot")
	if err := chart.CheckPath(f.plotPath); plots && err != nil {
		return err
	}
	if cmd.Flags().Changed("points") && (f.sweep.Points < 2 || f.sweep.Points > sweep.MaxPoints) {
		return fmt.Errorf("--points must be from 2 to %d", sweep.MaxPoints)
	}
	if cmd.Flags().Changed("params") && f.paramsPath == "" {
		return errors.New("--params needs a file's name")
	}
	var known []string
	for _, result := range m.results {
		known = append(known, result.Key)
	}
	for _, key := range f.shown {
		at := slices.Index(known, key)
		if at < 0 {
			return fmt.Errorf("--show: unknown result %.60q; the nearest known one is %q", key, suggest.Nearest(key, known))
		}
		if plots && !m.results[at].Numeric() {
			return fmt.Errorf("--show: %s is not a number, so it cannot be plotted", key)
		}
	}
	return nil
}
