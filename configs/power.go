package configs

import (
	"path/filepath"
	"strings"
	"time"
)

// RealSysfs is the only power.sysfs with which the agent takes the host down through systemd.
const RealSysfs = "/sys"

// SpeedOff leaves the performance states alone.
const SpeedOff = "off"

// Power is the [power] table.
type Power struct {
	SleepWhenIdle bool     `toml:"sleep_when_idle"`
	State         string   `toml:"state"`
	OffWhenDue    bool     `toml:"off_when_due"`
	Down          []string `toml:"down"`
	DownTimeout   Duration `toml:"down_timeout"`
	MinIdle       Duration `toml:"min_idle"`
	MaxWait       Duration `toml:"max_wait"`

	WakeAfter  Duration `toml:"wake_after"`
	WakeOnLAN  string   `toml:"wake_on_lan"`
	WokenByBMC bool     `toml:"woken_by_bmc"`
	WakeTime   Duration `toml:"wake_time"`

	Meter      bool    `toml:"meter"`
	IdleWatts  float64 `toml:"idle_watts"`
	SleepWatts float64 `toml:"sleep_watts"`
	WakeWatts  float64 `toml:"wake_watts"`

	Speed     string   `toml:"speed"`
	SlowBelow float64  `toml:"slow_below"`
	FastAbove float64  `toml:"fast_above"`
	SlowAfter Duration `toml:"slow_after"`

	Sysfs string `toml:"sysfs"`
}

// On reports whether the table asks for anything.
func (p Power) On() bool { return p.SleepWhenIdle || p.Meter || p.Speed != SpeedOff }

func defaultPower() Power {
	return Power{
		State: "suspend", DownTimeout: Duration{5 * time.Minute}, MinIdle: Duration{10 * time.Minute}, MaxWait: Duration{2 * time.Minute},
		WakeTime: Duration{time.Minute}, IdleWatts: 150, SleepWatts: 10, WakeWatts: 250,
		Speed: SpeedOff, SlowBelow: 0.15, FastAbove: 0.5, SlowAfter: Duration{5 * time.Minute}, Sysfs: RealSysfs,
	}
}

func (p Power) validate(f *faults) {
	const table, mostWatts = "power.", 100_000
	f.oneOf(table+"state", p.State, "suspend", "hibernate", "off")
	f.command(table+"down", p.Down)
	f.atLeast(table+"down_timeout", p.DownTimeout, time.Second)
	f.atLeast(table+"min_idle", p.MinIdle, time.Second)
	f.atLeast(table+"max_wait", p.MaxWait, time.Second)
	f.unless(p.WakeTime.Duration >= time.Second && p.WakeTime.Duration <= time.Hour, table+"wake_time",
		`power.wake_time is %v; it must be from "1s" to "1h"`, p.WakeTime)
	f.unless(p.WakeAfter.Duration == 0 || p.WakeAfter.Duration >= time.Minute && p.WakeAfter.Duration <= 23*time.Hour, table+"wake_after",
		`power.wake_after is %v; it must be from "1m" to "23h", as some clocks cannot ring on another day, or "0s" for no alarm`, p.WakeAfter)
	f.unless(len(p.WakeOnLAN) < 16 && !strings.ContainsAny(p.WakeOnLAN, "/: "), table+"wake_on_lan",
		`power.wake_on_lan is %.40q; name a network card, like "eno1"`, p.WakeOnLAN)
	f.unless(!p.SleepWhenIdle || p.WakeAfter.Duration > 0 || p.WakeOnLAN != "" || p.WokenByBMC, table+"sleep_when_idle",
		"power.sleep_when_idle is set, but nothing could wake the host; set wake_after, wake_on_lan or woken_by_bmc")
	f.unless(p.SleepWatts >= 0, table+"sleep_watts", "power.sleep_watts is %g; it must be 0 or more", p.SleepWatts)
	f.unless(p.IdleWatts > p.SleepWatts && p.IdleWatts <= mostWatts, table+"idle_watts",
		"power.idle_watts is %g; it must be above sleep_watts (%g), and at most %d", p.IdleWatts, p.SleepWatts, mostWatts)
	f.unless(p.WakeWatts > p.SleepWatts && p.WakeWatts <= mostWatts, table+"wake_watts",
		"power.wake_watts is %g; it must be above sleep_watts (%g), and at most %d", p.WakeWatts, p.SleepWatts, mostWatts)
	f.oneOf(table+"speed", p.Speed, SpeedOff, "cpufreq", "platform_profile")
	f.unless(p.FastAbove > 0 && p.FastAbove <= 1, table+"fast_above", "power.fast_above is %g; it is a share of the processors' time, like 0.5", p.FastAbove)
	f.unless(p.SlowBelow > 0 && !(p.SlowBelow >= p.FastAbove), table+"slow_below",
		"power.slow_below is %g; it must be above 0 and below fast_above (%g)", p.SlowBelow, p.FastAbove)
	f.atLeast(table+"slow_after", p.SlowAfter, time.Second)
	f.unless(filepath.IsAbs(p.Sysfs), table+"sysfs", "power.sysfs is %q; write the path in full, or leave the key out", p.Sysfs)
}
