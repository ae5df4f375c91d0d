package main

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// solveProgress says nothing for a second. Then it keeps one line up to date on a terminal, or adds one now and then to a log.
type solveProgress struct {
	stage   atomic.Pointer[string]
	stopped chan struct{}
	printer sync.WaitGroup
}

func startSolveProgress(out io.Writer) *solveProgress {
	p := &solveProgress{stopped: make(chan struct{})}
	p.report("")
	p.printer.Go(func() {
		start, wait, erase := time.Now(), time.Second, ""
		for {
			select {
			case <-p.stopped:
				fmt.Fprint(out, erase)
				return
			case <-time.After(wait):
			}
			line := strings.TrimSuffix(fmt.Sprintf("solving for %.0f s: %s", time.Since(start).Seconds(), *p.stage.Load()), ": ")
			if isTerminal(out) {
				wait, erase = 200*time.Millisecond, "\r\x1b[K"
				fmt.Fprintf(out, "%s%.79s", erase, line)
			} else {
				wait = 5 * time.Second
				fmt.Fprintln(out, "rejuvd:", line)
			}
		}
	})
	return p
}

func (p *solveProgress) report(stage string) { p.stage.Store(&stage) }

func (p *solveProgress) stop() {
	close(p.stopped)
	p.printer.Wait()
}
