package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"rejuvd/internal/params"
	"rejuvd/internal/safetext"
	"rejuvd/internal/units"
	"rejuvd/simulator/group"
)

type fleetSimulation struct {
	Years  float64        `json:"years"`
	Seed   uint64         `json:"seed"`
	Params group.Params   `json:"params"`
	Modes  []group.Result `json:"modes"`
}

// addFleetFlag follows the flags that it excludes.
func addFleetFlag(cmd *cobra.Command, fleet *bool) {
	cmd.Flags().BoolVar(fleet, "fleet", false, "simulate a fleet that is consolidated, in place of one host; --years is then 1 by default")
	for _, other := range []string{"policies", "history", "load", "column", "socket"} {
		cmd.MarkFlagsMutuallyExclusive("fleet", other)
	}
	cmd.Long += "\n\nWith --fleet, the keys are these:\n" + params.Describe(new(group.Default()), true)
	cmd.Example += "\n  rejuvd simulate --fleet --set hosts=50 --set swing=0.4"
}

func (f *simulateFlags) runFleet(cmd *cobra.Command, file params.File) error {
	s := fleetSimulation{Years: cmp.Or(f.scenario.Years, 1), Seed: f.scenario.Seed, Params: group.Default()}
	err := params.Fill(&s.Params, file, f.settings)
	if err != nil {
		return badInput("%s", safetext.Printable(err.Error()))
	}
	s.Modes, err = solving(cmd.Context(), cmd.ErrOrStderr(), "simulating", func(func(string)) ([]group.Result, error) {
		return group.Simulate(cmd.Context(), s.Params, s.Years, s.Seed)
	})
	return show(cmd, f.asJSON, s, err, func(out io.Writer) error {
		return s.print(newPage(out))
	})
}

func (s fleetSimulation) print(p *page) error {
	p.line("%s of %s for %s, with seed %d. Every mode meets the same %d guests.",
		units.Counted(float64(s.Params.Hosts), "host"), units.Counted(float64(s.Params.Slots), "slot"), units.Counted(s.Years, "year"), s.Seed, s.Modes[0].Guests)
	p.blank()
	rows := []row{{cells: []string{"MODE", "KWH", "FAILURES", "GUESTS LOST", "REFUSED", "DELAYED", "MIGRATED", "REBOOTS", "POWER-DOWNS", "HOSTS OFF"}}}
	for _, r := range s.Modes {
		cells := []string{string(r.Mode), fmt.Sprintf("%.0f", r.EnergyKWh)}
		for _, count := range []int{r.Failures, r.Lost, r.Refused, r.Delayed, r.Migrations, r.Rejuvenations, r.PowerDowns} {
			cells = append(cells, strconv.Itoa(count))
		}
		rows = append(rows, row{cells: append(cells, units.Number(r.MeanHostsOff))})
	}
	p.table(rows)
	return p.flush()
}
