// Package sysfixture builds sysfs trees for tests, after the kernel's documentation: admin-guide/pm/sleep-states
// and cpufreq, hwmon/acpi_power_meter, and the ABI pages for the RTC, powercap and the platform profile.
package sysfixture

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Attributes of a Server that tests look at.
const (
	Alarm     = "class/rtc/rtc0/wakealarm"
	Governor0 = "devices/system/cpu/cpufreq/policy0/scaling_governor"
	Governor1 = "devices/system/cpu/cpufreq/policy1/scaling_governor"
	Profile   = "firmware/acpi/platform_profile"
)

// Tree is a folder that stands for /sys.
type Tree struct {
	Root string
	t    testing.TB
}

// Empty is a host that offers nothing.
func Empty(t testing.TB) Tree { return Tree{Root: t.TempDir(), t: t} }

// Server can suspend, hibernate, and wake by its clock, which reads 1000000, or by the card eno1.
// It has two cpufreq policies and a third that is offline, a platform profile, and no meter.
func Server(t testing.TB) Tree {
	tree := Empty(t)
	tree.Set("power/state", "freeze mem disk")
	tree.Set("power/mem_sleep", "s2idle [deep]")
	tree.Set("power/disk", "[platform] shutdown reboot suspend test_resume")
	tree.Set("class/rtc/rtc0/since_epoch", "1000000")
	tree.Set("class/rtc/rtc0/device/power/wakeup", "enabled")
	tree.Set(Alarm, "")
	tree.Set("class/net/eno1/device/power/wakeup", "enabled")
	tree.Set("class/net/eno1/carrier", "1")
	for name, governor := range map[string]string{Governor0: "schedutil", Governor1: "ondemand"} {
		tree.Set(name, governor)
		tree.Set(filepath.Dir(name)+"/affected_cpus", "0 1")
		tree.Set(filepath.Dir(name)+"/scaling_available_governors", "conservative ondemand userspace powersave performance schedutil ")
	}
	tree.Set("devices/system/cpu/cpufreq/policy2/affected_cpus", "")
	tree.Set(Profile, "balanced")
	tree.Set(Profile+"_choices", "cool quiet balanced performance")
	return tree
}

// Set writes an attribute, with the kernel's newline.
func (tree Tree) Set(name, value string) {
	tree.t.Helper()
	path := filepath.Join(tree.Root, name)
	if value != "" {
		value += "\n"
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		tree.t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(value), 0o644); err != nil {
		tree.t.Fatal(err)
	}
}

// Remove takes an attribute or a folder away.
func (tree Tree) Remove(name string) {
	tree.t.Helper()
	if err := os.RemoveAll(filepath.Join(tree.Root, name)); err != nil {
		tree.t.Fatal(err)
	}
}

// Get reads attributes, and joins them with spaces.
func (tree Tree) Get(names ...string) string {
	tree.t.Helper()
	var values []string
	for _, name := range names {
		text, err := os.ReadFile(filepath.Join(tree.Root, name))
		if err != nil {
			tree.t.Fatal(err)
		}
		values = append(values, strings.TrimSpace(string(text)))
	}
	return strings.Join(values, " ")
}

// Governors are those of a Server's two policies. They begin as "schedutil ondemand".
func (tree Tree) Governors() string { return tree.Get(Governor0, Governor1) }
