package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"rejuvd/internal/safetext"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

func writeJSON[T any](out io.Writer, value T) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// show prints a result, as JSON or by write, unless getting it failed.
func show[T any](cmd *cobra.Command, asJSON bool, value T, err error, write func(io.Writer) error) error {
	if err != nil {
		return err
	}
	if asJSON {
		return writeJSON(cmd.OutOrStdout(), value)
	}
	return write(cmd.OutOrStdout())
}

func writeLine(out io.Writer, format string, args ...any) error {
	_, err := fmt.Fprintln(out, safetext.Printable(fmt.Sprintf(format, args...)))
	return err
}

func isTerminal[Stream any](stream Stream) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
