package runbook_test

import (
	"testing"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/estimator/learn"
	"rejuvd/estimator/lifetime"
	"rejuvd/internal/units"
)

// measured is one past reboot, of a minute, for each of a guest's downtimes.
func measured(name string, downtimes map[store.Fate]float64) runbook.Costs {
	var actions []store.Action
	for fate, seconds := range downtimes {
		actions = append(actions, store.Action{Remedy: string(runbook.RebootHost), End: &store.Moment{}, Runbook: &store.Runbook{
			Rebooted: true, RebootSeconds: 60, Guests: []store.Guest{{UUID: fakeworld.UUID(name), Fate: fate, Downtime: seconds}},
		}})
	}
	return runbook.Measure(actions)
}

func TestMeasuredTimesChooseOnlyAmongTheFatesThatTheRuleAllows(t *testing.T) {
	type times = map[store.Fate]float64
	mayReboot, slowSave := configs.Guest{AllowCold: true, Renew: configs.RenewReboot}, measured("db", times{store.Save: 900})
	for name, c := range map[string]struct {
		rule         configs.Guest
		costs        runbook.Costs
		peer, inside bool
		asked, want  store.Fate
	}{
		"nothing measured":           {rule: mayReboot, peer: true, want: store.Migrate},
		"a slow migration":           {costs: measured("db", times{store.Migrate: 400}), peer: true, want: store.Save},
		"a little slower":            {costs: measured("db", times{store.Migrate: 100, store.Save: 90}), peer: true, want: store.Migrate},
		"another's slow migration":   {costs: measured("web", times{store.Migrate: 400}), peer: true, want: store.Migrate},
		"the rule names the fate":    {rule: configs.Guest{Fate: "migrate"}, costs: measured("db", times{store.Migrate: 400}), peer: true, want: store.Migrate},
		"a slow save":                {rule: mayReboot, costs: slowSave, want: store.Cold},
		"no shutdown allowed":        {rule: configs.Guest{Renew: configs.RenewReboot}, costs: slowSave, want: store.Save},
		"only as the last resort":    {rule: configs.Guest{AllowCold: true}, costs: slowSave, want: store.Save},
		"the operator asked to save": {rule: mayReboot, costs: slowSave, asked: store.Save, want: store.Save},
		"a quick save":               {rule: mayReboot, costs: measured("db", times{store.Save: 100}), want: store.Save},
		"a boot would cure it too":   {rule: mayReboot, costs: measured("db", times{store.Save: 100}), inside: true, want: store.Cold},
	} {
		t.Run(name, func(t *testing.T) {
			story(t, []guest{{Name: "db"}}, func(r *rig) {
				c.rule.Name = "db"
				r.Config.Guest, r.Costs, r.Asked = []configs.Guest{c.rule}, c.costs, c.asked
				if c.peer {
					r.Config.Rejuvenation.Peers = []string{fakeworld.Peer}
				}
				if c.inside {
					life := learn.Lifetime{Weibull: lifetime.Weibull{Scale: 40 * units.Day, Shape: 10}, Basis: learn.ByTrend}
					r.Aging = runbook.Aging{HostInterval: 7 * units.Day, Inside: map[string]learn.Knowledge{"db": {Speed: learn.Even(), Lifetime: life}}}
				}
				if got := r.plan().Guests[0]; got.Fate != c.want || got.Fate == store.Cold && got.Why == "" {
					t.Errorf("%+v", got)
				}
			})
		})
	}
}
