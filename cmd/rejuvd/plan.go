package main

import (
	"cmp"
	"io"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/units"
	"rejuvd/scheduler"
)

func newPlanCommand() *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what will be done, when, why, and to each guest",
		Long: `Show the next action, its time and its reasons, what has been learned of how the
host ages, and what a reboot now would do to each guest. It changes nothing.

The effective age is the uptime, weighted by how fast the host ages under each
load; that weight is the speed. A reboot pays only if it prevents failures that
would cost more downtime than it does.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			plan, err := flags.client().Plan(cmd.Context())
			return show(cmd, flags.asJSON, plan, err, func(out io.Writer) error {
				return writePlan(out, plan)
			})
		},
	}
	flags.register(cmd)
	return cmd
}

func writePlan(out io.Writer, plan api.Plan) error {
	page := newPage(out)
	if len(plan.Decisions) == 0 {
		page.line("Nothing is seen to age, so nothing is planned.")
	}
	for _, d := range plan.Decisions {
		when := d.Step
		if d.DueAt != nil {
			when += " until " + localTime(*d.DueAt)
		}
		page.line("%s (%s): %s.", d.Target, when, d.Explanation())
		if d.Risk != nil {
			page.line("  Risk of waiting: %s.", scheduler.Risk{Chance: d.Risk.Chance, Within: d.Risk.WithinSeconds})
		}
	}
	page.line("Mode: %s.", plan.Mode)
	if w := plan.Window; w != nil {
		page.line("Window: %s, for %s.", w.From.Format("Mon "+time.DateOnly+" 15:04 -07:00"), units.Span(w.To.Sub(w.From).Seconds()))
	}
	writeOutlooks(page, plan.Learned)
	page.blank()
	switch {
	case len(plan.Guests) > 0:
		page.line("If the host were rebooted now:")
	case len(plan.Obstacles) == 0:
		page.line("No guest runs, and nothing blocks a reboot.")
	default:
		page.line("A reboot is not possible now.")
	}
	writeFates(page, plan.Guests, plan.Obstacles)
	return page.flush()
}

func writeFates(page *page, guests []api.Guest, obstacles []api.Reason) {
	rows, total := []row{{cells: []string{"GUEST", "FATE", "EXPECTED DOWNTIME", "WHY"}}}, 0.0
	for _, guest := range guests {
		fate, downtime, why := guest.Fate, "-", guest.Why
		if guest.Peer != "" {
			fate += " to " + guest.Peer
		}
		if guest.Fallback != "" {
			fate += ", else " + guest.Fallback
		}
		total += guest.ExpectedDowntimeSeconds
		if guest.ExpectedDowntimeSeconds > 0 {
			downtime = units.Seconds.Amount(guest.ExpectedDowntimeSeconds)
		}
		if guest.Fate == "none" {
			why = "see below"
		}
		rows = append(rows, row{cells: []string{guest.Name, fate, downtime, cmp.Or(why, "-")}, alarming: guest.Fate == "none"})
	}
	if len(guests) > 0 {
		page.table(rows)
	}
	if len(guests) > 1 && total > 0 {
		page.line("Expected downtime, summed over the guests: %s.", units.Seconds.Amount(total))
	}
	for _, obstacle := range obstacles {
		page.line("Blocked: %s.", obstacle.Text)
	}
}
