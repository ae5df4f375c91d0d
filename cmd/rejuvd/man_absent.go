//go:build !manpages

package main

import "github.com/spf13/cobra"

// manCommands are left out of the shipped binary; see man.go.
func manCommands() []*cobra.Command { return nil }
