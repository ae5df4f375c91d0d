package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent/api"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/internal/target"
)

const (
	demoLimit   = 128 << 20
	demoTimeout = 3 * time.Minute
	leakyTarget = string(target.Service) + ":" + leakyRole
	busyTarget  = string(target.Service) + ":" + busyRole
)

func newDemoCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "demo",
		Short: "Watch the real agent find and cure a real leak, in under a minute",
		Long: "Start a child process that leaks memory beside one that is merely busy, and run the real agent on them.\n" +
			"It needs neither root nor libvirt, touches nothing else, and leaves nothing behind.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runDemo(cmd.Context(), cmd.OutOrStdout()) },
	}
}

func runDemo(ctx context.Context, out io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "rejuvd-demo-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	config := demoConfig(self, dir)
	for _, watch := range config.Watch {
		running.Go(func() { stop(superviseChild(ctx, self, watch.Name, watch.PIDFile)) })
	}
	running.Go(func() { stop(runDaemon(ctx, "", func() (configs.Config, error) { return config, nil }, io.Discard)) })
	story := narrator{page: newPage(out), client: api.NewClient(config.Socket), start: time.Now(), told: map[string]bool{}}
	return story.tell(ctx)
}

func demoConfig(self, dir string) configs.Config {
	config := configs.Default()
	config.Mode, config.StateDir, config.Socket = configs.Act, dir, filepath.Join(dir, "socket")
	config.Metrics.Listen, config.Libvirt.URI, config.Restart.LibvirtDaemons = "", "", false
	config.Rejuvenation.Budget = 0 // whatever this host does, the demo never reboots it
	config.Sample.Interval.Duration = 200 * time.Millisecond
	config.Detect.WarmUp.Duration, config.Detect.MinSpan.Duration = 2*time.Second, 12*time.Second
	config.Restart.LeadTime.Duration = 25 * time.Second
	for _, role := range []string{leakyRole, busyRole} {
		pidFile := filepath.Join(dir, role+".pid")
		config.Watch = append(config.Watch, configs.Watch{
			Name: role, PIDFile: pidFile, MemoryLimit: configs.Size{Bytes: demoLimit},
			Restart: []string{self, demoChildCommand, stopRole, pidFile},
		})
	}
	return config
}

// narrator tells what the agent reports, and knows nothing else.
type narrator struct {
	page      *page
	client    *api.Client
	start     time.Time
	lastTable time.Time
	told      map[string]bool
}

func (n *narrator) tell(ctx context.Context) error {
	n.page.line("Two child processes may use 128 MiB each. One leaks; the other is busy, and frees what it takes.")
	n.page.line("The agent is not told which is which. It samples them five times a second, where a real host needs hours.")
	for time.Since(n.start) < demoTimeout {
		if err := n.page.flush(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			if err := context.Cause(ctx); !errors.Is(err, context.Canceled) {
				return err
			}
			return errors.New("the demo was interrupted")
		case <-time.After(250 * time.Millisecond):
		}
		status, err := n.client.Status(ctx)
		history, err2 := n.client.History(ctx, api.Filter{})
		if err != nil || err2 != nil {
			continue // the agent is starting or stopping
		}
		if len(history.Actions) > 0 && history.Actions[0].EndedAt != nil {
			return errors.Join(n.tellEnd(history.Actions, status), n.page.flush())
		}
		n.tellStatus(status)
	}
	return fmt.Errorf("the agent cured nothing within %v", demoTimeout)
}

func (n *narrator) tellStatus(status api.Status) {
	signals := demoSignals(status)
	for _, s := range signals {
		if s.Verdict != estimator.Unknown {
			n.once(s.Target+string(s.Verdict), "%s is %s. %s", s.Target, s.Verdict, s.Reason)
		}
	}
	for _, d := range status.Decisions {
		if d.Target == leakyTarget || d.Target == busyTarget {
			n.once(d.Target+d.Step, "Decision on %s (%s): %s.", d.Target, d.Step, d.Explanation())
		}
	}
	if len(signals) > 0 && time.Since(n.start) > 4*time.Second && time.Since(n.lastTable) > 11*time.Second {
		n.table(signals)
	}
}

func (n *narrator) tellEnd(actions []api.Action, status api.Status) error {
	action := actions[0]
	if action.Target != leakyTarget || action.Outcome != "done" || len(actions) > 1 {
		return fmt.Errorf("the demo went wrong: %s: %s: %s", action.Target, action.Outcome, action.Detail)
	}
	n.once("restart", "The agent restarted %s, because %s.", action.Target, strings.TrimSuffix(action.Reason, "."))
	n.once("cure", "Cured, and checked: %s. %s was left alone.", action.Changes(), busyTarget)
	n.table(demoSignals(status))
	n.page.blank()
	n.page.line("Next: `rejuvd run` watches this machine and changes nothing; `rejuvd analyze FILE` judges history that you already have.")
	return nil
}

func (n *narrator) once(subject, format string, args ...any) {
	if !n.told[subject] {
		n.told[subject] = true
		n.page.blank()
		n.page.line("[%2.0f s] %s", time.Since(n.start).Seconds(), fmt.Sprintf(format, args...))
	}
}

func (n *narrator) table(signals []api.Signal) {
	n.lastTable = time.Now()
	n.page.blank()
	n.page.table(signalRows(signals))
}

func demoSignals(status api.Status) []api.Signal {
	return slices.DeleteFunc(status.Signals, func(s api.Signal) bool {
		return s.Signal != "memory" || s.Target != leakyTarget && s.Target != busyTarget
	})
}
