// Command rejuvd finds and cures software aging on KVM hypervisors.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

const (
	exitFailure  = 1
	exitBadInput = 2
)

// inputError marks bad usage or bad input, which exits with status 2.
type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

func badInput(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// asBadInput keeps nil as nil.
func asBadInput(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// A second signal ends a command that is slow to honour the first.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, newRootCommand()))
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "rejuvd",
		Short:         "Find and cure software aging on KVM hypervisors",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.Flags().Bool("version", false, "print the version, commit and platform") // cobra's own would also claim -v
	root.AddCommand(manCommands()...)
	root.AddCommand(analysisCommands()...)
	root.AddCommand(daemonCommands()...)
	return root
}

func execute(ctx context.Context, root *cobra.Command) int {
	// Whatever cobra refuses before a command starts is bad usage.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	root.PrintErrln("rejuvd:", err)
	if !started {
		root.PrintErrf("Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitBadInput
	}
	if errors.As(err, new(inputError)) {
		return exitBadInput
	}
	return exitFailure
}
