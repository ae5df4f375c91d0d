package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/internal/target"
)

func newDismissCommand() *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   "dismiss guest:NAME",
		Short: "Say that a stranded guest has been dealt with",
		Long: "Say that a stranded guest has been dealt with, and need not be started on this host. It touches no guest.\n" +
			"The warning ends, the host's slot in a fleet is given back, and the host may power down again.",
		Example: "  rejuvd dismiss guest:db1",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dismissed, err := flags.client().Dismiss(cmd.Context(), api.Dismissal{Guest: strings.TrimPrefix(args[0], string(target.Guest)+":")})
			return show(cmd, flags.asJSON, dismissed, asExit(err), func(out io.Writer) error {
				return writeLine(out, "Guest %q no longer counts as stranded.", dismissed.Guest)
			})
		},
	}
	flags.register(cmd)
	return cmd
}
