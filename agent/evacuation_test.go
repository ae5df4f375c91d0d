package agent

import (
	"fmt"
	"testing"
	"time"

	"rejuvd/agent/api"
	"rejuvd/agent/internal/fakeworld"
	"rejuvd/configs"
	"rejuvd/libvirt"
)

func TestGateThatShutsInMidEvacuationRollsItBack(t *testing.T) {
	for reason, c := range map[string]struct {
		shut    func(*site)
		outcome string
	}{
		"it was aborted": {func(s *site) { s.hold("") }, "aborted"},
		`"observe"`:      {func(s *site) { s.config.Mode = configs.Observe; s.reload() }, "failed"},
		"blocker file":   {func(s *site) { s.fake.Set(func(w *fakeworld.Settings) { w.Files = []string{"/backup"} }) }, "failed"},
		"inhibited":      {func(s *site) { s.fake.Set(func(w *fakeworld.Settings) { w.Inhibitors = []string{"apt"} }) }, "failed"},
		"window has closed": {func(s *site) {
			s.window("Sat 00:00 1h")
			s.reload()
		}, "failed"},
	} {
		t.Run(reason, func(t *testing.T) {
			atSite(t, func(s *site) {
				s.config.Rejuvenation.BlockerFiles = []string{"/backup"}
				s.untilEvacuating()
				c.shut(s)
				s.pass(30 * time.Minute)
				s.wantText(s.wantActions("host "+c.outcome).Detail, reason)
				s.wantIntact(1)
			}, hostLeak)
		})
	}
}

func TestOperatorPassesWindowsAndBudgetButNoSafetyCheck(t *testing.T) {
	atSite(t, func(s *site) {
		s.window("Wed 02:00 1h")
		s.config.Mode, s.config.Rejuvenation.Budget = configs.Observe, 0
		s.config.Rejuvenation.BlockerFiles, s.config.Guest = []string{"/backup"}, []configs.Guest{{Name: "db", Fate: configs.Never}}
		s.fake.Set(func(w *fakeworld.Settings) { w.Files, w.Inhibitors = []string{"/backup"}, []string{"apt"} })
		s.hold("")
		refusal := fmt.Sprint(s.rejuvenate("host"))
		dryRun, err := s.agent.Rejuvenate(s.Context(), api.Request{Target: "host", DryRun: true})
		s.must(err)
		plan, err := s.agent.Plan(s.Context())
		s.must(err)
		for _, want := range []string{"on hold (audit)", "/backup exists", "inhibited by apt", `"db" is never to be touched`} {
			s.wantText(refusal, want)
			s.wantText(dryRun.Outcome+fmt.Sprint(dryRun.Obstacles), want)
			s.wantText(fmt.Sprint(plan.Obstacles), want)
		}
		s.wantText(dryRun.Outcome+" "+plan.Window.From.Format(time.RFC1123), "blocked Wed, 05 Jan 2000 02:00:00 UTC")
		s.wantActions()

		_, err = s.agent.Release(s.Context())
		s.must(err)
		s.fake.Set(func(w *fakeworld.Settings) { w.Files, w.Inhibitors = nil, nil })
		s.config.Guest = nil
		s.reload()
		s.must(s.rejuvenate("host"))
		s.wantText(fmt.Sprint(s.rejuvenate("guest:web")), "host is being rejuvenated")
		s.pass(10 * time.Minute)
		s.wantActions("host done")
		s.wantIntact(2)
	})
}

func TestPlanExpectsTheDowntimeLastMeasured(t *testing.T) {
	atSite(t, func(s *site) {
		s.config.Rejuvenation.Peers, s.config.Guest = []string{fakeworld.Peer}, []configs.Guest{{Name: "db", Fate: "save"}}
		s.must(s.rejuvenate("host"))
		s.pass(10 * time.Minute)
		action := s.wantActions("host done")
		s.wantText(action.Detail, "migrate 1 guest, save 1 guest and reboot the host")
		plan, err := s.agent.Plan(s.Context())
		s.must(err)
		if want := *action.Guests[0].DowntimeSeconds + *action.Guests[1].DowntimeSeconds; plan.ExpectedDowntimeSeconds != want || plan.Window != nil {
			s.Errorf("got %+v, want %g seconds", plan, want)
		}
	})
}

func TestAbort(t *testing.T) {
	atSite(t, func(s *site) {
		abort := func() error { _, err := s.agent.Abort(s.Context()); return err }
		s.must(s.rejuvenate("host"))
		s.untilEvacuating()
		s.must(abort())
		s.pass(time.Minute)
		s.wantActions("host aborted")
		s.wantIntact(1)
		s.wantText(fmt.Sprint(abort()), "no action is under way")

		s.must(s.rejuvenate("host"))
		s.pass(22 * time.Second)
		s.wantText(fmt.Sprint(abort()), "the reboot has been asked for")
	})
}

func TestAgentThatIsStoppedBringsTheGuestsBackFirst(t *testing.T) {
	atSite(t, func(s *site) {
		s.must(s.rejuvenate("host"))
		s.untilEvacuating()
		s.stop()
		s.wantIntact(1)
		s.pass(0)
		s.wantActions("host aborted")
	})
}

func TestRecoveryIgnoresTheModeAndAHold(t *testing.T) {
	atSite(t, func(s *site) {
		s.must(s.rejuvenate("host"))
		s.pass(22 * time.Second)
		s.hold("")
		s.config.Mode = configs.Observe
		s.pass(10 * time.Minute)
		s.wantActions("host done")
		s.wantIntact(2)
		s.wantText(s.agent.Status().Mode, configs.Observe)
	})
}

func TestStrandedGuestStaysInTheStatusUntilItIsStarted(t *testing.T) {
	atSite(t, func(s *site) {
		s.must(s.rejuvenate("host"))
		s.untilEvacuating()
		s.fake.DamageImage("web")
		s.pass(10 * time.Minute)
		s.wantText(s.wantActions("host failed").Detail, "the image is kept")
		s.must(s.rejuvenate("host"))
		s.pass(10 * time.Minute)
		s.wantActions("host failed", "host done")
		s.wantText(s.problem("guests"), `guest "web" needs you`)

		for _, operation := range []libvirt.Operation{libvirt.RemoveImage, libvirt.Start, libvirt.ForceOff} {
			s.must(s.fake.Meddle(fakeworld.Here, "web", operation))
			s.pass(10 * time.Minute)
		}
		for range 2 { // and once more after a restart of the agent
			if left := s.problem("guests"); left != "" {
				s.Error(left)
			}
			s.stop()
			s.pass(0)
		}
	})
}
