package main

import (
	"bufio"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/safetext"
)

func newRejuvenateCommand() *cobra.Command {
	var flags clientFlags
	var dryRun, yes bool
	var guests string
	cmd := &cobra.Command{
		Use:   "rejuvenate TARGET",
		Short: "Rejuvenate a target now, and follow it to its end",
		Long: "Rejuvenate a target now, in either mode, and follow it until it ends or the reboot is under way.\n" +
			"TARGET is service:NAME (a restart), guest:NAME (a fresh QEMU process), host (a reboot),\n" +
			"or spares:NAME or spares:NAME/PART (a switch-over to spare guests).\n" +
			"This passes the forecast, the windows and the budget, but never a hold, a blocker or a safety check.",
		Example: "  rejuvd rejuvenate service:libvirtd\n  rejuvd rejuvenate guest:db1\n  rejuvd rejuvenate host --guests save --dry-run",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, request := flags.client(), api.Request{Target: args[0], Guests: guests}
			if dryRun || !yes {
				plan, err := client.Rejuvenate(cmd.Context(), api.Request{Target: request.Target, Guests: guests, DryRun: true})
				if err != nil {
					return asExit(err)
				}
				if dryRun || plan.Outcome == api.Blocked {
					return reportAction(cmd, plan, flags.asJSON, api.Planned)
				}
				if err := confirm(cmd, plan); err != nil {
					return err
				}
			}
			action, err := client.Rejuvenate(cmd.Context(), request)
			if err != nil {
				return asExit(err)
			}
			cmd.PrintErrln(safetext.Printable(action.Target + ": " + action.Detail + " ..."))
			if action, err = follow(cmd, client, action); err != nil {
				return err
			}
			return reportAction(cmd, action, flags.asJSON, "done")
		},
	}
	cmd.Flags().StringVar(&guests, "guests", "", "the guests' `FATE`: migrate, save or cold; none gets a harsher one (default: as configured)")
	flags.register(cmd)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "make every check, say what would be done, and change nothing")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first")
	return cmd
}

func confirm(cmd *cobra.Command, plan api.Action) error {
	fates := newPage(cmd.ErrOrStderr())
	writeFates(fates, plan.Guests, nil)
	if err := fates.flush(); err != nil {
		return err
	}
	cmd.PrintErr(safetext.Printable(fmt.Sprintf("To rejuvenate %s, rejuvd will %s. Go on? [y/N] ", plan.Target, plan.Detail)))
	// A read that fails or is interrupted counts as a no.
	answer, _ := interruptible(cmd.Context(), func() (string, error) { return bufio.NewReader(cmd.InOrStdin()).ReadString('\n') })
	if !strings.HasSuffix(answer, "\n") || !isTerminal(cmd.InOrStdin()) {
		cmd.PrintErrln()
	}
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("nothing was done; answer yes, or pass --yes")
	}
	return nil
}

// reportAction prints an action, and fails unless it has the outcome wanted or its reboot is under way.
func reportAction(cmd *cobra.Command, action api.Action, asJSON bool, wanted string) (err error) {
	page := newPage(cmd.OutOrStdout())
	switch {
	case asJSON:
		err = writeJSON(cmd.OutOrStdout(), action)
	case action.Outcome == api.Planned:
		page.line("To rejuvenate %s, rejuvd would %s. Every safety check passes. Nothing was done.", action.Target, action.Detail)
		writeFates(page, action.Guests, nil)
	case action.Outcome == api.Blocked:
		writeFates(page, action.Guests, nil)
	case action.Phase == rebooting:
		page.line("The reboot is under way. The agent brings the guests back after it, and `rejuvd history` will show how that went.")
	case action.Outcome == "done":
		page.line("%s.", strings.TrimSuffix(action.Target+" is rejuvenated: "+action.Changes(), ": "))
	case action.Outcome == wanted:
		page.line("The rejuvenation of %s was rolled back.", action.Target)
	}
	for _, guest := range action.Guests {
		if guest.Note != "" && !asJSON {
			page.line("Note on guest %q: %s.", guest.Name, guest.Note)
		}
	}
	err = errors.Join(err, page.flush())
	switch {
	case action.Outcome == api.Blocked:
		return errors.New(safetext.Printable("cannot rejuvenate " + action.Target + ": " + api.Decision{Reasons: action.Obstacles}.Explanation()))
	case action.Outcome != wanted && action.Phase != rebooting:
		return errors.New(safetext.Printable(action.Target + ": " + action.Outcome + ": " + action.Detail))
	}
	return err
}
