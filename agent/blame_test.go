package agent

import (
	"slices"
	"strings"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/collector"
	"rejuvd/configs"
	"rejuvd/estimator"
	"rejuvd/internal/units"
)

func (r *rig) row(target, signal string) api.Signal {
	r.Helper()
	all := r.agent.Status().Signals
	at := slices.IndexFunc(all, func(s api.Signal) bool { return s.Target == target && s.Signal == signal })
	if at < 0 {
		r.Fatalf("no %s %s in %+v", target, signal, all)
	}
	return all[at]
}

// rebootIsDue counts one that only the mode or the budget stops.
func (r *rig) rebootIsDue() bool {
	return slices.ContainsFunc(r.agent.Status().Decisions, func(d api.Decision) bool { return d.Target == hostTarget && d.Step != "report" })
}

func (r *rig) minutes() float64 { return (r.uptime - 1000) / units.Minute }

func count(signal string, value, limit float64, cure collector.Cure) collector.Reading {
	return collector.Reading{Signal: signal, Unit: units.Count, Value: value, Limit: limit, Negligible: 16, Cure: cure}
}

func TestHostGrowthIsSharedAmongItsOwners(t *testing.T) {
	for _, test := range []struct {
		name, kind string
		owners     []string
		culprit    string
		reboot     bool
	}{
		{"one cache", "slab", []string{"slab:kmalloc-64"}, "slab:kmalloc-64", true},
		{"three caches", "slab", []string{"slab:a", "slab:b", "slab:c"}, "slab", true},
		{"a driver", "driver_memory", nil, "driver_memory", true},
		{"processes that nothing follows", "process_memory", nil, "process_memory", false},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.leak = 0
			r.edit = func(round *collector.Round) {
				grown, host := r.minutes()*5*mib, &round.Targets[0]
				host.Readings[0].Value += grown
				host.Readings = append(host.Readings, collector.Reading{Signal: test.kind, Value: grown, Context: true})
				round.Consumers = []collector.Consumer{{Name: "slab:big", Bytes: 300 * mib}}
				for _, owner := range test.owners {
					round.Consumers = append(round.Consumers, collector.Consumer{Name: owner, Bytes: grown / float64(len(test.owners))})
				}
			}
			r.pass(4 * time.Hour)
			host := r.signal(hostTarget)
			if host.Culprit != test.culprit || len(host.Owners) != len(test.owners) || r.rebootIsDue() != test.reboot || host.Remedy == "" {
				t.Errorf("%+v\n%+v", host, r.agent.Status().Decisions)
			}
		})
	}
}

func TestWhichSignalsBringAReboot(t *testing.T) {
	for _, test := range []struct {
		name           string
		cure           collector.Cure
		listed         []string
		byService, due bool
		remedy         string
	}{
		{"not listed", collector.ByListedReboot, []string{"mounts"}, false, false, `add "pids" to rejuvenation.reboot_for`},
		{"listed", collector.ByListedReboot, []string{"pids"}, false, true, "A reboot would free it"},
		{"listed, but a service holds it", collector.ByListedReboot, []string{"pids"}, true, false, "service:app 100%"},
		{"only by hand", collector.ByHand, []string{"pids"}, false, false, "neither restarts nor reboots"},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.leak, r.config.Rejuvenation.RebootFor = 0, test.listed
			r.edit = func(round *collector.Round) {
				round.Targets[0].Readings = append(round.Targets[0].Readings, count("pids", 200+5*r.minutes(), 3000, test.cure))
				if test.byService {
					round.Targets[1].Readings = append(round.Targets[1].Readings, count("zombies", 5*r.minutes(), 0, collector.ByRemedy))
				}
			}
			r.pass(4 * time.Hour)
			if pids := r.row(hostTarget, "pids"); pids.ExhaustedIn == nil || r.rebootIsDue() != test.due || !strings.Contains(pids.Remedy, test.remedy) {
				t.Errorf("%+v\n%+v", pids, r.agent.Status().Decisions)
			}
		})
	}
}

func TestAtTheLimit(t *testing.T) {
	for _, test := range []struct {
		name    string
		value   func(minutes float64) float64
		verdict estimator.Verdict
	}{
		{"it grew there", func(m float64) float64 { return min(1000, 3*m) }, estimator.Aging},
		{"it grew there before the first verdict", func(m float64) float64 { return min(1000, 9*m) }, estimator.Aging},
		{"it was always there", func(float64) float64 { return 1000 }, estimator.Stable},
		{"it was always beyond", func(float64) float64 { return 1500 }, estimator.Stable},
		{"it jumped there", func(m float64) float64 { return 100 + 900*float64(min(1, int(m/200))) }, estimator.Stable},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, configs.Observe)
			r.leak = 0
			r.edit = func(round *collector.Round) {
				round.Targets[1].Readings = append(round.Targets[1].Readings, count("descriptors", test.value(r.minutes()), 1000, collector.ByRemedy))
			}
			r.pass(16 * time.Hour)
			r.stop()
			r.pass(time.Hour)
			worst := r.agent.Status().Signals[0]
			due := slices.ContainsFunc(r.agent.Status().Decisions, func(d api.Decision) bool { return d.Step == "blocked" })
			if !worst.Exhausted || worst.Verdict != test.verdict || due != (test.verdict == estimator.Aging) || r.events("exhausted") == 0 {
				t.Errorf("%+v\n%+v", worst, r.agent.Status().Decisions)
			}
		})
	}
}

func TestALimitThatComesDownIsNoGrowth(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.leak = 0
	limit := 1e6
	r.edit = func(round *collector.Round) {
		round.Targets[1].Readings = append(round.Targets[1].Readings, count("descriptors", min(1000, 9*r.minutes()), limit, collector.ByRemedy))
	}
	r.pass(16 * time.Hour)
	limit = 1000
	r.pass(2 * time.Hour)
	if got := r.row("service:app", "descriptors"); !got.Exhausted || got.Verdict != estimator.Stable {
		t.Errorf("%+v", got)
	}
}

func TestLeaksShareTheHeadroom(t *testing.T) {
	r := newRig(t, configs.Observe)
	r.leak = 0
	rates := map[string]float64{"service:a": 2 * mib, "service:b": 2 * mib, "service:c": 2 * mib, "service:slight": mib / 5}
	headroom := func() float64 { return 4000*mib - 6.2*mib*r.minutes() }
	r.edit = func(round *collector.Round) {
		host := &round.Targets[0].Readings[0]
		host.Limit = host.Value + headroom()
		for name, rate := range rates {
			held := rate * r.minutes()
			round.Targets = append(round.Targets, collector.Target{Name: name, Instance: "one", Unlisted: true, Readings: []collector.Reading{
				{Signal: "memory", Unit: units.Bytes, Value: held, Limit: held + headroom(), Negligible: 8 * mib},
			}})
		}
	}
	r.pass(5 * time.Hour)
	truth := headroom() / (6.2 * mib) * units.Minute
	if got := r.signal("service:a").ExhaustedIn; got == nil || got.Estimate < 0.9*truth || got.Estimate > 1.1*truth {
		t.Errorf("the host runs out in %.0f s, but the forecast is %+v", truth, got)
	}
	if got := r.signal("service:slight").ExhaustedIn; got == nil || got.Estimate < 10*truth || r.rebootIsDue() {
		t.Errorf("the slight leak has %+v, and the decisions are %+v", got, r.agent.Status().Decisions)
	}
}
