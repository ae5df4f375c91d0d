package agent

import (
	"context"
	"reflect"

	"rejuvd/agent/internal/actions"

	"rejuvd/agent/energy"
	"rejuvd/agent/internal/comeback"
	"rejuvd/agent/internal/commandlog"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/libvirt"
	"rejuvd/systemd"
)

// machine is all that the agent sees and touches outside its state folder.
type machine interface {
	collect(context.Context) collector.Round
	failures(ctx context.Context, unit string) (systemd.Failures, error)
	// The results of restarter, world and power may be used outside the loop.
	restarter() actions.Restarter
	world(clock func() store.Moment) runbook.World
	power(clock func() store.Moment) energy.World
	reconfigure(configs.Config) error
	close()
}

// localMachine is the host that the agent runs on.
type localMachine struct {
	config      configs.Config
	units       *systemd.Manager
	libvirt     *libvirt.Client
	collector   *collector.Collector
	stopCapping func()
}

func newLocalMachine(config configs.Config) (*localMachine, error) {
	m := &localMachine{units: systemd.NewManager(), stopCapping: func() {}}
	return m, m.reconfigure(config)
}

func (m *localMachine) reconfigure(config configs.Config) error {
	if m.collector != nil && m.config.Sample == config.Sample && m.config.Libvirt == config.Libvirt &&
		m.config.Detect.WarmUp == config.Detect.WarmUp && reflect.DeepEqual(m.config.Watch, config.Watch) {
		return nil
	}
	var client *libvirt.Client
	if config.Libvirt.URI != "" {
		var err error
		if client, err = libvirt.New(config.Libvirt.URI); err != nil {
			return &ConfigError{Key: "libvirt.uri", Err: err}
		}
	}
	m.closeSources()
	settings := collector.Settings{Interval: config.Sample.Interval.Duration, LongLived: config.Detect.WarmUp.Duration, Units: m.units, Libvirt: client}
	for _, w := range config.Watch {
		settings.Watches = append(settings.Watches, collector.Watch{
			Name: w.Name, Unit: w.Unit, PIDFile: w.PIDFile, Process: w.Process, MemoryLimit: w.MemoryLimit.Bytes,
		})
	}
	m.config, m.libvirt, m.collector = config, client, collector.New(settings)
	return nil
}

func (m *localMachine) collect(ctx context.Context) collector.Round {
	return m.collector.Collect(ctx)
}

func (m *localMachine) failures(ctx context.Context, unit string) (systemd.Failures, error) {
	return m.units.Failures(ctx, unit)
}

func (m *localMachine) restarter() actions.Restarter {
	r := runbook.Restarter{Units: m.units, Commands: m.commands(), LogDir: m.config.StateDir}
	if m.libvirt != nil {
		r.Jobs = m.libvirt
	}
	return r
}

func (m *localMachine) world(clock func() store.Moment) runbook.World {
	return runbook.Local{Manager: m.units, Commands: m.commands(), Clock: clock}
}

func (m *localMachine) commands() (commands runbook.Commands) {
	if systemd.Supervised() {
		commands.Supervisor = m.units
	}
	return commands
}

func (m *localMachine) launch(configFile string) comeback.Launch {
	launch := comeback.OfThisProcess(configFile)
	if systemd.Supervised() {
		launch.Service = m.units.OwnService
	}
	return launch
}

// capLogs is not needed under systemd, whose journal takes the commands' output.
func (m *localMachine) capLogs() {
	if !systemd.Supervised() {
		m.stopCapping = commandlog.CapFolder(m.config.StateDir)
	}
}

func (m *localMachine) closeSources() {
	if m.collector != nil {
		m.collector.Close()
	}
	if m.libvirt != nil {
		m.libvirt.Close()
	}
}

func (m *localMachine) close() {
	m.stopCapping()
	m.closeSources()
	m.units.Close()
}
