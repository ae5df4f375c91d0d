package main

import (
	"github.com/spf13/cobra"
)

func newAbortCommand() *cobra.Command {
	var flags clientFlags
	cmd := &cobra.Command{
		Use:   "abort",
		Short: "Stop the evacuation that is under way, and bring the guests back",
		Long: "Stop the evacuation that is under way, and follow the guests until they are back.\n" +
			"The agent may try again later; `rejuvd hold` prevents that.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client := flags.client()
			action, err := client.Abort(cmd.Context())
			if err != nil {
				return err
			}
			if action, err = follow(cmd, client, action); err != nil {
				return err
			}
			return reportAction(cmd, action, flags.asJSON, "aborted")
		},
	}
	flags.register(cmd)
	return cmd
}
