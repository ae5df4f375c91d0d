package power

import (
	"errors"
	"fmt"
	"math"
	"strings"
)

// Source is where a figure for power comes from.
type Source string

// The ACPI power meter covers the whole host. RAPL covers only its processors and memory.
const (
	ACPI Source = "acpi"
	RAPL Source = "rapl"
)

const (
	micro = 1e-6
	// mostZoneWatts is more than any processor draws. It tells a wrap from a reset.
	mostZoneWatts = 1000
	// mostHostWatts rules out the ACPI meter's "unknown", which is 2³² − 1 milliwatts.
	mostHostWatts = 1e6
)

// ErrNoSpan means that RAPL's counters were read, but there is no earlier reading to compare them with.
var ErrNoSpan = errors.New("the energy counters need a second reading")

// Meter measures the host's power. It is not safe for concurrent use.
type Meter struct {
	Source Source

	sys     Sys
	average string
	zones   []zone
	// readAt is NaN while the zones hold no reading.
	readAt float64
}

// zone is one of RAPL's counters, in microjoules.
type zone struct {
	counter     string
	wraps, last uint64
}

// Meter returns the ACPI power meter if it gives readings, else RAPL, else nil.
func (s Sys) Meter() *Meter {
	for _, monitor := range s.list("class/hwmon", "hwmon") {
		// Most kernels keep this driver's attributes with the device.
		for _, folder := range []string{monitor, monitor + "/device"} {
			if !s.says(folder+"/name", "power_meter") || s.says(folder+"/power1_is_battery", "1") {
				continue
			}
			meter := &Meter{Source: ACPI, sys: s, average: folder + "/power1_average"}
			if _, err := meter.Watts(0); err == nil {
				return meter
			}
		}
	}
	meter := &Meter{Source: RAPL, sys: s, readAt: math.NaN()}
	for _, folder := range s.list("class/powercap", "intel-rapl:") {
		// A package includes its core and uncore zones but not its memory, and psys overlaps them all.
		if name, _ := s.read(folder + "/name"); name != "dram" && !strings.HasPrefix(name, "package-") {
			continue
		}
		wraps, err := s.number(folder + "/max_energy_range_uj")
		if _, denied := s.number(folder + "/energy_uj"); err != nil || denied != nil {
			return nil
		}
		meter.zones = append(meter.zones, zone{counter: folder + "/energy_uj", wraps: wraps})
	}
	if meter.zones == nil {
		return nil
	}
	return meter
}

// Watts is the recent mean power. For RAPL that is since the last call, by a clock that counts
// seconds and runs on while the host sleeps.
func (m *Meter) Watts(now float64) (float64, error) {
	if m.Source == RAPL {
		return m.counted(now)
	}
	microwatts, err := m.sys.number(m.average)
	watts := float64(microwatts) * micro
	if err == nil && (watts == 0 || watts > mostHostWatts) {
		return 0, errors.New("the ACPI power meter has no reading")
	}
	return watts, err
}

// Forget drops the last reading. Firmware may reset the counters in a sleep.
func (m *Meter) Forget() { m.readAt = math.NaN() }

func (m *Meter) counted(now float64) (float64, error) {
	span := now - m.readAt
	m.Forget()
	joules, sure := 0.0, span > 0
	for i := range m.zones {
		z := &m.zones[i]
		count, err := m.sys.number(z.counter)
		if err != nil {
			return 0, err
		}
		if count > z.wraps {
			return 0, fmt.Errorf("%s is past its range", m.sys.path(z.counter))
		}
		used := count - z.last
		if count < z.last {
			used += z.wraps
		}
		z.last = count
		// In a long span the counter may have wrapped unseen.
		most := span * mostZoneWatts / micro
		sure = sure && most < float64(z.wraps) && float64(used) <= most
		joules += float64(used) * micro
	}
	m.readAt = now
	if !sure {
		return 0, ErrNoSpan
	}
	return joules / span, nil
}
