package main

import "github.com/spf13/cobra"

// analysisCommands need no daemon.
func analysisCommands() []*cobra.Command {
	return []*cobra.Command{newAnalyzeCommand(), newFitCommand(), newModelCommand(), newSimulateCommand()}
}
