package main

import (
	"cmp"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/safetext"
	"rejuvd/internal/units"
)

func newHoldCommand() *cobra.Command {
	var flags clientFlags
	var request api.HoldRequest
	cmd := &cobra.Command{
		Use:   "hold [REASON]",
		Short: "Keep the agent from acting",
		Long: "Keep the agent from acting, also on request, until `rejuvd release` or the hold's expiry.\n" +
			"An evacuation that is under way is rolled back. The hold outlasts restarts and reboots.",
		Example: `  rejuvd hold --for 3d --reason "quarter-end close"`,
		RunE: func(cmd *cobra.Command, words []string) error {
			if len(words) > 0 && request.Reason != "" {
				return badInput("the reason is given twice; put all of it in quotes after --reason")
			}
			if len(words) > 0 && request.For == "" {
				if span, err := units.ParseDuration(words[0]); err == nil && span > 0 {
					return badInput("%q would be taken as the reason for a hold that never ends; write --for %[1]s, or use --reason", safetext.Printable(words[0]))
				}
			}
			request.Reason = cmp.Or(request.Reason, strings.Join(words, " "))
			state, err := flags.client().Hold(cmd.Context(), request)
			return reportHold(cmd, state, err, flags.asJSON)
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&request.Reason, "reason", "", "the `TEXT` that status and plan show")
	cmd.Flags().StringVar(&request.For, "for", "", "let the hold expire after this `DURATION`, such as 12h")
	return cmd
}

func newReleaseCommand() *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   "release",
		Short: "End a hold, and let the agent act again",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			state, err := flags.client().Release(cmd.Context())
			return reportHold(cmd, state, err, flags.asJSON)
		},
	}
	flags.register(cmd)
	return cmd
}

func reportHold(cmd *cobra.Command, state api.HoldState, err error, asJSON bool) error {
	return show(cmd, asJSON, state, asExit(err), func(out io.Writer) error {
		return writeLine(out, "%s", describeHold(state.Hold))
	})
}

func describeHold(hold *api.Hold) string {
	switch {
	case hold == nil:
		return "The agent is free of any hold."
	case hold.Until == nil:
		return "On hold (" + hold.Reason + ") until `rejuvd release`."
	}
	return "On hold (" + hold.Reason + ") until " + localTime(*hold.Until) + "."
}
