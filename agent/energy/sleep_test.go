package energy_test

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/internal/sysfixture"
	"rejuvd/power"
	"rejuvd/scheduler"
	"rejuvd/scheduler/idle"
)

var errFault = errors.New("no answer")

func TestAnIdleHostSleepsAfterItsTimeout(t *testing.T) {
	inRig(t, func(r *rig) {
		r.world.AtDown = func() {
			if alarm := r.tree.Get(sysfixture.Alarm); alarm != "1003600" || !r.claimed || r.controller.Status().State != "going_down" {
				r.Errorf("the alarm is %q, claimed is %v, and the state is %s", alarm, r.claimed, r.controller.Status().State)
			}
		}
		r.pass(10)
		r.wantWent()
		r.pass(10)
		r.wantWent("suspend")
		status := r.controller.Status()
		if want := (api.Saved{Sleeps: 1, SleptSeconds: 3600, EstimatedJoules: 3600*140 - 60*240}); status.Saved != want || status.Source != "estimate" {
			r.Errorf("got %+v, want %+v", status, want)
		}
		if r.tree.Get(sysfixture.Alarm) != "0" || r.count("going_down") != 1 || r.count("woke") != 1 || len(r.events) != 3 {
			r.Errorf("the alarm is %s, after %q", r.tree.Get(sysfixture.Alarm), r.events)
		}
		r.pass(1)
		r.wantWent("suspend", "suspend")
	})
}

// Each holds from the start, and then arises only once the decision has been made.
func TestWhatKeepsAHostAwake(t *testing.T) {
	because := func(code string) []scheduler.Reason { return []scheduler.Reason{{Code: code}} }
	for _, c := range []struct {
		code  string
		arise func(*rig)
	}{
		{"guests", func(r *rig) { r.view.Guests = new(1) }},
		{"guests", func(r *rig) { r.world.GuestCount = 1 }},
		{"guests", func(r *rig) { r.tree.Set("module/kvm_amd/refcnt", "2") }},
		{"guests_unknown", func(r *rig) { r.view.Guests = nil }},
		{"guests_unknown", func(r *rig) { r.world.GuestsErr = errFault }},
		{"login", func(r *rig) { r.world.Users = []string{"root"} }},
		{"logins_unknown", func(r *rig) { r.world.UsersErr = errFault }},
		{"inhibitor", func(r *rig) { r.world.Locks = []string{"a backup"} }},
		{"inhibitors_unknown", func(r *rig) { r.world.LocksErr = errFault }},
		{"blocker", func(r *rig) { r.world.Blocking = because("blocker") }},
		{"hold", func(r *rig) { r.view.Gates = because("hold") }},
		{"acting", func(r *rig) { r.view.Busy = because("acting") }},
		{"no_way_to_wake", func(r *rig) { r.tree.Set("class/rtc/rtc0/device/power/wakeup", "disabled") }},
		{"no_way_to_wake", func(r *rig) { r.tree.Set(sysfixture.Alarm, "2000000") }},
	} {
		for _, late := range []bool{false, true} {
			t.Run(c.code, func(t *testing.T) {
				inRig(t, func(r *rig) {
					if late {
						r.world.AtBlockers = func() { c.arise(r) }
					} else {
						c.arise(r)
					}
					r.pass(14)
					r.wantWent()
					r.wantReason(c.code)
					if r.tree.Get(sysfixture.Alarm) == "1003600" || len(r.events) > 2 {
						r.Errorf("its alarm is left, or it says too much: %q", r.events)
					}
				})
			})
		}
	}
}

func TestAGuestThatStartsOnceTheAlarmIsSet(t *testing.T) {
	inRig(t, func(r *rig) {
		r.atRecord = func(kind string) {
			if kind == "going_down" {
				r.world.GuestCount = 1
			}
		}
		r.pass(20)
		r.wantWent()
		r.wantReason("guests")
		if alarm := r.tree.Get(sysfixture.Alarm); alarm != "0" {
			r.Errorf("the alarm is %q", alarm)
		}
	})
}

func TestNoSleepWithoutAWayDownAndBack(t *testing.T) {
	for _, c := range []struct {
		code  string
		spoil func(*rig)
	}{
		{"no_way_to_wake", func(r *rig) { r.tree.Set("class/net/eno1/carrier", "0") }},
		{"no_way_down", func(r *rig) { r.tree.Set("power/mem_sleep", "[s2idle]") }},
		{"no_way_down", func(r *rig) { r.world.NoWay = errFault }},
		{"no_way_down", func(r *rig) { r.world.Sys = "that of another host" }},
		{"wait", func(r *rig) { r.settings.WakeOnLAN = "" }},
	} {
		inRig(t, func(r *rig) {
			c.spoil(r)
			r.pass(30)
			r.wantWent()
			r.wantReason(c.code)
		})
	}
}

func TestAPeerCountsAsAWayToWake(t *testing.T) {
	inRig(t, func(r *rig) {
		r.settings.WakeOnLAN, r.settings.WakeAfter.Duration, r.settings.Down = "", 0, []string{"go-down", "--to={state}"}
		if _, err := r.host().GoDown(r.Context(), power.Hibernate, false); !errors.As(err, new(energy.Refusal)) {
			r.Error(err)
		}
		if slept, err := r.host().GoDown(r.Context(), power.Hibernate, true); slept != 3600 || err != nil {
			r.Error(slept, err)
		}
		r.wantWent("go-down --to=hibernate")
	})
}

func TestAShortVisitRestartsTheTimeout(t *testing.T) {
	inRig(t, func(r *rig) {
		r.pass(9)
		r.view.Starts++
		r.pass(9)
		r.world.Users = []string{"root"}
		r.pass(1)
		r.world.Users = nil
		r.pass(10)
		r.wantWent()
		r.pass(1)
		r.wantWent("suspend")
	})
}

func TestLearnedArrivalsSetTheTimeout(t *testing.T) {
	inRig(t, func(r *rig) {
		r.view.Arrivals, r.settings.MaxWait.Duration = &idle.Arrivals{RateLow: 1.0 / 3600, Departure: 1.0 / 3600}, 30*time.Second
		r.pass(42) // an hour times ln 2
		r.wantWent()
		r.pass(1)
		r.wantWent("suspend")
	})
}

func TestOnlyABootResetsTheAge(t *testing.T) {
	inRig(t, func(r *rig) {
		r.view.Due = true
		r.pass(11)
		r.settings.OffWhenDue = true
		r.pass(11)
		r.view.Due = false
		r.pass(11)
		r.wantWent("suspend", "off", "suspend")
	})
}

func TestTimeOffIsCountedAtTheNextBoot(t *testing.T) {
	inRig(t, func(r *rig) {
		ctx, stopAgent := context.WithCancel(r.Context())
		r.world.Nap, r.world.AtDown = 0, stopAgent
		if _, err := r.host().GoDown(ctx, power.Off, false); !errors.Is(err, context.Canceled) || r.tree.Get(sysfixture.Alarm) != "1003600" {
			r.Errorf("%v, with the alarm at %s", err, r.tree.Get(sysfixture.Alarm))
		}
		r.world.Now = energy.Clocks{BootID: "second", Awake: 40, Wall: r.world.Now.Wall.Add(3640 * time.Second)}
		for _, want := range []float64{3600, 0} {
			if off, err := r.host().WasOff(); off != want || err != nil {
				r.Error(off, err)
			}
		}
	})
}

func TestAHostThatStaysUpIsTriedEverMoreRarely(t *testing.T) {
	for _, fault := range []error{nil, errFault} {
		inRig(t, func(r *rig) {
			r.world.Nap, r.world.DownErr = 0, fault
			r.pass(6 * 60)
			r.wantWent("suspend", "suspend", "suspend")
			r.wantReason("retry")
			if saved := r.controller.Status().Saved; saved != (api.Saved{}) || r.count("sleep_failed") != 3 {
				r.Errorf("%+v, after %q", saved, r.events)
			}
		})
	}
}

func TestTheMeterReplacesTheIdleWatts(t *testing.T) {
	inRig(t, func(r *rig) {
		r.tree.Set("class/hwmon/hwmon0/device/name", "power_meter")
		r.tree.Set("class/hwmon/hwmon0/device/power1_average", "90000000")
		r.pass(12)
		if status := r.controller.Status(); status.Source != "acpi" || status.Watts != 90 || status.Saved.EstimatedJoules != 3600*80-60*240 {
			r.Errorf("%+v", status)
		}
	})
}

func TestANewerLedgerIsLeftAlone(t *testing.T) {
	inRig(t, func(r *rig) {
		path := filepath.Join(r.view.Config.StateDir, "sleeps.json")
		r.pass(11)
		if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(text), `"version":1,`) {
			r.Errorf("%s, %v", text, err)
		}
		const newer = `{"sleeps":"of another type","open":{"boot_id":"old"},"version":2}`
		if err := os.WriteFile(path, []byte(newer), 0o600); err != nil {
			r.Fatal(err)
		}
		if off, _ := r.host().WasOff(); off != 0 {
			r.Error(off)
		}
		r.pass(30)
		r.wantWent("suspend")
		r.wantReason("newer_format")
		if text, err := os.ReadFile(path); string(text) != newer {
			r.Errorf("%s, %v", text, err)
		}
	})
}

func FuzzLedger(f *testing.F) {
	f.Add(`{"sleeps":3,"open":{"boot_id":"old","at":"1999-01-01T00:00:00Z"}}`)
	f.Add(`{"sleeps":`)
	f.Add(`{"version":2}`)
	f.Fuzz(func(t *testing.T, text string) {
		inRig(t, func(r *rig) {
			if err := os.WriteFile(filepath.Join(r.view.Config.StateDir, "sleeps.json"), []byte(text), 0o600); err != nil {
				r.Fatal(err)
			}
			if off, _ := r.host().WasOff(); !(off >= 0) {
				r.Error(off)
			}
			var format struct{ Version int }
			_ = json.Unmarshal([]byte(text), &format)
			if r.pass(11); format.Version > 1 {
				r.wantWent()
				r.wantReason("newer_format")
			} else {
				r.wantWent("suspend")
			}
		})
	})
}
