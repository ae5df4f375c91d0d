package energy_test

import (
	"math"
	"strings"
	"testing"

	"rejuvd/configs"
	"rejuvd/internal/sysfixture"
	"rejuvd/scheduler"
)

const found, slow, fast = "schedutil ondemand", "powersave powersave", "performance performance"

// whenSlow begins with a host that the Controller has slowed down.
func whenSlow(t *testing.T, story func(*rig)) {
	inRig(t, func(r *rig) {
		r.settings.SleepWhenIdle, r.settings.Speed = false, "cpufreq"
		r.wantGovernors(5, found)
		r.wantGovernors(1, slow)
		story(r)
	})
}

func (r *rig) wantGovernors(minutes int, want string) {
	r.Helper()
	if r.pass(minutes); r.tree.Governors() != want {
		r.Fatalf("the governors are %q, want %q; %+v", r.tree.Governors(), want, r.controller.Status().Speed)
	}
}

func TestSpeedFollowsTheLoad(t *testing.T) {
	whenSlow(t, func(r *rig) {
		r.view.Load = 0.8
		r.wantGovernors(1, fast)
		if status := r.controller.Status(); status.Speed.State != "fast" || status.Watts != 230 || status.Sleep != nil {
			r.Errorf("%+v", status)
		}
	})
}

func TestWhatPutsTheSpeedBack(t *testing.T) {
	for name, change := range map[string]func(*rig){
		"a gate":          func(r *rig) { r.view.Gates = []scheduler.Reason{{Code: "observe"}} },
		"an unknown load": func(r *rig) { r.view.Load = math.NaN() },
		"unknown rivals":  func(r *rig) { r.world.UnitsErr = errFault },
		"turning it off":  func(r *rig) { r.settings.Speed = configs.SpeedOff },
		"another control": func(r *rig) { r.settings.Speed = "platform_profile" },
	} {
		t.Run(name, func(t *testing.T) {
			whenSlow(t, func(r *rig) {
				change(r)
				r.wantGovernors(1, found)
				r.wantGovernors(20, found)
			})
		})
	}
}

func TestItDoesNotFightTuned(t *testing.T) {
	whenSlow(t, func(r *rig) {
		r.world.Units, r.view.Load = []string{"tuned.service"}, 0.9
		r.wantGovernors(20, slow)
		if speed := r.controller.Status().Speed; speed.State != "as_found" || !strings.Contains(speed.Reason.Text, "tuned.service") || r.count("speed_left") != 1 {
			r.Errorf("%+v, after %q", speed, r.events)
		}
		if err := r.host().Restore(); err != nil || r.tree.Governors() != slow {
			r.Error(r.tree.Governors(), err)
		}
		r.world.Units = nil
		r.wantGovernors(1, fast)
	})
}

func TestItDoesNotFightAProgramThatItDoesNotKnow(t *testing.T) {
	whenSlow(t, func(r *rig) {
		r.tree.Set(sysfixture.Governor0, "conservative")
		r.wantGovernors(1, "conservative ondemand")
		r.view.Load = 0.9
		r.wantGovernors(20, "conservative ondemand")
	})
}
