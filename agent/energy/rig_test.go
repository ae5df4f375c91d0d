package energy_test

import (
	"context"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/energy"
	"rejuvd/agent/internal/fakepower"
	"rejuvd/configs"
	"rejuvd/internal/sysfixture"
)

// rig is a Controller's whole world: a fixture for sysfs, and a fake for all the rest.
type rig struct {
	*testing.T
	tree     sysfixture.Tree
	world    *fakepower.World
	view     energy.View
	settings *configs.Power

	controller *energy.Controller
	step       func(context.Context, energy.View)
	claimed    bool
	events     []string
	atRecord   func(kind string)
}

// inRig begins with an empty host that may sleep after ten minutes, for an hour.
func inRig(t *testing.T, story func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, tree: sysfixture.Server(t), view: energy.View{Config: configs.Default(), Guests: new(0)}}
		r.world = &fakepower.World{Sys: r.tree.Root, Nap: 3600, Now: energy.Clocks{BootID: "first", Awake: 100, Wall: time.Now()}}
		r.view.Config.StateDir, r.settings = t.TempDir(), &r.view.Config.Power
		r.settings.Sysfs, r.settings.SleepWhenIdle, r.settings.WakeOnLAN, r.settings.WakeAfter.Duration = r.tree.Root, true, "eno1", time.Hour
		r.controller, r.step = energy.Stepped(r.world, r)
		story(r)
		if r.claimed {
			t.Error("the agent is still kept from acting")
		}
	})
}

func (r *rig) Claim(context.Context) (energy.View, error) {
	r.claimed = true
	return r.view, nil
}

func (r *rig) Release(context.Context) { r.claimed = false }

func (r *rig) Record(_ context.Context, _ slog.Level, kind, _ string) {
	if r.events = append(r.events, kind); r.atRecord != nil {
		r.atRecord(kind)
	}
}

// pass makes a round each minute.
func (r *rig) pass(minutes int) {
	for range minutes {
		r.step(r.Context(), r.view)
		r.world.Pass(60)
	}
}

func (r *rig) host() energy.Host { return energy.Host{Config: r.view.Config, World: r.world} }

func (r *rig) wantWent(ways ...string) {
	r.Helper()
	if !slices.Equal(r.world.Went, ways) {
		r.Fatalf("it went down by %q, want %q; %+v", r.world.Went, ways, r.controller.Status().Sleep)
	}
}

func (r *rig) wantReason(code string) {
	r.Helper()
	if sleep := r.controller.Status().Sleep; !slices.ContainsFunc(sleep.Reasons, func(why api.Reason) bool { return why.Code == code }) {
		r.Fatalf("no %s in %+v", code, sleep)
	}
}

func (r *rig) count(kind string) int {
	return len(slices.DeleteFunc(slices.Clone(r.events), func(e string) bool { return e != kind }))
}
