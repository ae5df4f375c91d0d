package power

import (
	"errors"
	"math"
	"testing"

	"rejuvd/internal/sysfixture"
)

const (
	package0 = "class/powercap/intel-rapl:0"
	memory0  = "class/powercap/intel-rapl:0:1"
	monitor  = "class/hwmon/hwmon1/device"
)

func withRAPL(t testing.TB) sysfixture.Tree {
	tree := sysfixture.Empty(t)
	for zone, name := range map[string]string{
		"intel-rapl:0": "package-0", "intel-rapl:0:0": "core", "intel-rapl:0:1": "dram", "intel-rapl:1": "psys", "intel-rapl-mmio:0": "package-0",
	} {
		tree.Set("class/powercap/"+zone+"/name", name)
		tree.Set("class/powercap/"+zone+"/max_energy_range_uj", "262143328850")
		tree.Set("class/powercap/"+zone+"/energy_uj", "262000000000")
	}
	return tree
}

func wantWatts(t *testing.T, meter *Meter, now, want float64) {
	t.Helper()
	if got, err := meter.Watts(now); want == 0 && !errors.Is(err, ErrNoSpan) || want > 0 && (err != nil || math.Abs(got-want) > 1e-6) {
		t.Errorf("at %v s: %v W and %v, want %v W", now, got, err, want)
	}
}

func TestRAPL(t *testing.T) {
	tree := withRAPL(t)
	meter := Sys(tree.Root).Meter()
	wantWatts(t, meter, 0, 0)
	for _, zone := range []string{"intel-rapl:0", "intel-rapl:0:0", "intel-rapl:1", "intel-rapl-mmio:0"} {
		tree.Set("class/powercap/"+zone+"/energy_uj", "262100000000")
	}
	tree.Set(memory0+"/energy_uj", "262020000000")
	wantWatts(t, meter, 2, 60) // the zones that overlap are left out

	tree.Set(package0+"/energy_uj", "756671150")
	wantWatts(t, meter, 12, 80) // a wrap

	tree.Set(package0+"/energy_uj", "5")
	wantWatts(t, meter, 22, 0) // a reset is no wrap

	tree.Set(package0+"/energy_uj", "1000000005")
	wantWatts(t, meter, 3622, 0) // it may have wrapped unseen

	tree.Set(package0+"/energy_uj", "1500000005")
	wantWatts(t, meter, 3632, 50)
	meter.Forget()
	wantWatts(t, meter, 3642, 0)
}

func TestTheACPIMeterComesFirst(t *testing.T) {
	tree := withRAPL(t)
	tree.Set("class/hwmon/hwmon0/name", "coretemp")
	tree.Set(monitor+"/name", "power_meter")
	tree.Set(monitor+"/power1_is_battery", "0")
	tree.Set(monitor+"/power1_average", "168000000")
	meter := Sys(tree.Root).Meter()
	wantWatts(t, meter, 0, 168)
	for _, unknown := range []string{"0", "4294967295000"} {
		tree.Set(monitor+"/power1_average", unknown)
		if _, err := meter.Watts(0); err == nil || Sys(tree.Root).Meter().Source != RAPL {
			t.Errorf("%s counts as a reading", unknown)
		}
	}
	tree.Remove(package0 + "/energy_uj")
	if meter := Sys(tree.Root).Meter(); meter != nil {
		t.Errorf("with a counter that cannot be read: %+v", meter)
	}
}

func FuzzCounter(f *testing.F) {
	f.Add("0")
	f.Add("18446744073709551615")
	f.Add("-1")
	f.Fuzz(func(t *testing.T, text string) {
		tree := withRAPL(t)
		meter := Sys(tree.Root).Meter()
		_, _ = meter.Watts(0)
		tree.Set(package0+"/energy_uj", text)
		if watts, err := meter.Watts(10); err == nil && !(watts >= 0 && watts <= mostZoneWatts) {
			t.Errorf("%v W", watts)
		}
	})
}
