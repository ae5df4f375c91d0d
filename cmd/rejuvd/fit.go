package main

import (
	"math"

	"github.com/spf13/cobra"

	"rejuvd/estimator/lifetime"
	"rejuvd/internal/chart"
	"rejuvd/internal/seriesfile"
	"rejuvd/model/phasetype"
)

func newFitCommand() *cobra.Command {
	var (
		format   seriesfile.Format
		asJSON   bool
		plotPath string
	)
	cmd := &cobra.Command{
		Use:   "fit FILE",
		Short: "Fit lifetimes, and tell whether failures grow likelier with age",
		Long: `Fit a Weibull distribution to lifetimes, tell whether the hazard rises with age,
and approximate the fit by a phase-type distribution.

FILE is CSV or TSV of up to 256 MiB, with a row for each run. "-" is standard input.
Column "time" is how long the run lasted, in any unit. Column "failed" is 1 for a
failure, and 0 for a run that was stopped or still goes on. A fit needs failures
at two different times; with fewer, the exit status is 2.`,
		Example: `  rejuvd fit lifetimes.csv --plot lifetimes.svg
  printf 'time (days),failed\n41,1\n58,1\n63,1\n30,0\n' | rejuvd fit -`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			plots := cmd.Flags().Changed("plot")
			if err := chart.CheckPath(plotPath); plots && err != nil {
				return inputError{err}
			}
			fit, err := interruptible(cmd.Context(), func() (lifetimeFit, error) { return readTable(cmd, args[0], format, fitLifetimes) })
			if err != nil {
				return err
			}
			if asJSON {
				err = writeJSON(cmd.OutOrStdout(), fit.json())
			} else {
				err = fit.print(cmd.OutOrStdout())
			}
			if err != nil || !plots {
				return err
			}
			return fit.probabilityPlot().Save(plotPath)
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().StringVar(&plotPath, "plot", "", "draw a Weibull probability plot in `FILE`, whose name ends in .svg or .png")
	addFormatFlags(cmd, &format)
	return cmd
}

type lifetimeFit struct {
	lifetime.Estimate
	phaseType    phasetype.Fit
	observations []lifetime.Observation
	// unitSeconds is 0 if the unit of time is not known.
	unitSeconds float64
}

func fitLifetimes(t *seriesfile.Table) (f lifetimeFit, err error) {
	runs, err := t.Lifetimes()
	if err != nil {
		return f, err
	}
	f.unitSeconds, f.observations = runs.UnitSeconds, make([]lifetime.Observation, len(runs.Times))
	for i, time := range runs.Times {
		f.observations[i] = lifetime.Observation{Time: time, Failed: runs.Failed[i]}
	}
	if f.Estimate, err = lifetime.Fit(f.observations); err != nil {
		return f, err
	}
	f.phaseType, err = phasetype.FitWeibull(f.Scale, f.Shape)
	return f, err
}

type fitJSON struct {
	Failures      int             `json:"failures"`
	Censored      int             `json:"censored"`
	Hazard        lifetime.Hazard `json:"hazard"`
	Reason        string          `json:"reason"`
	Weibull       weibullJSON     `json:"weibull"`
	GoodnessOfFit goodnessJSON    `json:"goodness_of_fit"`
	PhaseType     phaseTypeJSON   `json:"phase_type"`
}

type weibullJSON struct {
	Scale         float64        `json:"scale"`
	Shape         float64        `json:"shape"`
	LogLikelihood float64        `json:"log_likelihood"`
	ScaleInterval confidenceJSON `json:"scale_interval"`
	ShapeInterval confidenceJSON `json:"shape_interval"`
}

type confidenceJSON struct {
	Low  float64  `json:"low"`
	High *float64 `json:"high"`
}

type goodnessJSON struct {
	Distance float64 `json:"distance"`
	P        float64 `json:"p"`
}

type phaseTypeJSON struct {
	Phases      int         `json:"phases"`
	Initial     []float64   `json:"initial"`
	Generator   [][]float64 `json:"generator"`
	MaxCDFError float64     `json:"max_cdf_error"`
}

func (f lifetimeFit) json() fitJSON {
	interval := func(i lifetime.Interval) confidenceJSON {
		if math.IsInf(i.High, 1) {
			return confidenceJSON{Low: i.Low}
		}
		return confidenceJSON{i.Low, &i.High}
	}
	return fitJSON{
		Failures: f.Failures, Censored: f.Censored, Hazard: f.Hazard, Reason: f.finding(),
		Weibull:       weibullJSON{f.Scale, f.Shape, f.LogLikelihood, interval(f.ScaleInterval), interval(f.ShapeInterval)},
		GoodnessOfFit: goodnessJSON{f.Distance, f.PValue},
		PhaseType:     phaseTypeJSON{f.phaseType.Phases(), f.phaseType.Initial, f.phaseType.Generator, f.phaseType.MaxCDFError},
	}
}
