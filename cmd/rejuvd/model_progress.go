package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"rejuvd/internal/safetext"
	"rejuvd/model"
)

// solving shows progress while a solver or a simulation runs, and words its error for the user.
func solving[Result any](ctx context.Context, out io.Writer, firstStage string, solve func(report func(stage string)) (Result, error)) (Result, error) {
	var stage atomic.Pointer[string]
	stage.Store(&firstStage)
	var printer sync.WaitGroup
	done := make(chan struct{})
	printer.Go(func() { printProgress(out, &stage, done) })
	result, err := interruptible(ctx, func() (Result, error) { return solve(func(next string) { stage.Store(&next) }) })
	close(done)
	printer.Wait()
	switch {
	case errors.Is(err, context.Canceled):
		err = errInterrupted
	case errors.As(err, new(*model.ParamError)):
		err = badInput("%s", safetext.Printable(err.Error()))
	}
	return result, err
}

// printProgress says nothing for a second. Then it keeps one line up to date on a terminal, or adds one now and then to a log.
func printProgress(out io.Writer, stage *atomic.Pointer[string], done <-chan struct{}) {
	start, wait, erase := time.Now(), time.Second, ""
	for {
		select {
		case <-done:
			fmt.Fprint(out, erase)
			return
		case <-time.After(wait):
		}
		line := strings.TrimSuffix(fmt.Sprintf("solving for %.0f s: %s", time.Since(start).Seconds(), *stage.Load()), ": ")
		if isTerminal(out) {
			wait, erase = 200*time.Millisecond, "\r\x1b[K"
			fmt.Fprintf(out, "%s%.79s", erase, line)
		} else {
			wait = 5 * time.Second
			fmt.Fprintln(out, "rejuvd:", line)
		}
	}
}
