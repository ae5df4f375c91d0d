package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/internal/params"
	"rejuvd/internal/replay"
	"rejuvd/internal/safetext"
	"rejuvd/internal/units"
	"rejuvd/model/workload"
	"rejuvd/simulator"
)

type simulateFlags struct {
	clientFlags
	fleet      bool
	paramsPath string
	settings   []string
	load       loadFlags
	scenario   simulator.Scenario
}

func newSimulateCommand() *cobra.Command {
	var f simulateFlags
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Run the real scheduler under each policy, and compare the results",
		Long: `Run the real scheduler under each policy on a simulated host, and compare the results.
The host is described by the workload model's keys. Its guests come and go as those say,
or as they did in a file or in this host's recorded history. There are no gates, and no
costs but those of the keys.

Keys, with the paper's values:
` + params.Describe(new(workload.Default().HostParams), true) + `
The keys policy and interval give one timer its interval, in hours. The others find their best.`,
		Example: `  rejuvd simulate
  rejuvd simulate --set weibull_shape=3 --policies none,optimal,learned --years 20
  rejuvd simulate --history --set rejuvenation_cost=0.1`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	addSingleFlag(cmd, &f.paramsPath, "params", "read keys from `FILE`, JSON or TOML of up to 256 KiB; - is standard input")
	flags.StringArrayVar(&f.settings, "set", nil, "set one `KEY=VALUE`, after the file; may be repeated")
	flags.Float64Var(&f.scenario.Years, "years", 0, "simulate `N` years for each policy (default 100, or fewer for a very busy host)")
	flags.Uint64Var(&f.scenario.Seed, "seed", 1, "the same `N` gives the same result")
	flags.StringSliceVar(&f.scenario.Rows, "policies", nil, "run only these `NAMES`, of "+strings.Join(simulator.RowNames(), ", "))
	f.register(cmd)
	f.load.register(cmd)
	addFleetFlag(cmd, &f.fleet)
	return cmd
}

func (f *simulateFlags) run(cmd *cobra.Command) error {
	switch changed := cmd.Flags().Changed; {
	case changed("years") && !(f.scenario.Years > 0):
		return badInput("--years must be above 0")
	case changed("params") && f.paramsPath == "", changed("load") && f.load.path == "":
		return badInput("--params and --load each need a file's name")
	case f.paramsPath == "-" && f.load.path == "-":
		return badInput("--params and --load cannot both read standard input")
	}
	file, err := readParams(cmd, f.paramsPath)
	if err != nil {
		return err
	}
	if f.fleet {
		return f.runFleet(cmd, file)
	}
	p := workload.Default()
	if f.load.history = f.load.history || cmd.Flags().Changed("socket"); f.load.history {
		if err := learnedHost(cmd, f.client(), &p.HostParams); err != nil {
			return err
		}
	}
	if err = params.Fill(&p, file, f.settings); err == nil {
		err = replay.SetHost(&f.scenario, p)
	}
	if err != nil {
		return badInput("%s", safetext.Printable(err.Error()))
	}
	if f.scenario.Trace, err = interruptible(cmd.Context(), func() (*simulator.Trace, error) { return f.load.trace(cmd, f.client()) }); err != nil {
		return err
	}
	if f.scenario.Trace != nil && replay.SetsLoad(f.scenario.Host) {
		cmd.PrintErrln("rejuvd: the guests come from the record, so max_guests, constant_guests and their rates have no effect")
	}
	result, err := solving(cmd.Context(), cmd.ErrOrStderr(), "simulating", func(func(string)) (simulator.Result, error) {
		return simulator.Run(cmd.Context(), f.scenario)
	})
	return show(cmd, f.asJSON, result, err, func(out io.Writer) error {
		return printSimulation(newPage(out), f.scenario, result)
	})
}

func printSimulation(p *page, scenario simulator.Scenario, result simulator.Result) error {
	const hoursPerYear = units.Year / units.Hour
	host := scenario.Host
	p.line("%s under each policy, with seed %d. The lifetime with one guest has scale %s and shape %s; the load exponent is %s.",
		units.Counted(result.Years, "year"), result.Seed, units.Span(host.WeibullScale*units.Hour), units.Number(host.WeibullShape), units.Number(host.LoadExponent))
	p.line("Figures are for a year, with 95%% confidence intervals.")
	p.blank()
	rows := []row{{cells: []string{"POLICY", "AVAILABILITY", "HOURS DOWN", "GUEST-HOURS LOST", "FAILURES", "REBOOTS"}}}
	figure := func(value float64, interval simulator.Interval, factor float64) string {
		if value == 0 {
			return "0"
		}
		return units.Number(value*factor) + " ± " + units.Number(max(interval.High-value, value-interval.Low)*factor)
	}
	for _, r := range result.Policies {
		rows = append(rows, row{cells: []string{
			r.Name, fmt.Sprintf("%.4f%%", 100*(1-r.Unavailability)),
			figure(r.Unavailability, r.UnavailabilityInterval, hoursPerYear), figure(r.LostGuestHoursPerHour, r.LostGuestHoursInterval, hoursPerYear),
			figure(float64(r.Failures), r.FailuresInterval, 1/result.Years), figure(float64(r.Rejuvenations), r.RejuvenationsInterval, 1/result.Years),
		}})
	}
	p.table(rows)
	// Policies that held back for the same reason share a line.
	var notes []string
	names := map[string][]string{}
	for _, r := range result.Policies {
		if names[r.Note] = append(names[r.Note], r.Name); r.Note != "" && len(names[r.Note]) == 1 {
			notes = append(notes, r.Note)
		}
	}
	for _, note := range notes {
		p.blank()
		p.line("No reboot under %s: %s.", strings.Join(names[note], ", "), note)
	}
	return p.flush()
}
