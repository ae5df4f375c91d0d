package agent

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"strings"

	"rejuvd/agent/internal/comeback"

	"rejuvd/agent/store"
	"rejuvd/configs"
)

// ConfigError is a value that only the part that uses it could find fault with.
type ConfigError struct {
	Key string
	Err error
}

func (e *ConfigError) Error() string { return e.Key + ": " + e.Err.Error() }

func (e *ConfigError) Unwrap() error { return e.Err }

// Reload applies the config that load returns. If anything is wrong with it, the old one stays in force.
func (a *Agent) Reload(ctx context.Context, load func() (configs.Config, error)) (config configs.Config, err error) {
	config, err = load()
	if stopped := a.loop.Do(ctx, func() {
		if err == nil {
			err = a.apply(config)
		}
		if err != nil {
			a.loop.SetProblem("config") // each failed reload is news
			a.loop.SetProblem("config", fmt.Errorf("the old config stays in force: %w", err))
		}
	}); stopped != nil {
		return config, stopped
	}
	return config, err
}

func (a *Agent) apply(config configs.Config) error {
	var kept []string
	keep := func(key string, wanted *string, inForce string) {
		if *wanted != inForce {
			kept, *wanted = append(kept, key), inForce
		}
	}
	keep("state_dir", &config.StateDir, a.config.StateDir)
	keep("socket", &config.Socket, a.config.Socket)
	keep("metrics.listen", &config.Metrics.Listen, a.config.Metrics.Listen)
	keep("log.format", &config.Log.Format, a.config.Log.Format)
	if !reflect.DeepEqual(config.Fleet, a.config.Fleet) {
		kept, config.Fleet = append(kept, "[fleet]"), a.config.Fleet
	}
	if err := a.machine.reconfigure(config); err != nil {
		return err
	}
	a.config = config
	a.tracker.Configure(config)
	a.learning.Configure(config)
	a.planner.Configure(config)
	a.files.samples.Configure(sampleSettings(config))
	a.loop.Record(slog.LevelInfo, store.Event{Kind: "config_reloaded", Message: "the config was reloaded; the mode is " + config.Mode})
	var pending error
	if len(kept) > 0 {
		pending = fmt.Errorf("the change to %s takes effect when the agent is restarted", strings.Join(kept, ", "))
	}
	a.loop.SetProblem("config", pending)
	return nil
}

// CheckConfig finds the values that the loader accepts, but at which the daemon would exit. It changes nothing.
func CheckConfig(config configs.Config) error { return comeback.CheckConfig(config) }
