package runbook_test

import (
	"testing"
	"time"

	"rejuvd/agent/internal/fakeworld"
	"rejuvd/agent/runbook"
	"rejuvd/agent/store"
	"rejuvd/configs"
	"rejuvd/libvirt"
	"rejuvd/scheduler"
)

func TestFates(t *testing.T) {
	pinned := guest{Needs: libvirt.Needs{Pinned: "a PCI device"}}
	asked := func(fate store.Fate, rule configs.Guest) func(*rig) {
		return inTurn(ruled(rule), func(r *rig) { r.Asked = fate })
	}
	for name, c := range map[string]struct {
		db    guest
		setUp func(*rig)
		fate  store.Fate
		why   string
	}{
		"auto, with no peer":          {guest{}, inTurn(), store.Save, ""},
		"auto, with a peer":           {guest{}, migrating, store.Migrate, ""},
		"the peer is full":            {guest{}, inTurn(migrating, set(func(s *settings) { s.PeerMemory = gib })), store.Save, "to spare"},
		"the peer lacks something":    {guest{}, inTurn(migrating, set(func(s *settings) { s.PeersLack = "its CPU model" })), store.Save, "lacks its CPU"},
		"the peer is silent":          {guest{}, inTurn(migrating, failing("free memory")), store.Save, "does not answer"},
		"its disk is not shared":      {guest{OwnDisk: true}, migrating, store.Save, "not on shared storage"},
		"it has snapshots":            {guest{Needs: libvirt.Needs{Snapshots: 1}}, migrating, store.Save, "snapshots"},
		"no room for its image":       {guest{}, set(func(s *settings) { s.ImageRoom = gib }), store.NoFate, "the disk for saved images"},
		"auto shuts none down":        {pinned, migrating, store.NoFate, "neither migrated nor saved"},
		"unless its rule says so":     {pinned, ruled(configs.Guest{AllowCold: true}), store.Cold, "a PCI device"},
		"never beats a named fate":    {guest{}, asked(store.Cold, configs.Guest{Fate: configs.Never}), store.NoFate, "never to be touched"},
		"a named fate stands alone":   {pinned, asked(store.Save, configs.Guest{AllowCold: true}), store.NoFate, "a PCI device"},
		"a harsher rule yields to it": {guest{}, asked(store.Save, configs.Guest{Fate: "cold"}), store.Save, ""},
		"a gentler rule does not":     {guest{}, asked(store.Cold, configs.Guest{Fate: "save"}), store.Save, ""},
		"it has a manager":            {guest{Needs: libvirt.Needs{Manager: "oVirt"}}, migrating, store.NoFate, "hooks.drain"},
	} {
		t.Run(name, func(t *testing.T) {
			c.db.Name = "db"
			story(t, []guest{c.db}, func(r *rig) {
				c.setUp(r)
				plan := r.plan()
				r.want(plan.Guests[0].Fate == c.fate, "the fate "+string(c.fate))
				r.says("the reason", plan.Guests[0].Why, c.why)
				r.want((len(plan.Obstacles) > 0) == (c.fate == store.NoFate), "an obstacle only for a guest without a fate")
				r.want(r.world.State("db") == r.began["db"], "the guest untouched")
			})
		})
	}
}

func TestGatesAndFailedProbesBlock(t *testing.T) {
	for want, setUp := range map[string]func(*rig){
		"/run/lock exists":         set(func(s *settings) { s.Files = []string{"/run/lock"} }),
		"inhibited by backup":      set(func(s *settings) { s.Inhibitors = []string{"backup"} }),
		"after cannot be run":      inTurn(hooked, set(func(s *settings) { s.Missing = []string{"after"} })),
		"cannot tell whether":      failing("exists"),
		"cannot tell which guests": failing("active"),
		"no way to reboot":         failing("can reboot"),
		"an injected fault":        failing("inhibitors"),
		"a blocker command":        func(r *rig) { r.failAll("run blocker", fakeworld.Hung) },
	} {
		story(t, nil, func(r *rig) {
			r.Config.Rejuvenation.BlockerFiles, r.Config.Rejuvenation.BlockerCommands = []string{"/run/lock"}, [][]string{{"probe"}}
			r.want(len(r.plan().Obstacles) == 0, "open gates at first")
			setUp(r)
			r.says("the explanation", scheduler.Explain(r.plan().Obstacles), want)
		})
	}
}

func TestGuestsLeaveInParallelUpToTheLimit(t *testing.T) {
	for parallel, want := range map[int]time.Duration{1: 6 * time.Second, 2: 4 * time.Second, 3: 2 * time.Second} {
		story(t, []guest{{Name: "a"}, {Name: "b"}, {Name: "c"}}, func(r *rig) {
			r.Config.Rejuvenation.Parallel = parallel
			start := time.Now()
			r.want(r.rejuvenate().RebootAt.Wall.Sub(start) == want, "three saves of 2s to take "+want.String())
		})
	}
}

func TestCostsLearnFromActionsThatWentToPlan(t *testing.T) {
	action := func(failure string, seconds float64) store.Action {
		return store.Action{Remedy: string(runbook.RebootHost), End: &store.Moment{Host: 20}, Runbook: &store.Runbook{
			Rebooted: true, RebootSeconds: seconds, Failure: failure,
			Guests: []store.Guest{{UUID: "db", Fate: store.Save, Downtime: seconds + 5}, {UUID: "web", Fate: store.Save, Downtime: 1}},
		}}
	}
	costs := runbook.Measure([]store.Action{action("", 50), action("", 60), action("", 500), action("it failed", 900), action("it failed", 900)})
	downtime := func(uuid string, fate store.Fate) float64 {
		return costs.Downtime(store.Guest{UUID: uuid, Fate: fate}, runbook.RebootHost)
	}
	got := [...]float64{costs.Reboot(), costs.Takes(), downtime("db", store.Save), downtime("new", store.Save), downtime("db", store.Cold)}
	if want := [...]float64{60, 80, 65, 55, 120}; got != want {
		t.Errorf("the reboot, the whole, a known guest, a new one and a guess take %v, want %v", got, want)
	}
}
