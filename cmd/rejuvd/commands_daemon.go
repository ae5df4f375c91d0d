package main

import "github.com/spf13/cobra"

// daemonCommands run the daemon or talk to it.
func daemonCommands() []*cobra.Command {
	return []*cobra.Command{
		newRunCommand(), newDemoCommand(), newDemoChildCommand(),
		newStatusCommand(), newHistoryCommand(), newExportCommand(), newRejuvenateCommand(),
		newPlanCommand(), newHoldCommand(), newReleaseCommand(), newAbortCommand(), newFleetCommand(), newReclassifyCommand(), newRestoreSpeedCommand(),
		newDismissCommand(), newDoctorCommand(), newReportCommand(),
	}
}
