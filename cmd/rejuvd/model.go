package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/internal/chart"
	"rejuvd/internal/params"
	"rejuvd/internal/suggest"
	"rejuvd/model"
)

// publishedModel is a model's package with its types hidden, so that one command serves them all.
type publishedModel struct {
	name, summary string
	keys          string
	results       []params.Field
	headline      []string
	pose          func(file params.File, settings []string) (modelProblem, error)
}

// modelProblem is a model with its parameters set.
type modelProblem struct {
	param func(key string) (params.Field, error)
	solve func(context.Context) (modelSolution, error)
}

type modelSolution struct {
	fields []params.Field
	json   json.RawMessage
}

func newModel[Params, Result any](name, summary string, defaults func() Params,
	solve func(context.Context, Params) (Result, error), headline ...string,
) publishedModel {
	pose := func(file params.File, settings []string) (modelProblem, error) {
		p := defaults()
		err := params.Apply(&p, file)
		for i := 0; err == nil && i < len(settings); i++ {
			err = params.Set(&p, settings[i])
		}
		if err != nil {
			return modelProblem{}, badInput("%s", printable(err.Error()))
		}
		return modelProblem{
			param: func(key string) (params.Field, error) { return params.Find(&p, key) },
			solve: func(ctx context.Context) (modelSolution, error) {
				return newModelSolution(interruptible(ctx, func() (Result, error) { return solve(ctx, p) }))
			},
		}, nil
	}
	return publishedModel{
		name: name, summary: summary, headline: headline, pose: pose, results: params.Fields(new(Result)),
		keys: "Keys, with the paper's values:\n" + params.Describe(new(defaults()), true) +
			"\nResults:\n" + params.Describe(new(Result), false),
	}
}

func newModelSolution[Result any](result Result, err error) (modelSolution, error) {
	switch {
	case errors.Is(err, context.Canceled):
		return modelSolution{}, errInterrupted
	case errors.As(err, new(*model.ParamError)):
		return modelSolution{}, inputError{err}
	case err != nil:
		return modelSolution{}, err
	}
	encoded, err := json.Marshal(result)
	if err != nil {
		return modelSolution{}, fmt.Errorf("%w: a result is not a finite number; try less extreme values", model.ErrNotConverged)
	}
	return modelSolution{params.Fields(&result), encoded}, nil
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
	sweep                sweepFlags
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
	flags.StringArrayVar(&f.sweep.along, "sweep", nil, "solve along `KEY=FROM:TO`, or KEY=A,B,C; if repeated, the keys move together")
	flags.IntVar(&f.sweep.points, "points", 0, "sweep `N` evenly spaced values, in place of about 20 round ones")
	flags.BoolVar(&f.sweep.log, "log", false, "space the sweep by ratios, and plot it on a logarithmic axis")
	addSingleFlag(cmd, &f.sweep.by, "by", "repeat the sweep for each of `KEY=A,B,C`, as a curve of its own")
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
	file, err := interruptible(cmd.Context(), func() (params.File, error) { return readParams(cmd, f.paramsPath) })
	if err != nil {
		return err
	}
	sweep, err := m.planSweep(file, f.settings, f.sweep)
	if err != nil {
		return err
	}
	if err := sweep.solve(cmd.Context(), cmd.ErrOrStderr()); err != nil {
		return err
	}
	shown := f.shown
	if len(shown) == 0 {
		shown = m.headline
	}
	switch out := cmd.OutOrStdout(); {
	case f.asJSON:
		err = sweep.writeJSON(out)
	case f.asCSV:
		err = sweep.writeCSV(out, f.shown)
	case len(sweep.points[0].params) == 0:
		err = sweep.points[0].solution.print(out, f.shown)
	default:
		err = sweep.print(out, shown)
	}
	if err != nil || f.plotPath == "" {
		return err
	}
	return chart.Save(f.plotPath, sweep.charts(m.name, shown)...)
}

func (m publishedModel) checkFlags(cmd *cobra.Command, f modelFlags) error {
	for _, flag := range []string{"plot", "points", "log"} {
		if cmd.Flags().Changed(flag) && len(f.sweep.along) == 0 {
			return fmt.Errorf("--%s needs --sweep KEY=FROM:TO", flag)
		}
	}
	plots := cmd.Flags().Changed("plot")
	if err := chart.CheckPath(f.plotPath); plots && err != nil {
		return err
	}
	if cmd.Flags().Changed("points") && (f.sweep.points < 2 || f.sweep.points > mostSweepPoints) {
		return fmt.Errorf("--points must be from 2 to %d", mostSweepPoints)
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

// readParams reads a file, or standard input for "-". With no path, nothing is set.
func readParams(cmd *cobra.Command, path string) (file params.File, err error) {
	switch path {
	case "":
	case "-":
		path = "standard input"
		file, err = params.Read(cmd.InOrStdin())
	default:
		var input *os.File
		if input, err = os.Open(path); err == nil {
			defer input.Close()
			file, err = params.Read(input)
		}
	}
	if pathError, named := errors.AsType[*fs.PathError](err); named {
		err = pathError.Err
	}
	if err != nil {
		return file, badInput("%s", printable(path+": "+err.Error()))
	}
	return file, nil
}
