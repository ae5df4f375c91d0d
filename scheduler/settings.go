package scheduler

import (
	"time"

	"rejuvd/internal/target"
	"rejuvd/internal/units"
	"rejuvd/internal/weekly"
)

const (
	leastRoundsToConfirm = 20
	// An early alarm is confirmed by few rounds, as it comes with most of the time gone and no spike can raise it.
	roundsToConfirmEarly = 2
	// retryEvacuation is long, since even an evacuation that fails disturbs the guests.
	retryEvacuation = units.Hour
)

// Settings are the parts of the config that decisions rest on.
type Settings struct {
	// Act is false in observe mode.
	Act bool
	// Interval is the time between samples. MinSpan and Horizon are the detector's.
	Interval, MinSpan, Horizon float64
	// Evacuation is for reboots and renewals.
	Restart, Evacuation, SwitchOver Limits
	RestartTimeout                  float64
	Windows                         weekly.Calendar
	BreakWindow                     bool
}

// Limits are for one kind of remedy. See Rules.
type Limits struct {
	LeadTime     float64
	Budget       int
	BudgetPeriod float64
}

// Rules are those for a kind of target. Only the remedies that guests notice keep to the windows, and wait for full evidence.
func (s Settings) Rules(kind target.Kind) Rules {
	rules := Rules{Act: s.Act, Horizon: s.Horizon, MinSpan: s.MinSpan, Confirm: s.MinSpan / 4, LeastConfirm: leastRoundsToConfirm * s.Interval}
	limits := s.Evacuation
	switch kind {
	case target.Service, target.Container, target.Process:
		rules.Remedy, limits, rules.ActEarly = "restart", s.Restart, true
	case target.Spares:
		rules.Remedy, limits, rules.ActEarly = "switch-over", s.SwitchOver, true
	case target.Host:
		rules.Remedy, rules.Windows, rules.BreakWindow = "reboot", s.Windows, s.BreakWindow
	default:
		rules.Remedy, rules.Windows, rules.BreakWindow = "renewal", s.Windows, s.BreakWindow
	}
	rules.LeadTime, rules.Budget, rules.BudgetPeriod = limits.LeadTime, limits.Budget, limits.BudgetPeriod
	rules.RetryAfter = min(retryEvacuation, limits.BudgetPeriod/4)
	if kind == target.Service {
		rules.RetryAfter = s.RestartTimeout
	}
	return rules
}

// MayPowerDown tries the gates of a power-down that the group asks for. It moves guests, so it keeps to the windows.
func (s Settings) MayPowerDown(now time.Time, obstacles []Reason) bool {
	return s.Act && len(obstacles) == 0 && s.Windows.IsOpen(now)
}
