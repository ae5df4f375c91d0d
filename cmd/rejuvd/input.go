package main

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"rejuvd/internal/params"
	"rejuvd/internal/safetext"
	"rejuvd/internal/seriesfile"
)

var errInterrupted = errors.New("interrupted")

// interruptible returns as soon as ctx ends, even while work waits for standard input.
func interruptible[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, errInterrupted
	}
}

// readInput reads a file, or standard input for "-". What goes wrong is bad input, and is told with the file's name.
func readInput[T any](cmd *cobra.Command, path string, read func(name string, input io.Reader) (T, error)) (result T, err error) {
	name := safetext.Printable(path)
	if path == "-" {
		name = "standard input"
		result, err = read(name, cmd.InOrStdin())
	} else if file, failure := os.Open(path); failure != nil {
		err = failure
	} else {
		defer file.Close()
		result, err = read(name, file)
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	if err != nil {
		return result, badInput("%s: %w", name, err)
	}
	return result, nil
}

// readTable also tells the user whatever take skipped or assumed.
func readTable[T any](cmd *cobra.Command, path string, format seriesfile.Format, take func(*seriesfile.Table) (T, error)) (T, error) {
	return readInput(cmd, path, func(name string, input io.Reader) (taken T, err error) {
		t, err := seriesfile.Read(input, format)
		if err != nil {
			return taken, err
		}
		taken, err = take(t)
		for _, note := range t.Notes() {
			cmd.PrintErrf("rejuvd: %s: %s\n", name, note)
		}
		return taken, err
	})
}

// readParams sets nothing if there is no path.
func readParams(cmd *cobra.Command, path string) (params.File, error) {
	if path == "" {
		return params.File{}, nil
	}
	return interruptible(cmd.Context(), func() (params.File, error) {
		file, err := readInput(cmd, path, func(_ string, input io.Reader) (params.File, error) { return params.Read(input) })
		if err != nil {
			err = badInput("%s", safetext.Printable(err.Error()))
		}
		return file, err
	})
}
