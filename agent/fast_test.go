package agent

import (
	"fmt"
	"testing"
	"time"

	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/internal/units"
)

// calmRig has the default detector, and a service that has been level for a while.
func calmRig(t *testing.T, calm time.Duration) *rig {
	r := newRig(t, configs.Act)
	defaults := configs.Default()
	r.config.Sample, r.config.Detect, r.config.Restart, r.leak = defaults.Sample, defaults.Detect, defaults.Restart, 0
	r.pass(calm)
	return r
}

func (r *rig) growAt(perSecond float64) {
	r.base, r.leak = r.memory()-perSecond*(r.uptime-r.startedAt), perSecond
}

func TestFastLeakIsRestartedInTime(t *testing.T) {
	for _, calm := range []time.Duration{30 * time.Minute, 7 * time.Hour} {
		for _, life := range []time.Duration{4 * time.Minute, 20 * time.Minute, 3 * time.Hour} {
			t.Run(fmt.Sprint(life, " after ", calm), func(t *testing.T) {
				r := calmRig(t, calm)
				r.growAt(924 * mib / life.Seconds())
				began := r.uptime
				for r.applied == 0 && r.uptime-began < 0.85*life.Seconds() {
					r.pass(time.Second)
				}
				if t.Logf("acted after %s", units.Span(r.uptime-began)); r.applied == 0 {
					t.Errorf("not restarted: %s", r.signal("service:app").Reason)
				}
			})
		}
	}
}

func TestCacheThatLoadsToHalfItsLimitIsLeftAlone(t *testing.T) {
	for _, calm := range []time.Duration{30 * time.Minute, 7 * time.Hour} {
		for _, takes := range []time.Duration{10 * time.Minute, 3 * time.Hour} {
			t.Run(fmt.Sprint(takes, " after ", calm), func(t *testing.T) {
				r := calmRig(t, calm)
				r.growAt(412 * mib / takes.Seconds())
				r.pass(takes)
				r.growAt(0)
				r.pass(2 * time.Hour)
				r.wantOutcomes()
			})
		}
	}
}

func TestFastLeakOfTheHostAlarmsButDoesNotReboot(t *testing.T) {
	r := calmRig(t, 40*time.Minute)
	began := r.uptime
	r.edit = func(round *collector.Round) {
		round.Targets[0].Readings[0].Value += 3596 * mib * (r.uptime - began) / (20 * units.Minute)
	}
	r.pass(19 * time.Minute)
	if got := r.signal("host"); got.Verdict != "aging" {
		t.Errorf("%s: %s", got.Verdict, got.Reason)
	}
	r.wantOutcomes()
}
