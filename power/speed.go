package power

import (
	"errors"
	"fmt"
	"slices"
)

// Control is a way to set the host's performance state.
type Control string

// CPUFreq sets the governor of every policy. PlatformProfile asks the firmware.
const (
	CPUFreq         Control = "cpufreq"
	PlatformProfile Control = "platform_profile"
)

const (
	policies = "devices/system/cpu/cpufreq"
	profile  = "firmware/acpi/platform_profile"
)

// Rivals are the units that own the performance settings while they run.
func Rivals() []string {
	return []string{"tuned.service", "power-profiles-daemon.service", "auto-cpufreq.service", "cpufreqd.service"}
}

// ErrTakenOver means that a setting no longer holds what was last written to it.
var ErrTakenOver = errors.New("another program has changed the performance settings")

// Speed sets performance states, and keeps what it found in a file, so that Restore
// works in another process too.
type Speed struct {
	Sys      Sys
	UndoFile string
	BootID   string
}

// knob is an attribute, with its values for the two states.
type knob struct{ name, slow, fast string }

func (s Sys) knobs(control Control) (knobs []knob, err error) {
	switch control {
	case CPUFreq:
		for _, policy := range s.list(policies, "policy") {
			if len(s.words(policy+"/affected_cpus")) == 0 {
				continue // its processors are offline
			}
			offered := s.words(policy + "/scaling_available_governors")
			k := knob{policy + "/scaling_governor", firstOf(offered, "powersave"), firstOf(offered, "performance")}
			if k.slow == "" || k.fast == "" {
				return nil, errors.New("cpufreq lacks the powersave or the performance governor; try modprobe cpufreq_powersave")
			}
			knobs = append(knobs, k)
		}
	case PlatformProfile:
		offered := s.words(profile + "_choices")
		k := knob{profile, firstOf(offered, "low-power", "quiet", "cool", "balanced"), firstOf(offered, "performance", "balanced-performance", "balanced")}
		if k.slow != "" && k.fast != "" && k.slow != k.fast {
			knobs = append(knobs, k)
		}
	}
	if knobs == nil {
		return nil, fmt.Errorf("this host offers no slow and fast state through %s", control)
	}
	return knobs, nil
}

func firstOf(offered []string, wanted ...string) string {
	for _, choice := range wanted {
		if slices.Contains(offered, choice) {
			return choice
		}
	}
	return ""
}

// Offers says why a control cannot be used on this host, or returns nil.
func (s Sys) Offers(control Control) error {
	_, err := s.knobs(control)
	return err
}

// Set makes the host fast or slow. It writes nothing if the host is so already, or with ErrTakenOver.
func (s Speed) Set(control Control, fast bool) error {
	knobs, err := s.Sys.knobs(control)
	if err != nil {
		return err
	}
	undo, err := s.load()
	if err != nil {
		return err
	}
	var pending []int
	for _, k := range knobs {
		current, err := s.Sys.read(k.name)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(undo.Changes, func(c change) bool { return c.Name == k.name })
		if i < 0 {
			i, undo.Changes = len(undo.Changes), append(undo.Changes, change{Name: k.name, Found: current, Ours: []string{current}})
		}
		if !slices.Contains(undo.Changes[i].Ours, current) {
			return fmt.Errorf("%w: %s is now %.40q", ErrTakenOver, s.Sys.path(k.name), current)
		}
		wanted := k.slow
		if fast {
			wanted = k.fast
		}
		if current != wanted {
			undo.Changes[i].Ours, pending = []string{current, wanted}, append(pending, i)
		}
	}
	if len(pending) == 0 && len(undo.Changes) == undo.saved {
		return nil
	}
	if err := s.save(undo); err != nil {
		return err
	}
	for _, i := range pending {
		c := &undo.Changes[i]
		c.Ours = c.Ours[1:]
		if err := s.Sys.write(c.Name, c.Ours[0]); err != nil {
			return err
		}
	}
	return s.save(undo)
}
