package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
)

func newRejuvenateCommand() *cobra.Command {
	var flags clientFlags
	var dryRun, yes bool
	cmd := &cobra.Command{
		Use:   "rejuvenate TARGET",
		Short: "Rejuvenate a target now, and follow it to its end",
		Long: "Rejuvenate a target now, in either mode, and follow it to its end.\n" +
			"This passes the forecast and the budget, but never a safety check.",
		Example: "  rejuvd rejuvenate service:libvirtd --dry-run",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			client, request := flags.client(), api.Request{Target: args[0]}
			if dryRun || !yes {
				plan, err := client.Rejuvenate(cmd.Context(), api.Request{Target: request.Target, DryRun: true})
				if err != nil {
					return asExit(err)
				}
				if dryRun {
					return reportAction(cmd, plan, flags.asJSON)
				}
				if err := confirm(cmd, plan); err != nil {
					return err
				}
			}
			action, err := client.Rejuvenate(cmd.Context(), request)
			if err != nil {
				return asExit(err)
			}
			cmd.PrintErrln(printable(action.Target + ": " + action.Detail + " ..."))
			if action, err = follow(cmd.Context(), client, action); err != nil {
				return fmt.Errorf("%w; the action goes on without this command, and `rejuvd history` will show its result", err)
			}
			return reportAction(cmd, action, flags.asJSON)
		},
	}
	flags.register(cmd)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "make every check, say what would be done, and change nothing")
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask first")
	return cmd
}

func confirm(cmd *cobra.Command, plan api.Action) error {
	cmd.PrintErr(printable(fmt.Sprintf("To rejuvenate %s, rejuvd will %s. Go on? [y/N] ", plan.Target, plan.Detail)))
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n') // no answer is a no
		answers <- line
	}()
	var answer string
	select {
	case answer = <-answers:
	case <-cmd.Context().Done():
	}
	if !strings.HasSuffix(answer, "\n") || !isTerminal(cmd.InOrStdin()) {
		cmd.PrintErrln()
	}
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return errors.New("nothing was done; answer yes, or pass --yes")
	}
	return nil
}

func follow(ctx context.Context, client *api.Client, action api.Action) (_ api.Action, err error) {
	for action.EndedAt == nil && err == nil {
		select {
		case <-ctx.Done():
			return action, errors.New("interrupted")
		case <-time.After(200 * time.Millisecond):
			action, err = client.Action(ctx, action.ID)
		}
	}
	return action, err
}

// reportAction prints a planned or ended action, and fails unless it went well.
func reportAction(cmd *cobra.Command, action api.Action, asJSON bool) (err error) {
	page := newPage(cmd.OutOrStdout())
	switch {
	case asJSON:
		err = writeJSON(cmd.OutOrStdout(), action)
	case action.Outcome == "planned":
		page.line("To rejuvenate %s, rejuvd would %s. Every safety check passes. Nothing was done.", action.Target, action.Detail)
	case action.Outcome == "done":
		page.line("%s is rejuvenated: %s.", action.Target, action.Changes())
	}
	if action.Outcome != "planned" && action.Outcome != "done" {
		return fmt.Errorf("%s: %s: %s", printable(action.Target), action.Outcome, printable(action.Detail))
	}
	return errors.Join(err, page.flush())
}
