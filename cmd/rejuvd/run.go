package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"rejuvd/agent"
	"rejuvd/agent/api"
	"rejuvd/agent/metrics"
	"rejuvd/configs"
	"rejuvd/systemd"
)

func newRunCommand() *cobra.Command {
	var path string
	var check bool
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: "Run the daemon. With no config it observes this machine and changes nothing,\n" +
			"as any user, with or without libvirt. SIGHUP reloads the config.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			load := func() (configs.Config, error) { return configs.Default(), nil }
			if cmd.Flags().Changed("config") {
				load = func() (configs.Config, error) { return configs.Load(path) }
			}
			if check {
				return checkConfig(cmd.OutOrStdout(), path, load)
			}
			return runDaemon(cmd.Context(), path, load, cmd.ErrOrStderr())
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the config `FILE` (TOML); without one, every key has its default")
	cmd.Flags().BoolVar(&check, "check", false, "validate the config alone, and exit; a running daemon is not disturbed")
	return cmd
}

func checkConfig(out io.Writer, file string, load func() (configs.Config, error)) error {
	config, err := load()
	if err == nil {
		err = agent.CheckConfig(config)
	}
	if err != nil {
		return badInput("%w", err)
	}
	return writeLine(out, "%s is valid.", cmp.Or(file, "The default config"))
}

func runDaemon(ctx context.Context, configFile string, load func() (configs.Config, error), logTo io.Writer) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	config, err := load()
	if err != nil {
		return badInput("%w", err)
	}
	log, level := newLog(config.Log, logTo)
	daemon, err := agent.NewFromFile(absolute(configFile), config, log)
	if errors.As(err, new(*agent.ConfigError)) {
		return badInput("%w", err)
	} else if err != nil {
		return err
	}
	socket, err := api.Listen(config.Socket)
	if err != nil {
		return errors.Join(err, daemon.Close())
	}
	defer func() { _ = socket.Close() }()

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, systemd.Stopping)
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-hangUps:
				systemd.Reloading()
				if reloaded, err := daemon.Reload(ctx, load); err == nil {
					setLevel(level, reloaded.Log)
				}
				systemd.Ready(statusLine(daemon))
			}
		}
	}()
	daemon.Run(ctx, func() {
		go serve(ctx, api.NewServer(locatedAgent{daemon, absolute(configFile), config.StateDir}), socket)
		serveMetrics(ctx, daemon, config.Metrics.Listen)
		log.Info("watching this host; ask with `rejuvd status`", "event", "ready", "socket", config.Socket, "metrics", config.Metrics.Listen)
		systemd.Ready(statusLine(daemon))
	})
	return daemon.Close()
}

// locatedAgent adds to the status where the daemon's files are, so that `rejuvd doctor` checks the same ones.
type locatedAgent struct {
	*agent.Agent
	configFile, stateDir string
}

func (a locatedAgent) Status() api.Status {
	status := a.Agent.Status()
	status.ConfigFile, status.StateDir = a.configFile, a.stateDir
	return status
}

// absolute leaves an empty path empty.
func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != "" {
		return full
	}
	return path
}

func statusLine(daemon *agent.Agent) string {
	return "watching, in " + daemon.Status().Mode + " mode"
}

func serve(ctx context.Context, server *http.Server, listener net.Listener) {
	context.AfterFunc(ctx, func() { _ = server.Close() })
	_ = server.Serve(listener) // it outlasts passing errors, and ends when it is closed
}

// serveMetrics keeps trying a port that is taken: the host is better watched without metrics than not at all.
func serveMetrics(ctx context.Context, daemon *agent.Agent, address string) {
	if address == "" {
		return
	}
	listener, err := net.Listen("tcp", address)
	go func() {
		for err != nil {
			daemon.SetProblem(ctx, "metrics", fmt.Errorf("cannot serve metrics: %w; free the port, or set another metrics.listen", err))
			select {
			case <-ctx.Done():
				return
			case <-time.After(10 * time.Second):
				listener, err = net.Listen("tcp", address)
			}
		}
		go serve(ctx, metrics.NewServer(daemon), listener)
		daemon.SetProblem(ctx, "metrics", nil)
	}()
}

func newLog(settings configs.Log, out io.Writer) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	setLevel(level, settings)
	options := &slog.HandlerOptions{Level: level}
	if settings.Format == "json" {
		return slog.New(slog.NewJSONHandler(out, options)), level
	}
	return slog.New(slog.NewTextHandler(out, options)), level
}

func setLevel(level *slog.LevelVar, settings configs.Log) {
	_ = level.UnmarshalText([]byte(settings.Level)) // the loader has checked it
}
