package main

import (
	"github.com/spf13/cobra"

	"rejuvd/agent"
	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

func newRestoreSpeedCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:    "restore-speed --config FILE",
		Short:  "Put back the performance settings that a killed agent has left",
		Hidden: true, // the unit runs it
		Args:   cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			config, err := configs.Load(path)
			if err != nil {
				return badInput("%w", err)
			}
			return agent.RestoreSpeed(config)
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the agent's config `FILE`")
	_ = cmd.MarkFlagRequired("config") // the flag exists
	return cmd
}

func writePower(page *page, p *api.Power) {
	const joulesPerKWh = 3.6e6
	if p == nil {
		return
	}
	source := "an estimate from the configured watts"
	switch p.Source {
	case "acpi":
		source = "by the ACPI power meter"
	case "rapl":
		source = "for processors and memory alone, by RAPL"
	}
	page.blank()
	page.line("Power: %s, %s.", units.Watts.Amount(p.Watts), source)
	if s := p.Sleep; s != nil && s.DueInSeconds != nil {
		page.line("  Sleep (%s in %s): %s.", s.Into, units.Span(*s.DueInSeconds), s.Explanation())
	} else if s != nil {
		page.line("  Sleep (%s): %s.", s.Step, s.Explanation())
	}
	if p.Speed != nil {
		page.line("  Speed (%s): %s.", p.Speed.State, p.Speed.Reason.Text)
	}
	if saved := p.Saved; saved.Sleeps > 0 {
		page.line("  Saved: an estimated %s kWh, in %s of %s in all.",
			units.Number(saved.EstimatedJoules/joulesPerKWh), units.Counted(float64(saved.Sleeps), "sleep"), units.Span(saved.SleptSeconds))
	}
}
