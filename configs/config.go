// Package configs holds the config file's type, its loader and the example file.
package configs

import (
	"fmt"
	"strings"
	"time"

	"rejuvd/internal/defaults"
	"rejuvd/internal/units"
)

// The two modes of the agent.
const (
	Observe = "observe"
	Act     = "act"
)

// Config is the whole config file. rejuvd.toml explains each key.
type Config struct {
	Mode     string  `toml:"mode"`
	StateDir string  `toml:"state_dir"`
	Socket   string  `toml:"socket"`
	Log      Log     `toml:"log"`
	Metrics  Metrics `toml:"metrics"`
	Sample   Sample  `toml:"sample"`
	Storage  Storage `toml:"storage"`
	Detect   Detect  `toml:"detect"`
	Libvirt  Libvirt `toml:"libvirt"`
	Restart  Restart `toml:"restart"`
	Watch    []Watch `toml:"watch"`

	Policy       Policy       `toml:"policy"`
	Rejuvenation Rejuvenation `toml:"rejuvenation"`
	Power        Power        `toml:"power"`
	Hooks        Hooks        `toml:"hooks"`
	Guest        []Guest      `toml:"guest"`
	Fleet        Fleet        `toml:"fleet"`

	SwitchOver SwitchOver `toml:"switch_over"`
	Spares     []Spares   `toml:"spares"`
}

// Log is the [log] table.
type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
}

// Metrics is the [metrics] table.
type Metrics struct {
	Listen string `toml:"listen"`
}

// Sample is the [sample] table.
type Sample struct {
	Interval Duration `toml:"interval"`
}

// Storage is the [storage] table.
type Storage struct {
	Retention Duration `toml:"retention"`
	MaxSize   Size     `toml:"max_size"`
}

// Detect is the [detect] table.
type Detect struct {
	WarmUp  Duration `toml:"warm_up"`
	MinSpan Duration `toml:"min_span"`
	Horizon Duration `toml:"horizon"`
}

// Libvirt is the [libvirt] table.
type Libvirt struct {
	URI string `toml:"uri"`
}

// Restart is the [restart] table: when and how often services are restarted.
type Restart struct {
	LibvirtDaemons bool     `toml:"libvirt_daemons"`
	LeadTime       Duration `toml:"lead_time"`
	Budget         int      `toml:"budget"`
	BudgetPeriod   Duration `toml:"budget_period"`
	Timeout        Duration `toml:"timeout"`
}

// Watch is one [[watch]] entry.
type Watch struct {
	Name        string   `toml:"name"`
	Unit        string   `toml:"unit"`
	PIDFile     string   `toml:"pid_file"`
	Process     string   `toml:"process"`
	MemoryLimit Size     `toml:"memory_limit"`
	Restart     []string `toml:"restart"`
	ReportOnly  bool     `toml:"report_only"`
}

// Duration is a length of time written like "15s" or "30d".
type Duration struct{ time.Duration }

// UnmarshalText reads a duration.
func (d *Duration) UnmarshalText(text []byte) (err error) {
	d.Duration, err = units.ParseDuration(string(text))
	return err
}

// String writes a duration as a config would.
func (d Duration) String() string {
	const day = 24 * time.Hour
	if d.Duration > 0 && d.Duration%day == 0 {
		return fmt.Sprintf("%dd", d.Duration/day)
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.Duration.String())
}

// Size is an amount of memory or disk written like "2GiB".
type Size struct {
	Bytes float64 `toml:"-"`
}

// UnmarshalText reads a size.
func (s *Size) UnmarshalText(text []byte) (err error) {
	s.Bytes, err = units.ParseSize(string(text))
	return err
}

// Default is the config of an agent that was given none.
func Default() Config {
	const day = 24 * time.Hour
	return Config{
		Mode:     Observe,
		StateDir: defaultStateDir(),
		Socket:   defaultSocket(),
		Log:      Log{Level: "info", Format: "text"},
		Metrics:  Metrics{Listen: "127.0.0.1:19100"},
		Sample:   Sample{Interval: Duration{defaults.Interval}},
		Storage:  Storage{Retention: Duration{365 * day}, MaxSize: Size{256 << 20}},
		Detect: Detect{
			WarmUp:  Duration{defaults.WarmUp},
			MinSpan: Duration{defaults.MinSpan},
			Horizon: Duration{defaults.Horizon},
		},
		Libvirt: Libvirt{URI: "qemu:///system"},
		Restart: Restart{
			LibvirtDaemons: true,
			LeadTime:       Duration{defaults.LeadTime},
			Budget:         4,
			BudgetPeriod:   Duration{day},
			Timeout:        Duration{2 * time.Minute},
		},
		Policy:       defaultPolicy(),
		Rejuvenation: defaultRejuvenation(),
		Power:        defaultPower(),
		Fleet:        defaultFleet(),
		Hooks:        Hooks{CommandTimeout: Duration{10 * time.Minute}},
		SwitchOver:   defaultSwitchOver(),
	}
}
