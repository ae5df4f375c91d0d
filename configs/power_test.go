package configs

import (
	"strings"
	"testing"
)

func TestPowerIsOffByDefault(t *testing.T) {
	if Default().Power.On() || !mustParse(t, "[power]\nmeter = true\nidle_watts = 90").Power.On() {
		t.Error("it is on by default, or cannot be turned on")
	}
}

func TestPowerFaults(t *testing.T) {
	for line, want := range map[string]string{
		`sleep_when_idle = true`:  "line 2: power.sleep_when_idle is set, but nothing could wake the host",
		`state = "mem"`:           `one of "suspend", "hibernate", "off"`,
		`wake_after = "10s"`:      `from "1m" to "23h"`,
		`wake_on_lan = "../eno1"`: "name a network card",
		`idle_watts = nan`:        "above sleep_watts",
		`idle_watts = "150 W"`:    "a number, without quotes",
		`sleep_watts = 200`:       "above sleep_watts (200)",
		`fast_above = 50`:         "like 0.5",
		`slow_below = 0.6`:        "below fast_above",
		`down = []`:               "power.down is empty",
		`sysfs = ""`:              "in full",
	} {
		if _, err := parse([]byte("[power]\n" + line)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", line, err, want)
		}
	}
}
