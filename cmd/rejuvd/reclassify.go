package main

import (
	"io"
	"strconv"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
)

func newReclassifyCommand() *cobra.Command {
	var flags clientFlags
	var request api.Reclassification
	cmd := &cobra.Command{
		Use:   "reclassify EPOCH failure|clean",
		Short: "Say whether a run ended in an aging failure",
		Long: "Say whether a run of the host, a service or a guest ended in an aging failure. The lifetime is then fitted again.\n" +
			"`rejuvd history` lists the epochs, and how the agent counts each.",
		Example: `  rejuvd reclassify 12 clean --reason "power cut"`,
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Epoch, err = strconv.ParseUint(args[0], 10, 64); err != nil {
				return badInput("%.40q is no epoch's number; `rejuvd history` lists them", args[0])
			}
			if request.As = args[1]; request.As != api.AsFailure && request.As != api.AsClean {
				return badInput("an epoch cannot be counted as %.40q; use failure or clean", request.As)
			}
			epoch, err := flags.client().Reclassify(cmd.Context(), request)
			return show(cmd, flags.asJSON, epoch, asExit(err), func(out io.Writer) error {
				return writeLine(out, "Epoch %d of %s now counts as %s.", epoch.ID, epoch.Target, epoch.Class())
			})
		},
	}
	flags.register(cmd)
	cmd.Flags().StringVar(&request.Reason, "reason", "", "the `TEXT` that history shows")
	return cmd
}
